import { quoted } from '../accounts/names.js';
import type { Config, Realm, Route } from '../config/config.js';
import { isLoopback } from '../config/listen.js';
import { parseUrl } from '../config/values.js';
import { readPrefix } from '../policy/request-facts.js';
import { involvesLogin } from '../policy/requirement.js';
import { coversHost } from '../policy/route-table.js';
import { type ErrorCode, HtgateError, type Problem } from '../problem.js';

interface Site {
  readonly origin: string;
  /** The origin with any sub-path, to offer again. */
  readonly address: string;
  /** Where a browser finds htgate's pages on that origin. */
  readonly pagesPath: string;
  readonly warnings: Problem[];
}

/** Checks the address that an invitation's link starts with. It throws an HtgateError if no link there could work. */
export function checkSite(
  config: Config,
  realm: Realm,
  typed: string,
  place: string,
  code: ErrorCode = 'bad-input',
): Site {
  const url = parseUrl(typed, ['https', 'http'], 'https://app.example.com');
  if (!url.ok) throw new HtgateError(code, { place, message: url.message });
  const { href, origin, hostname, pathname, protocol } = url.value;
  const { table, trustedProxies } = config;
  const path = href === origin + pathname ? readPrefix(pathname) : undefined;
  // A sub-path is either the start of `pages_path`, or what a front cuts off.
  const prefix = table.pagesPath.startsWith(`${path}/`) ? '' : path;
  if (prefix === undefined || (prefix !== '' && !trustedProxies.networks && !trustedProxies.unix)) {
    const message = `htgate's pages are at ${table.pagesPath}/. Give only ${origin}. Add a path only if a front in \`trusted_proxies\` cuts it off.`;
    throw new HtgateError(code, { place, message });
  }
  const routes = loginRoutes(config, realm);
  const name = quoted(realm.name);
  if (routes.length === 0) {
    const message = `no route asks for a login to realm ${name}, so the link would not be served. Use the realm in a route, or set the password yourself.`;
    throw new HtgateError('bad-config', { place: realm.place, message });
  }

  const warnings: Problem[] = [];
  // Only a warning: a front proxy may put another name in the Host header.
  if (!routes.some((route) => coversHost(route, hostname))) {
    const hosts = [...new Set(routes.flatMap((route) => route.hosts ?? []))].join(', ');
    const message = `realm ${name} is served on ${hosts}, so a link to ${hostname} may give 404. Invite again with one of those.`;
    warnings.push({ place, message });
  }
  if (prefix !== '') {
    const message = `the link works only if a front cuts off ${prefix} and sends it as X-Forwarded-Prefix. If none does, invite again with only ${origin}.`;
    warnings.push({ place, message });
  }
  // Browsers take every name under localhost for this machine, without asking DNS.
  if (protocol === 'http:' && !isLoopback(hostname) && !/.\.localhost$/.test(hostname)) {
    const message = 'over plain http the link and the password cross the network in clear. Use https.';
    warnings.push({ place, message });
  }
  return { origin, address: origin + prefix, pagesPath: prefix + table.pagesPath, warnings };
}

/** The likeliest address of the realm's pages, or '' if the config gives no hint. `host` is a name of this machine. */
export function guessSite(config: Config, realm: Realm, host: string): string {
  const { listen, tls, httpsOnly, trustedProxies } = config;
  const named = [
    ...loginRoutes(config, realm).flatMap((route) => route.hosts ?? []),
    ...(tls && 'acme' in tls ? tls.acme.hosts : []),
  ].find((name) => !name.startsWith('*'));
  const hasFront = listen?.kind !== 'tcp' || httpsOnly || trustedProxies.networks !== undefined;
  if (hasFront) return named === undefined ? '' : `https://${named}`;
  const address = `${tls ? 'https' : 'http'}://${named ?? host}:${listen.port}`;
  return listen.port !== 0 && URL.canParse(address) ? new URL(address).origin : '';
}

/** A realm's pages are served only on the hosts of these routes. */
function loginRoutes({ table }: Config, { name }: Realm): Route[] {
  return table.routes.filter((route) => route.realm === name && involvesLogin(route.requirement));
}

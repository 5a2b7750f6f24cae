import { posix } from 'node:path';
import { isLoopback } from '../../config/listen.js';
import { denied } from '../access/access.js';
import { barred } from '../access/settings.js';
import { type Directive, flatten } from '../apache/syntax.js';
import type { ImportContext } from '../context.js';
import type { ImportedRoute } from './cover.js';
import { proxiesByRewrite } from './diversions.js';
import { PROXY_KEYS } from './mounts.js';
import { documentRootOf } from './translate.js';
import type { Site } from './virtual-hosts.js';

/** Hosts beside the loopback ones at which a connection reaches this machine. */
const ALSO_LOCAL = ['localhost.', '0.0.0.0', '[::]'];
/** As in `http://$1/`, `http://app-$1:3000` or `${map:x}`, but not `http://app$1`, where the variable is the path. */
const VARIABLE_HOST = /^(?:\w+:\/\/(?:[^/]*[.:])?)?[$%](?!\{REQUEST_URI)|^\w+:\/\/[^/]*[$%]\d[\w.:/-]/;

const PROXIED =
  'Apache sends only some requests to this app, and --upstream would send it the rest. Name another server for what Apache served itself, or pass the --port that proxies to the app.';
const UNREAD =
  'this cannot be read, and may be what guards the app of --upstream, which other virtual hosts would then open. Mend it, or import without this virtual host.';
const UNSEARCHED =
  'this virtual host is left out, and its .htaccess files may guard the app of --upstream and proxy to it. Pass its --port, or import without it.';

interface Context extends ImportContext {
  readonly upstream: string;
  readonly guardsNothing: boolean;
}

/**
 * What Apache served itself goes to `upstream`. If Apache also proxies to that app, it kept these paths from it, with
 * `ProxyPass … !`, by naming only others, or by doing so in another virtual host. So they are denied.
 */
export function guardProxiedApp(
  routes: readonly ImportedRoute[],
  site: Site,
  context: Context,
): readonly ImportedRoute[] {
  const { allDirectives, upstream, report } = context;
  const isLocal = ({ requirement, target }: ImportedRoute): boolean => requirement.kind !== 'deny' && !target;
  if (!routes.some(isLocal)) return routes;
  const app = appOf(upstream);
  const elsewhere = new Set(
    flatten(allDirectives.filter(({ key, children }) => key === '<virtualhost' && children !== site.own)),
  );
  const proxy = flatten(allDirectives).find((one) =>
    proxiedUrls(one, elsewhere.has(one)).some((url) => appOf(url) === app || VARIABLE_HOST.test(url)),
  );
  const unread = [...elsewhere].find(({ key, fault }) => fault !== undefined || key === 'use');
  const place = (proxy ?? unread ?? findUnsearchedHost(context))?.place;
  if (place === undefined) return routes;
  const message = proxy ? PROXIED : unread ? UNREAD : UNSEARCHED;
  for (const problem of barred({ place, message }).problems) report.problem(problem);
  return routes.map((route) =>
    isLocal(route) ? { ...route, ...denied([place]), responseHeaders: [] } : route,
  );
}

/**
 * A virtual host that is left out, and whose .htaccess files may proxy but were not read. Many main configs permit
 * that for every host, so there it counts only if the import found no guard at all.
 */
function findUnsearchedHost({ allDirectives, sites, guardsNothing }: Context): Directive | undefined {
  const inherited = sites.flatMap((site) => site.inherited);
  const searched = sites
    .filter((site) => permitsRewrites([...site.inherited, ...site.own]))
    .map((site) => documentRootOf(site));
  return allDirectives.find(({ key, children: own }) => {
    if (key !== '<virtualhost' || sites.some((site) => site.own === own)) return false;
    if (guardsNothing) return permitsRewrites([...inherited, ...own]);
    return permitsRewrites(own) && !searched.includes(documentRootOf({ inherited, own }));
  });
}

function permitsRewrites(directives: readonly Directive[]): boolean {
  return flatten(directives).some(
    ({ key, args }) =>
      key.startsWith('allowoverride') &&
      args.some((word) => /^(?:all|fileinfo|rewriterule|(?:set|add)handler)$/i.test(word)),
  );
}

/** A site's own rule for WebSockets is left out with a note, so it counts only in `otherSite`. */
function proxiedUrls(directive: Directive, otherSite: boolean): readonly string[] {
  const { key, args } = directive;
  if (PROXY_KEYS.includes(key) || key === 'balancermember') return args;
  if (key === 'sethandler' || key === 'addhandler') return /^proxy:(.*)/i.exec(args[0] ?? '')?.slice(1) ?? [];
  return proxiesByRewrite(directive) && (otherSite || !/^wss?:/i.test(args[1] ?? '')) ? args.slice(1, 2) : [];
}

/** The socket, or the host and port, with one name for all of loopback. */
function appOf(word: string): string | undefined {
  const socket = /^unix:\/*([^|]+)/i.exec(word)?.[1];
  if (socket !== undefined) return `unix:${posix.normalize(socket)}`;
  const origin = /^(?:https?|wss?|h2c?):\/\/[^/$%]+/i
    .exec(word)?.[0]
    .replace(/^h2c/i, 'http')
    .replace(/^h2/i, 'https');
  if (origin === undefined || !URL.canParse(origin)) return undefined;
  const { protocol, hostname, port } = new URL(origin);
  const host = isLoopback(hostname) || ALSO_LOCAL.includes(hostname) ? 'localhost' : hostname;
  return `${host}:${port || (['https:', 'wss:'].includes(protocol) ? 443 : 80)}`;
}

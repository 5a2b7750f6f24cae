import { LOOPBACK, parseListen } from '../../config/listen.js';
import { hasTest } from '../access/formula.js';
import { type Directive, flatten } from '../apache/syntax.js';
import type { ImportContext } from '../context.js';
import { reference } from '../report.js';
import type { ImportedRoute } from './cover.js';
import { portsOf, schemeOf, type Site } from './virtual-hosts.js';

/** htgate's default. Apache's own port is taken while the two run side by side. */
const PLAIN_PORT = 8080;

/** The config's top-level keys about listening and TLS, as they are printed. */
export function translateHttps(
  routes: readonly ImportedRoute[],
  context: ImportContext,
): Record<string, unknown> {
  const { sites, demands, report } = context;
  const written = sites[0]?.address;
  const address = written === undefined || parseListen(`${written}:1`, '/').ok ? written : LOOPBACK;
  const at = (port: string): string | number => (address === undefined ? Number(port) : `${address}:${port}`);
  // The site without names of its own is Apache's default, and htgate's default is the first certificate.
  const secure = sites
    .filter(({ scheme }) => scheme === 'https')
    .sort((a, b) => Number(a.hosts !== undefined) - Number(b.hosts !== undefined));
  if (secure[0]) {
    const pairs = secure.flatMap((site) => keyPairsOf(site, context));
    const distinct = [...new Map(pairs.map((pair) => [JSON.stringify(pair), pair])).values()];
    const port = secure[0].port ?? '443';
    const plain = findRedirectingPort(port, context);
    return {
      listen: at(port),
      listen_http: plain && at(plain),
      tls: distinct.length > 1 ? distinct : (distinct[0] ?? 'self-signed'),
    };
  }
  const [demand] = demands;
  const listen = address === undefined ? undefined : `${address}:${PLAIN_PORT}`;
  if (!demand) return { listen };
  // A trusted proxy names the client's address, so trusting one could open an `ip` rule.
  const local =
    demands.every(({ front }) => front) &&
    !routes.some(({ requirement }) => hasTest(requirement, ({ kind }) => kind === 'ip'));
  report.note({
    place: demand.place,
    message:
      'this needs https, so `https_only` redirects every plain request. Add `tls`, or list the proxy that ends TLS in `trusted_proxies`.',
  });
  return { listen, https_only: true, trusted_proxies: local ? ['127.0.0.1', '::1'] : 'unix' };
}

function keyPairsOf(
  { inherited, own }: Site,
  { report, pathOf }: ImportContext,
): { cert: string; key: string }[] {
  const named = (wanted: string): Directive[] =>
    [own, inherited].map((list) => list.filter(({ key }) => key === wanted)).find(({ length }) => length) ??
    [];
  const [certs, keys] = [named('sslcertificatefile'), named('sslcertificatekeyfile')];
  const chain = named('sslcertificatechainfile').slice(-1);
  const odd = [...certs, ...keys, ...chain].find(
    ({ args }) => !/^(?!pkcs11:)[^{}]*[^{}\s]$/.test(args.join()),
  );
  if (odd || certs.length === 0) {
    const message =
      'this names no certificate file that htgate could read, so browsers will warn. Set `tls`, to your own files or to `acme`.';
    report.problem({ place: (odd ?? named('sslengine')[0])?.place ?? 'import', message });
    return [];
  }
  return certs.map((cert, index) => ({
    // `cert` holds the issuers too, and may be PEM text, so two files are joined by reading both.
    cert: chain[0]
      ? [cert, ...chain].map((file) => reference(`file:${pathOf(file)}`)).join('\n')
      : pathOf(cert),
    key: pathOf(keys[index] ?? cert),
  }));
}

/** The port of a plain virtual host that redirects to https. `listen_http` forwards nothing, so it opens nothing. */
function findRedirectingPort(
  securePort: string,
  { allDirectives, demands }: ImportContext,
): string | undefined {
  const redirects = ({ key, args }: Directive): boolean =>
    /^(?:redirect|rewriterule)/.test(key) && args.some((word) => /^https:\/\//i.test(word));
  return allDirectives
    .filter(
      ({ key, children }) =>
        key === '<virtualhost' && (demands.length > 0 || flatten(children).some(redirects)),
    )
    .flatMap((host) => portsOf(host).filter((port) => schemeOf(host.children, port) === 'http'))
    .find((port) => port !== '*' && port !== securePort);
}

import { resolve } from 'node:path';
import type { Listen } from '../http/listen.js';
import { rejected } from '../policy/compiled.js';
import { compilePagesPath, DEFAULT_PAGES_PATH } from '../policy/pages-path.js';
import { RouteTable } from '../policy/route-table.js';
import type { Entry } from './entry.js';
import { type Fields, type Keys, oneOrMore, mapOf, readKeys } from './keys.js';
import { DEFAULT_LISTEN } from './listen.js';
import { identityHeaders } from './read-headers.js';
import { address, adminConsole, type ConsoleSettings, listener, readConsole } from './read-listeners.js';
import { pages } from './read-pages.js';
import { type Realm, realms, withRuleNames } from './read-realm.js';
import { defaultRoute, readRoute, route, type Route, type RouteContext } from './read-route.js';
import { test } from './read-test.js';
import { tls } from './read-tls.js';
import { upstream } from './read-upstream.js';
import {
  checked,
  converted,
  duration,
  filePath,
  flag,
  listOf,
  oneOf,
  parsed,
  switchOrMap,
} from './value-types.js';
import { accepted, parseTrustedProxies, parseUrl } from './values.js';

const count = parsed(
  (source) =>
    /^[1-9]\d{0,8}$/.test(source)
      ? accepted(Number(source))
      : rejected(`"${source}" is not a count. Write a whole number from 1, or \`throttle: off\`.`),
  {
    anyOf: [
      { type: 'integer', minimum: 1 },
      { type: 'string', pattern: '^[1-9]\\d*$|\\$\\{' },
    ],
  },
);

const redisUrl = checked((source) => parseUrl(source, ['redis', 'rediss'], 'redis://redis:6379'));

const THROTTLE_KEYS = {
  failures: { type: count, default: 10, about: 'Wrong passwords for one address and user, before 429.' },
  window: { type: duration, default: '5m', about: 'How long wrong passwords count.' },
  redis: { type: redisUrl, about: 'A redis:// or rediss:// URL, for replicas to share counts and logouts.' },
} satisfies Keys;

export type ThrottleSettings = Fields<typeof THROTTLE_KEYS>;

const throttle = switchOrMap(mapOf(THROTTLE_KEYS, (fields) => fields));

const logLevel = oneOf('debug', 'info', 'warn', 'error', 'silent');

const LOG_KEYS = {
  level: { type: logLevel, default: 'info', about: 'The least severe lines to write.' },
  format: { type: oneOf('json', 'pretty'), about: 'The default is pretty on a terminal, else json.' },
  access: { type: flag, default: true, about: 'Writes a line for each request.' },
  file: { type: filePath, about: 'In place of standard output. It is opened again at SIGHUP or SIGUSR1.' },
} satisfies Keys;

export type LogSettings = Omit<Fields<typeof LOG_KEYS>, 'file'> & { readonly file?: string };

const log = mapOf(LOG_KEYS, ({ file, ...rest }): LogSettings => (file ? { ...rest, file } : rest));

const proxies = converted(listOf(checked((source) => parseTrustedProxies([source]))), (sources, entry) => {
  const all = parseTrustedProxies(sources);
  return all.ok ? all.value : entry.reject(all.message);
});

const folder = parsed((source, files) =>
  /^[^\x00-\x1f]+$/.test(source)
    ? accepted(resolve(files.folder, source))
    : rejected('this is no usable path. Write one like /var/lib/htgate.'),
);

/** A key added here is a field of `Config`. Give it a line in docs/reference/configuration.md. */
export const CONFIG_KEYS = {
  listen: { type: address, default: DEFAULT_LISTEN.port, about: 'PORT, HOST:PORT or unix:PATH.' },
  upstream: { type: upstream, about: 'Where requests go: a URL, unix:PATH, or a map.' },
  realms: { type: realms, default: {}, about: 'Named sets of users and groups.' },
  routes: { type: oneOrMore(route), about: 'Who may reach what. The first match decides; none is 403.' },
  tests: { type: oneOrMore(test), default: [], about: 'Requests with the verdicts that they must get.' },
  trusted_proxies: { type: proxies, default: [], about: 'Fronts to believe: addresses, ranges or unix.' },
  identity_headers: { type: identityHeaders, default: {}, about: 'Headers that tell the app who logged in.' },
  tls: { type: tls, about: 'Serves https: with a certificate and key, a list of them, self-signed or acme.' },
  listen_http: { type: address, about: "Beside tls: redirects to https, and answers ACME's challenge." },
  https_only: { type: flag, default: false, about: 'Behind a front that ends TLS: redirects plain http.' },
  proxy_protocol: { type: flag, default: false, about: 'Reads the PROXY header from trusted_proxies.' },
  state_dir: { type: folder, about: 'A folder for what must outlast a restart, such as certificates.' },
  throttle: { type: throttle, default: true, about: 'Limits wrong passwords.' },
  log: { type: log, default: {}, about: 'What is logged, and where.' },
  pages: { type: pages, default: {}, about: "An HTML file or a redirect for each of htgate's statuses." },
  pages_path: {
    type: parsed(compilePagesPath),
    default: DEFAULT_PAGES_PATH,
    about: "Where htgate's own pages are, such as the login form.",
  },
  metrics: { type: listener, about: 'A listener for /metrics and /ready, with no login.' },
  forward_auth: { type: listener, about: 'A listener that gives verdicts to nginx, Traefik or Caddy.' },
  console: { type: adminConsole, about: 'A listener for the admin console.' },
} satisfies Keys;

export interface Settings extends Omit<
  Fields<typeof CONFIG_KEYS>,
  'listen' | 'upstream' | 'realms' | 'routes' | 'console' | 'pagesPath'
> {
  /** Undefined when only `forward_auth` is served. */
  readonly listen: Listen | undefined;
  readonly realms: ReadonlyMap<string, Realm>;
  readonly table: RouteTable<Route>;
  readonly console: ConsoleSettings | undefined;
}

/** Reads every key, and reports faults through the entries. The result counts only if there were none. */
export function readConfig(root: Entry): Settings {
  const { upstream, routes: entries, pagesPath, ...fields } = readKeys(root, CONFIG_KEYS);
  const realms = new Map(fields.realms.map((realm) => [realm.name, realm]));
  const realmNames = root.has('realms') && realms.size === 0 ? undefined : [...realms.keys()];
  const context = { ...fields, upstream, realmNames };
  let routes = entries?.map((entry) => readRoute(entry, context)) ?? [onlyRoute(root, context)];
  const hasUpstream = [root, ...(entries ?? [])].some((entry) => entry.has('upstream'));
  const proxies = hasUpstream || !root.has('forward_auth');
  if (proxies && !hasUpstream)
    root.reportKey('there is no upstream. Say where requests go, as in `upstream: http://app:3000`.');
  if (entries && hasUpstream && !root.has('upstream')) routes = demandUpstreams(routes, entries);
  const console = fields.console && readConsole(fields.console, realmNames, realms);
  const rules = console ? [...routes, console] : routes;
  return {
    ...fields,
    listen: proxies ? fields.listen : undefined,
    realms: new Map(fields.realms.map((realm) => [realm.name, withRuleNames(realm, rules)])),
    table: new RouteTable(shareUpstreams(routes), pagesPath),
    console,
  };
}

/** The route of a config without `routes`. */
function onlyRoute(root: Entry, context: RouteContext): Route {
  const { realmNames } = context;
  const entry = root.at('realms');
  if (realmNames?.length === 0) {
    entry.reportKey(
      'there is no realm, so nobody could log in. Add `realms: { staff: { htpasswd: staff.htpasswd } }`.',
    );
  } else if (realmNames && realmNames.length > 1) {
    entry.reportKey('there are several realms and no routes. Add `routes`, and name the `realm` of each.');
  }
  return { ...defaultRoute(entry, context), realm: realmNames?.[0] };
}

/** A route that only denies never forwards, so it may borrow any upstream. */
function demandUpstreams(routes: readonly Route[], entries: readonly Entry[]): Route[] {
  const spare = routes.find((route) => route.upstream)?.upstream;
  return routes.map((route, index) => {
    const entry = entries[index];
    if (!entry?.isMap || entry.has('upstream')) return route;
    if (route.requirement.kind !== 'deny')
      entry.reportKey('this route has no upstream. Give it one, or add one at the top level.');
    return { ...route, upstream: spare };
  });
}

/** Makes equal upstreams one object, so that they share a pool of connections. */
function shareUpstreams(routes: readonly Route[]): Route[] {
  const all = new Set(routes.map((route) => route.upstream));
  const textOf = new Map(Array.from(all, (one) => [one, JSON.stringify(one)]));
  const byText = new Map(Array.from(all, (one) => [textOf.get(one), one]));
  return routes.map((route) => ({ ...route, upstream: byText.get(textOf.get(route.upstream)) }));
}

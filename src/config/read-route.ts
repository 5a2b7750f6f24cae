import { METHODS } from 'node:http';
import { foldHeaderName } from '../http/header-names.js';
import { type Compiled, rejected } from '../policy/compiled.js';
import { compileHost } from '../policy/host.js';
import { involvesLogin } from '../policy/requirement.js';
import type { Rule } from '../policy/route-table.js';
import type { Entry } from './entry.js';
import { deferred, define, type Fields, type Keys, keysSchema, readKeys } from './keys.js';
import {
  checkRequestHeaders,
  headers,
  type IdentityHeaders,
  parseRemovedHeader,
  upgradeProtocol,
} from './read-headers.js';
import { pages, type Pages } from './read-pages.js';
import { chooseRealm } from './read-realm.js';
import { readRequirement, requirement } from './read-requirement.js';
import { upstream, type Upstream } from './read-upstream.js';
import { parseRoutePath, parseRouteRegex, parseStripPrefix } from './route-path.js';
import { nearest } from './suggestion.js';
import { flag, listOf, oneOf, parsed, size, text } from './value-types.js';
import { accepted } from './values.js';

const headerNames = listOf(parsed(parseRemovedHeader));

/** A key added here is a field of every `Route`. Give it a line in docs/reference/configuration.md, and run `npm run schema`. */
const ROUTE_KEYS = {
  path: {
    type: parsed(parseRoutePath),
    default: '/**',
    about:
      'Text, * (within a segment), :name (one segment) and ** (any segments). /admin is that path alone; /admin/** is it and all below.',
  },
  regex: { type: parsed(parseRouteRegex), about: 'In place of path: an RE2 expression for the whole path.' },
  host: { type: listOf(parsed(compileHost)), about: 'Host names, or "*.example.com" for any depth below.' },
  methods: { type: listOf(parsed(parseMethod)), about: 'The methods of this route. GET covers HEAD.' },
  realm: { type: deferred(text.schema), about: 'The realm to log in to, if there are several.' },
  require: { type: requirement, default: 'valid-user', about: 'Who may pass.' },
  upstream: { type: upstream, about: 'In place of the top-level upstream.' },
  strip_prefix: {
    type: deferred(text.schema),
    about: 'Fixed segments to remove from the start of the path, or true for all of them.',
  },
  authorization: {
    type: oneOf('strip', 'pass'),
    default: 'strip',
    about: 'strip keeps Basic credentials from the app; pass shows it the password.',
  },
  preflight: { type: flag, default: false, about: 'Forwards CORS preflights without a login.' },
  readings: {
    type: oneOf('all', 'plain'),
    default: 'all',
    about: 'plain checks only the plain reading of a path, for an app that decodes it once.',
  },
  request_headers: { type: headers, default: {}, about: "Headers to set, in place of the client's." },
  response_headers: { type: headers, default: {}, about: "Headers to set, in place of the app's." },
  remove_request_headers: { type: headerNames, default: [], about: 'Headers that the app does not get.' },
  remove_response_headers: { type: headerNames, default: [], about: 'Headers that the client does not get.' },
  upgrades: { type: listOf(upgradeProtocol), default: [], about: 'Protocols to tunnel beside WebSocket.' },
  max_body: { type: size, about: 'The largest request body, such as 10MB. Past it, 413.' },
  on_forbidden: {
    type: oneOf('forbid', 'challenge'),
    default: 'forbid',
    about: 'What a logged-in user gets when refused: 403, or with challenge a 401.',
  },
  pages: { type: pages, default: {}, about: 'Error pages, over the top-level ones.' },
} satisfies Keys;

export interface Route
  extends Rule, Omit<Fields<typeof ROUTE_KEYS>, keyof Rule | 'path' | 'regex' | 'host' | 'require'> {
  /** `file:line`. */
  readonly place: string;
  /** Names the route in logs and metrics: its methods, hosts and pattern, as in `GET /healthz`. */
  readonly label: string;
  /** Undefined only when the config has no `listen`. */
  readonly upstream: Upstream | undefined;
}

/** What a route takes from the rest of the config. */
export interface RouteContext {
  readonly upstream: Upstream | undefined;
  /** Undefined if `realms` is itself at fault. */
  readonly realmNames: readonly string[] | undefined;
  readonly identityHeaders: IdentityHeaders;
  readonly pages: Pages;
}

/** Its field is read with `readRoute`. */
export const route = deferred(define('route', keysSchema(ROUTE_KEYS)));

const PREFLIGHT_MARKS = ['origin', 'access-control-request-method'];

/** Every path and method, for any valid user. It has the place of `entry`, and no realm. */
export function defaultRoute(entry: Entry, context: RouteContext): Route {
  return readRoute(entry.holding({ path: ROUTE_KEYS.path.default }), { ...context, realmNames: undefined });
}

/** After a fault has been reported, the route that it gives is only a stand-in. */
export function readRoute(entry: Entry, context: RouteContext): Route {
  const { path, regex, host, methods, require, stripPrefix, ...rest } = readKeys(entry, ROUTE_KEYS);
  if (!entry.isMap) return defaultRoute(entry, context);
  const pattern = regex ?? path;
  const hasPattern = checkPattern(entry);
  const requirement = readRequirement(require, hasPattern ? pattern.names : undefined);
  const prefix = parsed((source) => parseStripPrefix(source, pattern));
  const route: Route = {
    ...rest,
    place: entry.place,
    label: [[...new Set(methods)].join(','), host?.join(','), pattern.source].filter(Boolean).join(' '),
    pattern,
    hosts: host,
    methods: methods && new Set(methods.includes('GET') ? [...methods, 'HEAD'] : methods),
    requirement: requirement ?? { kind: 'deny' },
    realm: chooseRealm(entry, context.realmNames, requirement !== undefined && involvesLogin(requirement)),
    upstream: entry.has('upstream') ? rest.upstream : context.upstream,
    stripPrefix: (stripPrefix && hasPattern ? prefix.read(stripPrefix) : null) ?? [],
    pages: new Map([...context.pages, ...rest.pages]),
  };
  if (entry.has('request_headers')) checkRequestHeaders(entry.at('request_headers'), context.identityHeaders);
  if (route.authorization === 'pass' && route.upstream?.authorization !== undefined) {
    entry
      .at('authorization')
      .warn("the upstream's own login takes the place of the client's. Remove one of the two.");
  }
  if (
    route.preflight &&
    route.removeRequestHeaders.some((name) => PREFLIGHT_MARKS.includes(foldHeaderName(name)))
  ) {
    entry
      .at('remove_request_headers')
      .reportKey(
        'without Origin and Access-Control-Request-Method the app would take a preflight, which needs no login, for an ordinary request. Keep both, or remove `preflight`.',
      );
  }
  return route;
}

/** Whether the route says, without a fault, which paths it is for. */
function checkPattern(entry: Entry): boolean {
  if (entry.has('path') && entry.has('regex'))
    entry.at('regex').reportKey('a route has `path` or `regex`, not both. Keep one.');
  else if (entry.has('path') || entry.has('regex'))
    return !entry.at('path').isRejected && !entry.at('regex').isRejected;
  else if (entry.has('host')) return true;
  // One dash too many would turn a route's `require: public` into a route for everything.
  else
    entry.reportKey(
      'this route has no `path`, `regex` or `host`. Write `path: /**` for every path, or remove a stray dash.',
    );
  return false;
}

export function parseMethod(source: string): Compiled<string> {
  const name = source.toUpperCase();
  if (name === 'CONNECT') return rejected('CONNECT is never forwarded. Remove it.');
  if (METHODS.includes(name)) return accepted(name);
  const near = nearest(name, METHODS);
  const remedy = near
    ? `Did you mean \`${near}\`?`
    : 'Write names such as GET or POST, and several as [GET, POST].';
  return rejected(`"${source}" is not an HTTP method. ${remedy}`);
}

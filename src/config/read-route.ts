import { foldHeaderName } from '../http/header-names.js';
import { compileHost } from '../policy/host.js';
import type { PathPattern } from '../policy/path-pattern.js';
import { involvesLogin } from '../policy/requirement.js';
import type { Config, Pages, Route, Upstream } from './config.js';
import { defaultRoute } from './defaults.js';
import type { Entry } from './entry.js';
import { readRequestHeaders, readResponseHeaders, removedHeader, upgradeProtocol } from './read-headers.js';
import { readPages } from './read-pages.js';
import { chooseRealm } from './read-realm.js';
import { readRequirement } from './read-requirement.js';
import type { UpstreamReader } from './read-upstream.js';
import { parseRoutePath, parseRouteRegex, parseStripPrefix } from './route-path.js';
import { flag, listOf, nested, oneOf, parsed, parseMethod, size } from './schemas.js';
import type { SourceFiles } from './source-files.js';

/** What a route takes from the rest of the config. */
export interface RouteContext {
  readonly files: SourceFiles;
  readonly upstreams: UpstreamReader;
  readonly upstream: Upstream | undefined;
  /** Undefined if `realms` is itself at fault. */
  readonly realmNames: readonly string[] | undefined;
  readonly identityHeaders: Config['identityHeaders'];
  readonly pages: Pages;
}

const SHAPE = {
  path: parsed(parseRoutePath),
  regex: parsed(parseRouteRegex),
  host: listOf(parsed(compileHost)),
  methods: listOf(parsed(parseMethod)),
  realm: nested,
  require: nested,
  upstream: nested,
  strip_prefix: nested,
  authorization: oneOf('strip', 'pass'),
  preflight: flag,
  readings: oneOf('all', 'plain'),
  request_headers: nested,
  response_headers: nested,
  remove_request_headers: listOf(removedHeader),
  remove_response_headers: listOf(removedHeader),
  upgrades: listOf(upgradeProtocol),
  max_body: size,
  on_forbidden: oneOf('forbid', 'challenge'),
  pages: nested,
};

const PREFLIGHT_MARKS = ['origin', 'access-control-request-method'];

/** After a fault has been reported, the route that it gives is only a stand-in. */
export function readRoute(entry: Entry, context: RouteContext): Route {
  const base = defaultRoute({
    place: entry.place,
    realm: undefined,
    upstream: context.upstream,
    pages: context.pages,
  });
  const fields = entry.fields(SHAPE);
  if (!entry.isMap) return base;
  const under = <T>(key: keyof typeof SHAPE, read: (child: Entry) => T, otherwise: T): T =>
    entry.has(key) ? read(entry.at(key)) : otherwise;

  const pattern = choosePattern(entry, fields.path ?? fields.regex, base.pattern);
  const requirement = under('require', (child) => readRequirement(child, pattern?.names), base.requirement);
  const methods = fields.methods && [...new Set(fields.methods)];
  const route: Route = {
    place: entry.place,
    label: [methods?.join(','), fields.host?.join(','), pattern?.source].filter(Boolean).join(' '),
    pattern: pattern ?? base.pattern,
    hosts: fields.host,
    methods: methods && new Set(methods.includes('GET') ? [...methods, 'HEAD'] : methods),
    requirement: requirement ?? { kind: 'deny' },
    realm: chooseRealm(entry, context.realmNames, requirement !== undefined && involvesLogin(requirement)),
    upstream: under('upstream', (child) => context.upstreams.read(child), base.upstream),
    stripPrefix: under('strip_prefix', (child) => readStripPrefix(child, pattern), []),
    authorization: fields.authorization ?? base.authorization,
    preflight: fields.preflight ?? base.preflight,
    readings: fields.readings ?? base.readings,
    requestHeaders: under(
      'request_headers',
      (child) => readRequestHeaders(child, context.identityHeaders),
      [],
    ),
    responseHeaders: under('response_headers', readResponseHeaders, []),
    removeRequestHeaders: fields.remove_request_headers ?? [],
    removeResponseHeaders: fields.remove_response_headers ?? [],
    upgrades: fields.upgrades ?? [],
    maxBody: fields.max_body,
    onForbidden: fields.on_forbidden ?? base.onForbidden,
    pages: under('pages', (child) => readPages(child, context.files, base.pages), base.pages),
  };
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

function choosePattern(
  entry: Entry,
  written: PathPattern | undefined,
  everyPath: PathPattern,
): PathPattern | undefined {
  if (entry.has('path') && entry.has('regex'))
    entry.at('regex').reportKey('a route has `path` or `regex`, not both. Keep one.');
  else if (entry.has('path') || entry.has('regex')) return written;
  else if (entry.has('host')) return everyPath;
  // One dash too many would turn a route's `require: public` into a route for everything.
  else
    entry.reportKey(
      'this route has no `path`, `regex` or `host`. Write `path: /**` for every path, or remove a stray dash.',
    );
  return undefined;
}

function readStripPrefix(entry: Entry, pattern: PathPattern | undefined): readonly string[] {
  return (pattern && entry.read(parsed((source) => parseStripPrefix(source, pattern)))) ?? [];
}

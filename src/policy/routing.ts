import { hostName } from './host.js';
import { DEFAULT_PAGES_PATH } from './pages-path.js';
import { reachOf } from './reach.js';
import { type PathFault, type Reading, readPath, splitPath, startsLikeAuthority } from './readings.js';
import type { RequestFacts } from './request-facts.js';
import { involvesLogin } from './requirement.js';
import { type Match, type RouteTable, type Rule, type Subject, withoutLastSlash } from './route-table.js';
import { parseTarget, type RequestTarget, stripSegments, type TargetFault } from './target.js';

export type RequestFault =
  | PathFault
  | TargetFault
  | 'connect'
  | 'doubled-header'
  | 'reserved-path'
  | 'bad-method-override'
  | 'bad-destination';

/** Where a request leads, whoever sent it. */
export type Routing<R extends Rule = Rule> =
  | { readonly kind: 'malformed'; readonly reason: RequestFault }
  | { readonly kind: 'own'; readonly target: RequestTarget; readonly page: string }
  | { readonly kind: 'unrouted'; readonly target: RequestTarget; readonly subject: Subject }
  | Routed<R>;

export interface Routed<R extends Rule = Rule> {
  readonly kind: 'routed';
  readonly target: RequestTarget;
  readonly address: string;
  /** The route of the plain reading: the one that forwards. */
  readonly route: R;
  /** Every route that some reading picks, the plain reading's first. */
  readonly matches: readonly Match<R>[];
}

const MAX_METHODS = 3;
const MAX_HOSTS = 3;
const METHOD = /^[A-Z][A-Z_-]*$/;

export function findRoutes<R extends Rule>(table: RouteTable<R>, request: RequestFacts): Routing<R> {
  if (request.method === 'CONNECT') return malformed('connect');
  if (request.doubledHeader) return malformed('doubled-header');
  if (request.emptyHost) return malformed('bad-host');
  const methods = methodsOf(request);
  if (!methods) return malformed('bad-method-override');

  const routing = addDefaultHost(
    table,
    request,
    methods,
    routeTarget(table, request, request.target, methods),
  );
  if (routing.kind !== 'routed' || request.destination === undefined) return routing;
  const moves = methods.filter((method) => method === 'COPY' || method === 'MOVE');
  return moves.length === 0 ? routing : addDestination(table, request, request.destination, moves, routing);
}

/** Whether some reading is about another host than the request's own. */
export function namesSeveralHosts(routing: Routing): boolean {
  return (
    routing.kind === 'routed' && routing.matches.some(({ subject }) => subject.host !== routing.target.host)
  );
}

function routeTarget<R extends Rule>(
  table: RouteTable<R>,
  request: RequestFacts,
  text: string,
  methods: readonly string[],
): Routing<R> {
  const target = parseTarget(text, request.host);
  if (typeof target === 'string') return malformed(target);
  const readings = readPath(target.path);
  if (typeof readings === 'string') return malformed(readings);
  if (readings.some((reading) => table.reserves(reading)))
    return ownPage(target, readings[0] as Reading, table.pagesPath);
  const hosts = hostsOf(target.host, request.forwardedHost);
  if (!hosts) return malformed('bad-host');

  const preflightOf = methods.length === 1 ? request.preflightOf : undefined;
  let matches: Match<R>[] = [];
  let folders: { subject: Subject; wildcard: R }[] = [];
  for (const reading of readings) {
    for (const method of methods) {
      for (const host of hosts) {
        const subject = { reading, method, host, preflightOf };
        const found = table.match(subject);
        if (found.length === 0) return { kind: 'unrouted', target, subject };
        matches = matches.length === 0 ? found : matches.concat(found);
        const folder = withoutLastSlash(reading, found);
        if (folder)
          folders.push({ subject: { ...subject, reading: folder }, wildcard: (found[0] as Match<R>).route });
      }
    }
    if (reading === readings[0] && waivesOtherReadings(reading, matches)) {
      matches = matches.filter(({ leniency }) => !leniency);
      folders = [];
      break;
    }
  }
  for (const { subject, wildcard } of folders) {
    const found = table.match(subject);
    if (ownsFolder(wildcard, found)) continue;
    if (found.length === 0) return { kind: 'unrouted', target, subject };
    matches.push(...found);
  }

  const { route } = matches[0] as Match<R>;
  const stripped = route.stripPrefix.length;
  // `/app//x/y` under `strip_prefix: /app` would go on as `//x/y`, in which apps take `x` for a host.
  if (stripped > 0 && startsLikeAuthority(stripSegments(target.path, stripped)))
    return malformed('bad-target');
  return { kind: 'routed', target, address: request.address, route, matches };
}

/**
 * Whether `/app/*` decides alone on `/app/`, given the routes of `/app`. It does if it has a guard, such as a login,
 * and no route is meant for `/app`: there is none, or only a last `/**` that denies or belongs to another realm.
 */
function ownsFolder(wildcard: Rule, folder: readonly Match[]): boolean {
  const isOtherRealm = (route: Rule): boolean =>
    route.realm !== wildcard.realm && involvesLogin(route.requirement) && involvesLogin(wildcard.requirement);
  // If the wildcard matches `/app` exactly, it does so with other parameters, which must pass too.
  const isFallback = ({ route, leniency }: Match): boolean =>
    (route === wildcard && leniency !== undefined) ||
    (route.pattern.source === '/**' && (route.requirement.kind === 'deny' || isOtherRealm(route)));
  return folder.every(isFallback) && reachOf(wildcard.requirement, undefined, undefined) !== 'yes';
}

/**
 * Only exact matches count: a lenient one is itself another reading. A `%2F` keeps every reading, because an app that
 * does nothing but decode the path once already takes it for a separator.
 */
function waivesOtherReadings(plain: Reading, matches: readonly Match[]): boolean {
  for (const { route, leniency } of matches) if (!leniency && route.readings !== 'plain') return false;
  return !plain.segments.some((segment) => segment.includes('/'));
}

/** A request without a host goes on under the upstream's own name, so that is a reading too. */
function addDefaultHost<R extends Rule>(
  table: RouteTable<R>,
  request: RequestFacts,
  methods: readonly string[],
  source: Routing<R>,
): Routing<R> {
  if (source.kind !== 'routed' || source.target.authority !== '' || !source.route.upstream) return source;
  const { host } = new URL(source.route.upstream.origin);
  const routing = routeTarget(table, { ...request, host }, request.target, methods);
  return routing.kind === 'routed'
    ? { ...source, matches: [...source.matches, ...routing.matches] }
    : routing;
}

/** Adds the routes of a WebDAV Destination. It must have the request's upstream and `strip_prefix`. */
function addDestination<R extends Rule>(
  table: RouteTable<R>,
  request: RequestFacts,
  destination: string,
  methods: readonly string[],
  source: Routed<R>,
): Routing<R> {
  const target = parseTarget(destination, source.target.authority);
  if (typeof target === 'string' || target.path.startsWith('//') || target.query !== '')
    return malformed('bad-destination');
  const matches = [...source.matches];
  // Some apps honour the host in a Destination, and some take only its path.
  for (const host of new Set([source.target.authority, target.authority])) {
    const routing = routeTarget(table, { ...request, host }, target.path, methods);
    if (routing.kind === 'unrouted') return { ...routing, target: source.target };
    if (routing.kind !== 'routed' || !sameMount(routing.route, source.route))
      return malformed('bad-destination');
    matches.push(...routing.matches);
  }
  return { ...source, matches };
}

function sameMount(a: Rule, b: Rule): boolean {
  return a.upstream?.id === b.upstream?.id && a.stripPrefix.join('/') === b.stripPrefix.join('/');
}

function methodsOf({ method, methodOverrides }: RequestFacts): readonly string[] | undefined {
  if (!methodOverrides) return [method];
  const named = methodOverrides.flatMap((value) => value.split(',')).map((name) => name.trim().toUpperCase());
  const methods = [...new Set([method, ...named.filter((name) => name !== '')])];
  return methods.length <= MAX_METHODS && methods.every((name) => METHOD.test(name)) ? methods : undefined;
}

function hostsOf(host: string, forwardedHost: string | undefined): readonly string[] | undefined {
  if (forwardedHost === undefined) return [host];
  const hosts = [...new Set([host, ...forwardedHost.split(',').map((name) => hostName(name.trim()))])];
  return hosts.length <= MAX_HOSTS && hosts.every((name) => name !== undefined) ? hosts : undefined;
}

/** Once the pages have moved, `/.htgate/` has only the health check. Its other paths name the page '', which is none. */
function ownPage(target: RequestTarget, plain: Reading, pagesPath: string): Routing<never> {
  const page = pathBelow(pagesPath, plain);
  if (page !== undefined) return { kind: 'own', target, page };
  const former = pathBelow(DEFAULT_PAGES_PATH, plain);
  if (former === undefined) return malformed('reserved-path');
  return { kind: 'own', target, page: former === 'health' ? former : '' };
}

function pathBelow(folder: string, { segments }: Reading): string | undefined {
  const start = splitPath(folder);
  const isBelow = start.every((segment, index) => segment === segments[index]);
  return isBelow ? segments.slice(start.length).join('/') : undefined;
}

function malformed(reason: RequestFault): Routing<never> {
  return { kind: 'malformed', reason };
}

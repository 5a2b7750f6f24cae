import { METHODS } from 'node:http';
import type { Config, Route } from '../config/config.js';
import { hostMatches } from '../policy/host.js';
import { literalPrefix, type Part } from '../policy/path-pattern.js';
import { foldCase, joinPath, toReading } from '../policy/readings.js';
import { reachOf } from '../policy/reach.js';
import { partsOf } from '../policy/requirement.js';
import type { Problem } from '../problem.js';
import { findShadowed } from './shadowing.js';
import type { Stores } from './stores.js';
import { type AdmitsMore, compareStrength, isPublic } from './strength.js';

const READING = ['GET', 'HEAD', 'OPTIONS'];
/** The commonest first, as a warning names the first few. */
const ALL_METHODS = [...new Set(['GET', 'POST', 'PUT', 'PATCH', 'DELETE', ...METHODS])].filter(
  (name) => name !== 'CONNECT',
);

const MAX_NAMED = 3;

type Table = Config['table'];

/** Rules that leave open what they seem to guard. Most are shown by a request that the table really routes so. */
export function findRouteWarnings({ table }: Config, stores: Stores): Problem[] {
  const shadowed = findShadowed(table.routes);
  const admitsMore = compareStrength(stores);
  const live = table.routes.filter((route) => !shadowed.has(route));
  return table.routes.flatMap((route) => {
    const takers = shadowed.get(route);
    const messages = takers
      ? [
          `${route.label} can never match: ${takers.map(name).join(' and ')} takes its requests first. Move it up, or remove it.`,
        ]
      : [
          otherMethods(route, table, admitsMore),
          deeperPaths(route, table, admitsMore),
          onlyRoot(route, table),
          openSuffix(route, table),
          plainReadings(route, live, admitsMore),
          guardsNothing(route, live, table),
        ];
    return messages.flatMap((message) => (message === undefined ? [] : { place: route.place, message }));
  });
}

/** The part of those warnings that is about `path: /`, which in nginx and Apache means every path. */
export function findRootWarnings({ table }: Config, stores: Stores): Problem[] {
  const admitsMore = compareStrength(stores);
  return table.routes.flatMap((route) => {
    const message =
      route.pattern.source === '/' && (deeperPaths(route, table, admitsMore) ?? onlyRoot(route, table));
    return message ? { place: route.place, message } : [];
  });
}

/** A `/` that stands last, where a route for all other paths belongs. */
function onlyRoot(root: Route, table: Table): string | undefined {
  if (root.pattern.source !== '/' || root.requirement.kind === 'deny') return undefined;
  const [method = 'GET'] = root.methods ?? [];
  const later = table.routes.slice(table.routes.indexOf(root) + 1);
  if (routeOf(table, ['x'], method, root) || later.some((other) => sharesHosts(root, other)))
    return undefined;
  return `${root.label} is the front page alone, so a request for /x matches no route and gets 403. Write /** for every path, or end the routes with { path: /**, require: deny }.`;
}

function otherMethods(guard: Route, table: Table, admitsMore: AdmitsMore): string | undefined {
  const { methods, pattern } = guard;
  if (!methods || [...methods].every((method) => method === 'TRACE')) return undefined;
  const segments = examplePath(guard);
  const falls = new Map<Route, string[]>();
  for (const method of ALL_METHODS.filter((other) => !methods.has(other))) {
    const route = segments && routeOf(table, segments, method, guard);
    // No gap if the other route lists this method on purpose: for the same path, or as a reading method.
    if (!route || (route.methods && (route.pattern.source === pattern.source || READING.includes(method))))
      continue;
    falls.set(route, [...(falls.get(route) ?? []), method]);
  }
  for (const [route, fallen] of falls) {
    if (!comesAfter(table, route, guard) || !admitsMore(route, guard)) continue;
    // Readers on one route and writers on the next are two rules, not a gap in one.
    if (route.pattern.source === pattern.source && admitsMore(guard, route)) continue;
    const list = fallen.slice(0, 3).join(', ') + (fallen.length > 3 ? ' and others' : '');
    return `${guard.label} guards only those methods: ${list} fall to the weaker ${name(route)}. List the methods on the weaker rule instead, or follow this route with one for the same path and no \`methods\`.`;
  }
  return undefined;
}

function deeperPaths(guard: Route, table: Table, admitsMore: AdmitsMore): string | undefined {
  const { parts, source } = guard.pattern;
  if (!parts || parts.at(-1)?.kind === 'any-segments') return undefined;
  const below = [...exampleSegments(parts).filter((segment) => segment !== ''), 'x'];
  const depth = Math.max(1, literalPrefix(guard.pattern).length);
  for (const method of guard.methods ?? ['GET', 'POST']) {
    const route = routeOf(table, below, method, guard);
    // No gap if the other route has the same prefix, as `/admin/**` after `/admin`: that is meant.
    if (!route || literalPrefix(route.pattern).length >= depth || !admitsMore(route, guard)) continue;
    const whole = `${source.replace(/\/\*?$/, '')}/**`;
    return `${guard.label} does not guard the paths below it: ${method} ${joinPath(below)} falls to the weaker ${name(route)}, and many apps serve it from the same place. Write ${whole}.`;
  }
  return undefined;
}

function openSuffix(open: Route, table: Table): string | undefined {
  if (!isPublic(open)) return undefined;
  const { parts, source } = open.pattern;
  const prefix = literalPrefix(open.pattern);
  const script = [...prefix, 'admin.php'];
  const rest = parts?.slice(prefix.length);
  if (rest && rest[0]?.kind !== 'any-segments' && rest.at(-1)?.kind !== 'glob') return undefined;
  const endings = rest
    ? [exampleSegments(rest.slice(1))]
    : (source.match(/\w+/g) ?? []).flatMap((word) => [[`x.${word}`], [word]]);
  const [method = 'GET'] = open.methods ?? [];
  const path = endings
    .map((ending) => [...script, ...ending])
    .find((segments) => routeOf(table, segments, method, open) === open);
  const scriptRoute = routeOf(table, script, method, open);
  if (!path || scriptRoute === open) return undefined;

  // Below a folder of its own, such as /static, the ending matters only if that folder has a guard too.
  const guards = (route: Route): boolean =>
    !isPublic(route) &&
    comesAfter(table, route, open) &&
    prefix.every((segment, index) => literalPrefix(route.pattern)[index] === segment);
  if (!table.routes.some(guards) && (scriptRoute || prefix.length > 0)) return undefined;
  return `${open.label} is public by its ending alone: ${joinPath(path)} matches too, and many apps run ${joinPath(script)} for it. Make a folder public instead, as in /static/**.`;
}

/**
 * Names the stricter routes that another reading could have picked. Unlike the other warnings it needs no example:
 * a route counts unless its methods, hosts or literal first segments rule that out.
 */
function plainReadings(plain: Route, routes: readonly Route[], admitsMore: AdmitsMore): string | undefined {
  if (plain.readings !== 'plain' || plain.requirement.kind === 'deny') return undefined;
  const rivals = routes.filter((other) => other !== plain && sharesRequests(plain, other));
  // No reading leads out of `/docs/**`, so the routes after it never get its requests.
  const { parts = [] } = plain.pattern;
  const isSubtree = parts.length === fixedPrefix(plain).length + 1 && parts.at(-1)?.kind === 'any-segments';
  const opened = rivals
    .filter((other) => !isSubtree || routes.indexOf(other) < routes.indexOf(plain))
    .filter((other) => admitsMore(plain, other) || goesByPath(other))
    .map(name);
  if (goesByPath(plain)) opened.push('what `owner` or `ask` would refuse under another spelling');
  if (
    !isSubtree &&
    !rivals.some(({ pattern, methods, hosts }) => pattern.source === '/**' && !methods && !hosts)
  )
    opened.push('paths that no route matches');
  if (opened.length === 0) return undefined;
  const more = opened.length > MAX_NAMED ? ` and ${opened.length - MAX_NAMED} more` : '';
  return `${plain.label} has \`readings: plain\`, which could open ${opened.slice(0, MAX_NAMED).join(', ')}${more}, if the app ignores letter case, ";x" or a last dot or slash, or decodes twice. Make sure that it does not, or remove the key.`;
}

/** The route's first literal segments that every reading leaves as they are, which `a;b` or `a.` is not. */
function fixedPrefix({ pattern }: Route): string[] {
  const prefix = literalPrefix(pattern).map(foldCase);
  const end = prefix.findIndex((segment) => /[%/\\;?#]|[. ]$/.test(segment));
  return end === -1 ? prefix : prefix.slice(0, end);
}

/** False only if no request for `a` has a reading that picks `b`. */
function sharesRequests(a: Route, b: Route): boolean {
  const theirs = literalPrefix(b.pattern).map(foldCase);
  return (
    fixedPrefix(a).every((segment, index) => segment === (theirs[index] ?? segment)) &&
    (!a.methods || !b.methods || [...a.methods].some((method) => b.methods?.has(method))) &&
    sharesHosts(a, b)
  );
}

function sharesHosts({ hosts: ours }: Route, { hosts: theirs }: Route): boolean {
  return (
    !ours ||
    !theirs ||
    ours.some((one) => theirs.some((two) => hostMatches(one, two) || hostMatches(two, one)))
  );
}

function goesByPath({ requirement }: Route): boolean {
  return [...partsOf(requirement)].some(({ kind }) => kind === 'owner' || kind === 'ask');
}

/** Warns at the last route. Refusing TRACE or `.ht*` files, as every stock Apache config does, is no guard. */
function guardsNothing(route: Route, routes: readonly Route[], table: Table): string | undefined {
  const isStock = ({ requirement, methods, pattern }: Route): boolean =>
    requirement.kind === 'deny' &&
    ([...(methods ?? [])].join() === 'TRACE' || pattern.source.includes('.ht*'));
  if (route !== routes.at(-1) || !routes.every((one) => admitsAnyone(one) || isStock(one))) return undefined;
  if (!routes.some((one) => routeOf(table, [''], 'GET', one) && routeOf(table, ['x', 'x'], 'GET', one)))
    return undefined;
  return 'this config guards nothing: anyone may reach the app without a login. Give a route `require: valid-user`.';
}

function admitsAnyone({ requirement }: Route): boolean {
  return reachOf(requirement, undefined, undefined) === 'yes';
}

/** The route that takes this path and method, on the first host that the route `like` names. */
function routeOf(table: Table, segments: readonly string[], method: string, like: Route): Route | undefined {
  const host = like.hosts?.[0]?.replace('*', 'x') ?? '';
  return table.match({ reading: toReading(segments), method, host, preflightOf: undefined })[0]?.route;
}

/** A path that the route matches. For a regex it is a guess from the plain text at its start, and may fail. */
function examplePath({ pattern }: Route): string[] | undefined {
  if (pattern.parts) return exampleSegments(pattern.parts);
  const start = /^\^?\/([\w/-]*)/.exec(pattern.source)?.[1] ?? '';
  return ['', 'x', '1', '/x', '/1']
    .map((ending) => (start + ending).split('/'))
    .find((segments) => pattern.match({ segments, folded: segments }, false));
}

function exampleSegments(parts: readonly Part[]): string[] {
  return parts.map((part) =>
    part.kind === 'literal' ? part.text : part.kind === 'glob' ? part.pieces.join('x') : 'x',
  );
}

function comesAfter({ routes }: Table, route: Route, other: Route): boolean {
  return routes.indexOf(route) > routes.indexOf(other);
}

function name({ label, place }: Route): string {
  return `${label} (${place})`;
}

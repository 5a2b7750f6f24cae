import type { Route } from '../config/config.js';
import { hostMatches } from '../policy/host.js';
import { matchesGlob, type Part, type PathPattern } from '../policy/path-pattern.js';
import { toReading } from '../policy/readings.js';

/** Each route that can never match, with the earlier routes that take all its requests. In doubt, a route is left out. */
export function findShadowed(routes: readonly Route[]): Map<Route, Route[]> {
  const shadowed = new Map<Route, Route[]>();
  routes.forEach((route, position) => {
    const wider = routes
      .slice(0, position)
      .filter((earlier) => coversPattern(earlier.pattern, route.pattern));
    const takers = [...(route.methods ?? [undefined])].flatMap((method) =>
      (route.hosts ?? [undefined]).map((host) => wider.find((earlier) => takes(earlier, method, host))),
    );
    if (takers.every((taker) => taker !== undefined)) shadowed.set(route, [...new Set(takers)]);
  });
  return shadowed;
}

/** An undefined method or host stands for every one. */
function takes({ methods, hosts }: Route, method: string | undefined, host: string | undefined): boolean {
  return (
    (!methods || (method !== undefined && methods.has(method))) &&
    (!hosts || (host !== undefined && hosts.some((pattern) => hostMatches(pattern, host))))
  );
}

function coversPattern(wide: PathPattern, narrow: PathPattern): boolean {
  if (wide.parts && narrow.parts) return coversParts(wide.parts, narrow.parts);
  if (wide.parts) return wide.parts.every(({ kind }) => kind === 'any-segments');
  if (/^\^?\/?\.\*\$?$/.test(wide.source)) return true;
  if (!narrow.parts) return wide.source === narrow.source;
  const segments = narrow.parts.map((part) => (part.kind === 'literal' ? part.text : undefined));
  return (
    segments.every((segment) => segment !== undefined) && wide.match(toReading(segments), false) !== undefined
  );
}

/** Whether `wide` matches every path that `narrow` does, as `/a/**` does for `/a/:id/x`. */
function coversParts(wide: readonly Part[], narrow: readonly Part[]): boolean {
  let reached = [0];
  for (const part of wide) {
    const [first] = reached;
    if (first === undefined) return false;
    reached =
      part.kind === 'any-segments'
        ? Array.from({ length: narrow.length - first + 1 }, (_, index) => first + index)
        : reached.filter((at) => coversPart(part, narrow[at])).map((at) => at + 1);
  }
  return reached.includes(narrow.length);
}

function coversPart(wide: Part, narrow: Part | undefined): boolean {
  if (!narrow || narrow.kind === 'any-segments') return false;
  if (wide.kind === 'literal') return narrow.kind === 'literal' && narrow.text === wide.text;
  // No pattern holds a NUL, so only a star of the wide pattern can take it.
  const text =
    narrow.kind === 'literal' ? narrow.text : narrow.kind === 'glob' ? narrow.pieces.join('\0') : '\0';
  if (wide.kind === 'glob') return matchesGlob(wide.pieces, text);
  return narrow.kind === 'param' || text.replaceAll('\0', '') !== '';
}

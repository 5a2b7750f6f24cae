import type { Route } from '../config/config.js';
import { hostMatches } from '../policy/host.js';
import type { Part, PathPattern } from '../policy/path-pattern.js';
import { foldCase } from '../policy/readings.js';

/** Each route that can never match, with the earlier routes that take all its requests. It errs towards silence. */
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
    segments.every((segment) => segment !== undefined) &&
    wide.match({ segments, folded: segments.map(foldCase) }, false) !== undefined
  );
}

/** Matches one pattern against the other as if that were a path, in which only `**` can take a `**`. */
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
  if (wide.kind === 'glob') return fits(wide.pieces, text);
  return narrow.kind === 'param' || text.replaceAll('\0', '') !== '';
}

function fits([first = '', ...rest]: readonly string[], text: string): boolean {
  const last = rest.pop() ?? '';
  let at = text.startsWith(first) ? first.length : Infinity;
  for (const piece of rest) {
    const found = text.indexOf(piece, at);
    at = found === -1 || found < at ? Infinity : found + piece.length;
  }
  return text.endsWith(last) && at <= text.length - last.length;
}

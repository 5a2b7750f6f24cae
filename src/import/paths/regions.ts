import { after, isNothing, type Language, nodesOf } from './language.js';

/** All the paths that the same patterns match. */
export interface Region {
  /** The sources of those patterns. */
  readonly matched: ReadonlySet<string>;
  /** If these paths end in a slash, the regions that their index files lie in. */
  readonly indexes: readonly Region[];
}

/** What each pattern that can still match wants next, by the pattern's position. */
type Progress = readonly (readonly [number, Language])[];

const MAX_STATES = 30_000;

/**
 * Splits all paths into regions, by running every pattern at once over every kind of character.
 * Paths with `//` are left out, as Apache merges slashes. Undefined if the patterns overlap in too many ways.
 */
export function findRegions(
  given: readonly Language[],
  indexNames: readonly string[] = [],
): Region[] | undefined {
  const patterns = [...new Map(given.map((pattern) => [pattern.source, pattern])).values()];
  const alphabet = alphabetOf(patterns);
  const regions = new Map<string, Region>();
  /** By source, a short id for each language that has come up, and what is left of it after each text. */
  const known = new Map<string, { id: number; next: Map<string, Language> }>();

  function entryOf({ source }: Language): { id: number; next: Map<string, Language> } {
    let entry = known.get(source);
    if (!entry) known.set(source, (entry = { id: known.size, next: new Map() }));
    return entry;
  }

  function advance(progress: Progress, text: string): Progress {
    const moved: [number, Language][] = [];
    for (const [position, language] of progress) {
      const { next } = entryOf(language);
      let rest = next.get(text);
      if (!rest) next.set(text, (rest = after(language, text)));
      if (!isNothing(rest)) moved.push([position, rest]);
    }
    return moved;
  }

  const keyOf = (progress: Progress, atSlash: boolean): string =>
    (atSlash ? '/' : '') + progress.map(([position, rest]) => `${position}:${entryOf(rest).id}`).join();

  function regionOf(progress: Progress, names: readonly string[]): [string, Region] {
    const positions = progress.filter(([, rest]) => rest.hasEmpty).map(([position]) => position);
    const indexes = names.map((name) => regionOf(advance(progress, name), []));
    const key = [positions, ...indexes.map(([indexKey]) => indexKey)].join(';');
    const region = regions.get(key) ?? {
      matched: new Set(positions.map((position) => patterns[position]?.source ?? '')),
      indexes: indexes.map(([, index]) => index),
    };
    regions.set(key, region);
    return [key, region];
  }

  const start = advance([...patterns.entries()], '/');
  const states = new Map([[keyOf(start, true), { progress: start, atSlash: true }]]);
  for (const { progress, atSlash } of states.values()) {
    if (states.size > MAX_STATES) return undefined;
    regionOf(progress, atSlash ? indexNames : []);
    for (const char of atSlash ? alphabet : [...alphabet, '/']) {
      const next = advance(progress, char);
      const key = keyOf(next, char === '/');
      if (!states.has(key)) states.set(key, { progress: next, atSlash: char === '/' });
    }
  }
  return [...regions.values()];
}

/** Whether some path is in `a` and, as `inB` asks, in or outside `b`. When in doubt, true. */
export function somePath(a: Language, b: Language, inB: boolean): boolean {
  const regions = findRegions([a, b]);
  return regions?.some(({ matched }) => matched.has(a.source) && matched.has(b.source) === inB) ?? true;
}

/** One character, never the slash, of each kind that the patterns can tell apart. */
function alphabetOf(patterns: readonly Language[]): string[] {
  const sets = [...new Set(patterns.flatMap(nodesOf).map((node) => (node.kind === 'set' ? node.chars : '')))];
  const chars = new Set(`${sets.join('')}\u{10ffff}`.replaceAll('/', ''));
  const kindOf = (char: string): string => sets.map((set) => Number(set.includes(char))).join('');
  return [...new Map([...chars].map((char) => [kindOf(char), char])).values()];
}

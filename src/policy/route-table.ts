import { hostMatches } from './host.js';
import { DEFAULT_PAGES_PATH } from './pages-path.js';
import { literalPrefix, type PathPattern } from './path-pattern.js';
import { foldCase, type Reading, splitPath } from './readings.js';
import type { Params } from './regex.js';
import type { Requirement } from './requirement.js';

/** The part of a route that decides who gets in. */
export interface Rule {
  readonly pattern: PathPattern;
  /** From `compileHost`. Undefined means every host. */
  readonly hosts: readonly string[] | undefined;
  /** Upper case, with HEAD wherever there is GET. Undefined means every method. */
  readonly methods: ReadonlySet<string> | undefined;
  readonly requirement: Requirement;
  readonly realm: string | undefined;
  readonly preflight: boolean;
  /** `plain`: when the plain reading of a path picks this route, its other readings are not tried. */
  readonly readings: 'all' | 'plain';
  readonly onForbidden: 'forbid' | 'challenge';
  /** The first segments of the pattern's `literalPrefix` that the upstream does not get. */
  readonly stripPrefix: readonly string[];
  /** `id` is equal for routes that forward to the same origin and base path. */
  readonly upstream: { readonly id: string; readonly origin: string } | undefined;
}

/** One way to understand a request: a reading of its path, with one of its methods and hosts. */
export interface Subject {
  readonly reading: Reading;
  readonly method: string;
  readonly host: string;
  /** For a CORS preflight, the method that it asks about. */
  readonly preflightOf: string | undefined;
}

export interface Leniency {
  readonly ignoreCase: boolean;
  readonly ignoreLastSlash: boolean;
}

export interface Match<R extends Rule = Rule> {
  readonly route: R;
  readonly params: Params;
  readonly subject: Subject;
  /** What an app must overlook to arrive at this route. Undefined for an exact match. */
  readonly leniency: Leniency | undefined;
}

const LENIENCIES: readonly Leniency[] = [
  { ignoreCase: true, ignoreLastSlash: false },
  { ignoreCase: false, ignoreLastSlash: true },
  { ignoreCase: true, ignoreLastSlash: true },
];

/** Routes indexed by their literal first segments in lower case, so that `/a/x` is not tried on `/b/**`. */
interface Branch<R> {
  readonly children: Map<string, Branch<R>>;
  readonly positions: number[];
  readonly parent: Branch<R> | undefined;
  candidates: readonly R[] | undefined;
}

export class RouteTable<R extends Rule = Rule> {
  readonly #root = newBranch<R>(undefined);
  readonly #reserved: readonly (readonly string[])[];

  /** `pagesPath` is from `compilePagesPath`. */
  constructor(
    readonly routes: readonly R[],
    readonly pagesPath = DEFAULT_PAGES_PATH,
  ) {
    this.#reserved = [...new Set([DEFAULT_PAGES_PATH, pagesPath])].map((path) => splitPath(foldCase(path)));
    routes.forEach((route, position) => {
      let branch = this.#root;
      for (const segment of literalPrefix(route.pattern).map(foldCase)) {
        const child = branch.children.get(segment) ?? newBranch(branch);
        branch.children.set(segment, child);
        branch = child;
      }
      branch.positions.push(position);
    });
  }

  /** Whether a path belongs to htgate itself, so that no route can have it. */
  reserves({ folded }: Reading): boolean {
    return this.#reserved.some((folder) => folder.every((segment, index) => segment === folded[index]));
  }

  /**
   * The first route that matches exactly, then any earlier ones that a lenient app would reach first.
   * Empty if none matches exactly.
   */
  match(subject: Subject): Match<R>[] {
    const matches: Match<R>[] = [];
    let unmatched = LENIENCIES;
    for (const route of this.#candidates(subject.reading)) {
      if (!coversMethod(route, subject) || !coversHost(route, subject.host)) continue;
      const exact = route.pattern.match(subject.reading, false);
      if (exact) return [{ route, params: exact, subject, leniency: undefined }, ...matches];
      for (const leniency of unmatched) {
        const params = matchLeniently(route.pattern, subject.reading, leniency);
        if (!params) continue;
        matches.push({ route, params, subject, leniency });
        unmatched = unmatched.filter((other) => other !== leniency);
      }
    }
    return [];
  }

  #candidates({ folded }: Reading): readonly R[] {
    let branch = this.#root;
    for (const segment of folded) {
      const child = branch.children.get(segment);
      if (!child) break;
      branch = child;
    }
    return (branch.candidates ??= positionsUpFrom(branch)
      .sort((a, b) => a - b)
      .flatMap((position) => this.routes[position] ?? []));
  }
}

export function coversMethod({ methods, preflight }: Rule, { method, preflightOf }: Subject): boolean {
  return (
    !methods || methods.has(method) || (preflight && preflightOf !== undefined && methods.has(preflightOf))
  );
}

export function coversHost({ hosts }: Rule, host: string): boolean {
  return !hosts || hosts.some((pattern) => hostMatches(pattern, host));
}

function matchLeniently(pattern: PathPattern, reading: Reading, leniency: Leniency): Params | undefined {
  const { ignoreCase, ignoreLastSlash } = leniency;
  return (
    (ignoreCase ? pattern.match(reading, true) : undefined) ??
    (ignoreLastSlash ? pattern.match(toggleLastSlash(reading), ignoreCase) : undefined)
  );
}

/**
 * `/files/*` matches `/files/` with an empty star, but many apps serve that as `/files`, which belongs to another
 * route. Gives the reading without its last slash if one of the matches depends on that slash in this way.
 */
export function withoutLastSlash(reading: Reading, matches: readonly Match[]): Reading | undefined {
  const { segments } = reading;
  if (segments.length === 1 || segments.at(-1) !== '') return undefined;
  for (const { route, params, leniency } of matches) {
    if (!route.pattern.mayEndInWildcard) continue;
    const shorter = toggleLastSlash(reading);
    const without = route.pattern.match(shorter, leniency?.ignoreCase ?? false);
    if (JSON.stringify(without) !== JSON.stringify(params)) return shorter;
  }
  return undefined;
}

function toggleLastSlash(reading: Reading): Reading {
  const { segments, folded } = reading;
  if (segments.at(-1) !== '') return { segments: [...segments, ''], folded: [...folded, ''] };
  return segments.length === 1 ? reading : { segments: segments.slice(0, -1), folded: folded.slice(0, -1) };
}

function newBranch<R>(parent: Branch<R> | undefined): Branch<R> {
  return { children: new Map(), positions: [], parent, candidates: undefined };
}

function positionsUpFrom<R>({ positions, parent }: Branch<R>): number[] {
  return parent ? positions.concat(positionsUpFrom(parent)) : [...positions];
}

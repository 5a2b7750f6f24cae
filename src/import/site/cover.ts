import { denied, strictest } from '../access/access.js';
import { OTHER_METHODS } from '../access/require.js';
import { intersect, isPrefix, splitStart } from '../paths/intersect.js';
import { BELOW, includes, type Language, literal } from '../paths/language.js';
import type { Region } from '../paths/regions.js';
import { toRoutePattern } from '../paths/route-pattern.js';
import type { Report } from '../report.js';
import { keyOf, type Outcome } from './outcomes.js';

/** A region with its outcome for each method. */
interface Cell {
  readonly region: Region;
  readonly outcomes: readonly Outcome[];
}

/** A pattern that may go into the route table. */
interface Candidate {
  readonly paths: Language;
  /** Every cell that it matches, those that an earlier row takes too. */
  readonly cells: readonly Cell[];
}

/** A pattern of the route table, and what it does for each method. */
type Row = Candidate & Pick<Cell, 'outcomes'>;

/**
 * Turns merged sections into first-match rows. A pattern may come next once all the cells that are left in it
 * have one outcome. If none may, overlaps are tried, with `spare` patterns too; if that fails, a row is made stricter.
 */
export function cover(
  cells: readonly Cell[],
  patterns: readonly Language[],
  spare: readonly Language[],
  report: Report,
): Row[] {
  const keys = new Map(cells.map((cell) => [cell, cell.outcomes.map(keyOf).join()]));
  const left = new Set(cells);
  const leftIn = (candidate: Candidate): Cell[] => candidate.cells.filter((cell) => left.has(cell));
  const candidateOf = (paths: Language): Candidate => ({
    paths,
    cells: cells.filter(({ region }) => region.matched.has(paths.source)),
  });
  const overlapOf = cachedOverlaps();
  const spares = spare.map(candidateOf);
  let plain = patterns.map(candidateOf);

  function uniform(candidates: readonly Candidate[]): Candidate[] {
    return candidates.filter((candidate) => {
      const [first, ...others] = leftIn(candidate);
      const alike = first && others.every((cell) => keys.get(cell) === keys.get(first));
      return alike && canCarry(candidate.paths, first.outcomes);
    });
  }
  const widest = (list: readonly Candidate[]): Candidate | undefined =>
    least(list, (one) => -leftIn(one).length);
  const narrowest = (list: readonly Candidate[]): Candidate | undefined =>
    least(list, (one) => one.cells.length);

  function overlaps(): Candidate[] {
    return plain
      .filter(({ paths }) => isPrefix(paths))
      .flatMap((prefix) => {
        const inside = leftIn(prefix);
        return [...plain, ...spares]
          .filter(({ paths }) => {
            const shared = inside.filter(({ region }) => region.matched.has(paths.source)).length;
            return shared > 0 && shared < inside.length;
          })
          .map((other) => overlapOf(prefix, other));
      });
  }

  const rows: Row[] = [];
  while (left.size > 0) {
    plain = plain.filter((candidate) => candidate.cells.some((cell) => left.has(cell)));
    const exact = widest(uniform(plain)) ?? narrowest(uniform(overlaps()));
    const fewestLeft = (): Candidate =>
      least([...plain, ...overlaps()], (one) => leftIn(one).length) as Candidate;
    const chosen = exact ?? fewestLeft();
    const taken = leftIn(chosen);
    // The route's comment cites the Apache lines of this cell, which has the fewest unrelated sections.
    const typical = least(taken, ({ region }) => region.matched.size) as Cell;
    const outcomes = typical.outcomes.map((outcome, index) =>
      exact
        ? outcome
        : compromise(
            taken.map((cell) => cell.outcomes[index] as Outcome),
            chosen.paths,
            report,
          ),
    );
    rows.push({ ...chosen, outcomes });
    for (const cell of taken) left.delete(cell);
  }
  return rows;
}

function least<T>(list: readonly T[], measure: (item: T) => number): T | undefined {
  const sizes = list.map(measure);
  return list[sizes.indexOf(sizes.reduce((a, b) => Math.min(a, b), Infinity))];
}

function cachedOverlaps(): (prefix: Candidate, other: Candidate) => Candidate {
  const known = new Map<string, Candidate>();
  return (prefix, other) => {
    const key = `${prefix.paths.source}\n${other.paths.source}`;
    const overlap = known.get(key) ?? {
      paths: intersect(prefix.paths, other.paths),
      cells: prefix.cells.filter(({ region }) => region.matched.has(other.paths.source)),
    };
    known.set(key, overlap);
    return overlap;
  };
}

/** Only a `path` that starts with a prefix can have it stripped. */
function canCarry(paths: Language, outcomes: readonly Outcome[]): boolean {
  const strip = outcomes.find(({ target }) => target?.strip)?.target?.strip;
  if (strip === undefined) return true;
  const { start, rest } = splitStart(paths);
  const endsSegment = rest.length === 0 || rest[0]?.source === BELOW.source;
  return 'path' in toRoutePattern(paths) && `${start}${endsSegment ? '/' : ''}`.startsWith(`${strip}/`);
}

function compromise(wanted: readonly Outcome[], paths: Language, report: Report): Outcome {
  const targets = new Set(wanted.map(({ target }) => JSON.stringify(target)));
  const access = targets.size === 1 && canCarry(paths, wanted) ? strictest(wanted) : denied([]);
  const places = [...new Set(wanted.flatMap((one) => one.places))];
  const first = access.requirement.kind === 'deny' ? undefined : wanted[0];
  const responseHeaders = first?.responseHeaders?.filter((header) =>
    wanted.every((one) => one.responseHeaders?.some(({ place }) => place === header.place)),
  );
  const outcome = { ...access, places, target: first?.target, responseHeaders };
  const losers = wanted.filter((one) => keyOf(one) !== keyOf(outcome));
  if (losers.length > 0) {
    const [place = 'import', ...others] = new Set([...losers, ...wanted].flatMap(({ places }) => places));
    const rival = others.length > 0 ? others.slice(0, 3).join(', ') : 'another pattern';
    const message = `no route can say where this overlaps with ${rival}. Write their routes by hand. Until then, the stricter rule holds.`;
    report.problem({ place, message });
  }
  return outcome;
}

export interface ImportedRoute extends Outcome {
  readonly paths: Language;
  readonly hosts: readonly string[] | undefined;
  /** Undefined means every method. */
  readonly methods: readonly string[] | undefined;
}

interface Draft {
  readonly route: ImportedRoute;
  readonly key: string;
  readonly cells: ReadonlySet<Cell>;
}

/** A route for each outcome of each row, less those whose requests a later route would treat alike. */
export function toRoutes(
  rows: readonly Row[],
  methods: readonly string[],
  hosts: ImportedRoute['hosts'],
): ImportedRoute[] {
  let drafts = rows.flatMap((row) => draftsOf(row, methods, hosts));
  for (const draft of drafts) {
    const position = drafts.indexOf(draft);
    const needed = [...draft.cells].some((cell) =>
      (draft.route.methods ?? methods).some((method) => {
        const takes = ({ cells, route }: Draft): boolean =>
          cells.has(cell) && (route.methods?.includes(method) ?? true);
        return (
          drafts.findIndex(takes) === position && drafts.slice(position + 1).find(takes)?.key !== draft.key
        );
      }),
    );
    if (!needed) drafts = drafts.toSpliced(position, 1);
  }
  return drafts.map(({ route }) => route).flatMap(withFolderRoute);
}

/**
 * In `<Location /app/>`, Apache gives `/app/` that section's rules alone. htgate adds those of `/app`, unless a route
 * spells out the last slash. So where `/app` is not public, such a route goes first.
 */
function withFolderRoute(
  route: ImportedRoute,
  position: number,
  all: readonly ImportedRoute[],
): ImportedRoute[] {
  const { start, rest } = splitStart(route.paths);
  const bare = start.slice(0, -1);
  if (!/.\/$/.test(start) || rest.length === 0 || !includes(route.paths, start)) return [route];
  const takers = all.slice(position).filter(({ paths }) => includes(paths, bare));
  const reached = takers.slice(0, takers.findIndex(({ methods }) => !methods) + 1);
  const restricts = reached.some(
    (other) => other.requirement.kind !== 'public' && keyOf(other) !== keyOf(route),
  );
  return restricts && route.requirement.kind !== 'deny'
    ? [{ ...route, paths: literal(start) }, route]
    : [route];
}

function draftsOf(
  { paths, cells, outcomes }: Row,
  methods: readonly string[],
  hosts: ImportedRoute['hosts'],
): Draft[] {
  const keys = outcomes.map(keyOf);
  const drafts = [...new Set(keys)].map((key): Draft => {
    const named = methods.filter((_, index) => keys[index] === key);
    const outcome = outcomes[keys.indexOf(key)] as Outcome;
    return {
      key,
      cells: new Set(cells),
      route: { ...outcome, paths, hosts, methods: named.includes(OTHER_METHODS) ? undefined : named },
    };
  });
  return drafts.sort((a, b) => Number(!a.route.methods) - Number(!b.route.methods));
}

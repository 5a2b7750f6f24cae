import { OTHER_METHODS } from '../access/methods.js';
import type { Language } from '../paths/language.js';
import type { Cell, Row } from './cover.js';
import { keyOf, type Outcome } from './outcomes.js';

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
  return drafts.map(({ route }) => route);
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

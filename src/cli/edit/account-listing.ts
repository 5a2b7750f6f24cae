import { readAccounts } from '../../accounts/edit/read-accounts.js';
import type { AccountSource, AccountStore } from '../../accounts/store.js';
import { formatProblem, type Problem } from '../../problem.js';
import { columns, printLines } from '../report.js';

/** A list that leaves something out must say so. `matters` picks the store's warnings that bear on this list. */
export function readAndWarn<Result>(
  source: AccountSource,
  look: (store: AccountStore) => Result,
  matters: (warning: Problem, result: Result) => boolean,
): Promise<Result> {
  return readAccounts(source, (store) => {
    const result = look(store);
    for (const warning of store.warnings) {
      if (matters(warning, result)) console.error(`warning: ${formatProblem(warning)}`);
    }
    if (!store.complete)
      console.error('warning: what the database or the outside program knows is not listed.');
    return result;
  });
}

export function printRows(rows: readonly (readonly string[])[]): void {
  printLines(columns(rows).map((line) => line.trimEnd()));
}

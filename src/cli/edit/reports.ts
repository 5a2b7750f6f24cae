import type { EditResult } from '../../accounts/edit/edit-files.js';
import { readAccounts } from '../../accounts/edit/read-accounts.js';
import type { AccountSource, AccountStore } from '../../accounts/store.js';
import { shortPath } from '../../config/source-files.js';
import { formatProblem, type Problem } from '../../problem.js';
import { columns, printLines } from '../report.js';

/** On standard error, which leaves standard output to what a script would capture. */
export function reportEdit(
  { changed, created, warnings }: EditResult,
  done: string,
  whyUnchanged = 'that was so already',
): void {
  const short = (path: string): string => (path.startsWith('/') ? shortPath(path, process.cwd()) : path);
  console.error(
    changed.length > 0
      ? `${done} (${changed.map(short).join(', ')}).`
      : `Nothing was changed: ${whyUnchanged}.`,
  );
  for (const { place, message } of warnings) warn({ place: short(place), message });
  if (created.length > 0) console.error(accessHint(created.map(short)));
}

export function warn(problem: Problem): void {
  console.error(`warning: ${formatProblem(problem)}`);
}

export function accessHint(paths: readonly string[]): string {
  return [
    `Only owner and group can read ${paths.join(' and ')}. If the server runs as another user,`,
    'give that user access with chown or chgrp. In the Docker image, user and group are 1000.',
  ].join('\n');
}

/** A list that leaves something out must say so. `matters` picks the store's warnings that bear on this list. */
export function readAndWarn<Result>(
  source: AccountSource,
  look: (store: AccountStore) => Result | Promise<Result>,
  matters: (warning: Problem, result: Result) => boolean,
): Promise<Result> {
  return readAccounts(source, async (store) => {
    const result = await look(store);
    for (const warning of store.warnings) {
      if (matters(warning, result)) warn(warning);
    }
    if (store.hasDirectory)
      console.error('warning: what the database, LDAP server or outside program knows is not listed.');
    return result;
  });
}

export function printRows(rows: readonly (readonly string[])[]): void {
  printLines(columns(rows).map((line) => line.trimEnd()));
}

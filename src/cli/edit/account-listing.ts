import { readAccounts } from '../../accounts/edit/read-accounts.js';
import type { AccountSource, AccountStore } from '../../accounts/store.js';
import { formatProblem } from '../../problem.js';

/** A list that leaves something out must say so. */
export function readAndWarn<Result>(
  source: AccountSource,
  look: (store: AccountStore) => Result,
): Promise<Result> {
  return readAccounts(source, (store) => {
    for (const warning of store.warnings) console.error(`warning: ${formatProblem(warning)}`);
    if (!store.complete)
      console.error('warning: what the database or the outside program knows is not listed.');
    return look(store);
  });
}

/** In columns, with nothing that a terminal acts on. */
export function printRows(rows: readonly (readonly string[])[]): void {
  const shown = rows.map((row) => row.map(printable));
  const widths = (shown[0] ?? []).map((_, column) =>
    shown.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  const lines = shown.map((row) =>
    row
      .map((cell, column) => (column === row.length - 1 ? cell : cell.padEnd(widths[column] ?? 0)))
      .join('  '),
  );
  process.stdout.write(lines.map((line) => `${line.trimEnd()}\n`).join(''));
}

export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${(character.codePointAt(0) ?? 0).toString(16)}}`,
  );
}

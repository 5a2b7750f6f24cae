import { parseUserLine, type UserEntry, type UserLineOptions } from '../files/user-line.js';
import { quoted } from '../names.js';
import type { AccountSource, UserFileFormat } from '../store.js';
import { outsideOf, type RealmDraft, refusal } from './realm-draft.js';
import type { Line, TextFile } from './text-file.js';

/** A line that the server reads as a user's entry. */
export interface EntryLine {
  readonly path: string;
  readonly options: UserLineOptions;
  readonly line: Line;
  readonly entry: UserEntry;
}

export function lineOptions(
  { title, allowPlaintext }: AccountSource,
  format: UserFileFormat,
): UserLineOptions {
  return { format, title, allowPlaintext };
}

export function entriesAmong(file: TextFile, lines: readonly Line[], options: UserLineOptions): EntryLine[] {
  return lines.flatMap((line) => {
    const entry = parseUserLine(line.text, options);
    return entry.kind === 'entry' ? [{ path: file.path, options, line, entry }] : [];
  });
}

export function entriesIn(file: TextFile, name: string, options: UserLineOptions): EntryLine[] {
  return entriesAmong(file, file.lines(`${name}:`), options).filter(({ entry }) => entry.name === name);
}

/** Every entry of this name in the realm's files. The first is the one that counts, and hides the others. */
export function entriesOf({ source, draft }: RealmDraft, name: string): EntryLine[] {
  return source.userFiles.flatMap(({ path, format }) =>
    entriesIn(draft.file(path), name, lineOptions(source, format)),
  );
}

/** The entry that counts. Throws unless it is in a file. */
export function demandEntry(realm: RealmDraft, name: string): EntryLine {
  const inline = realm.source.users.find((user) => user.name === name);
  if (inline) {
    throw refusal(
      'read-only',
      inline.place,
      `${quoted(name)} is written here and not in a user file. Edit it here.`,
    );
  }
  const [first] = entriesOf(realm, name);
  if (first) return first;
  const missing = realm.source.userFiles.find(({ path }) => !realm.draft.stats(path));
  if (missing)
    throw refusal(
      'not-found',
      missing.path,
      'this file does not exist. Check the path, or add a user first.',
    );
  const outside = outsideOf(realm.source);
  if (!outside) throw unknownUser(realm.source, name);
  throw refusal(
    'read-only',
    'realm',
    `${quoted(name)} is in no user file. A user of ${outside} is edited there.`,
  );
}

export function unknownUser({ userFiles }: AccountSource, name: string): Error {
  const place = userFiles.map(({ path }) => path).join(', ') || 'realm';
  return refusal(
    'not-found',
    place,
    `there is no user ${quoted(name)}. Check the spelling and the letter case.`,
  );
}

/** Rewrites, or removes, every entry of a name in one file. */
export function rewriteEntries(
  { draft }: Pick<RealmDraft, 'draft'>,
  { path, options, entry }: EntryLine,
  rewrite: (found: EntryLine, index: number) => string | undefined,
): void {
  const file = draft.file(path);
  draft.write(
    file.change(
      entriesIn(file, entry.name, options).map((found, index) => [found.line, rewrite(found, index)]),
    ),
  );
}

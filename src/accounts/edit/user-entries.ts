import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { plainHash } from '../../hashes/plain.js';
import { parseUserLine, type UserEntry, type UserLineOptions } from '../files/user-line.js';
import { quoted } from '../names.js';
import type { AccountSource, UserFileFormat } from '../store.js';
import { type RealmDraft, refusal, uneditableSource } from './draft.js';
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

export function* entriesAmong(
  file: TextFile,
  lines: Iterable<Line>,
  options: UserLineOptions,
): Generator<EntryLine> {
  for (const line of lines) {
    const entry = parseUserLine(line.text, options);
    if (entry.kind === 'entry') yield { path: file.path, options, line, entry };
  }
}

export function entriesIn(file: TextFile, name: string, options: UserLineOptions): EntryLine[] {
  const found = [];
  for (const each of entriesAmong(file, file.lines(`${name}:`), options))
    if (each.entry.name === name) found.push(each);
  return found;
}

/** Every entry of this name in the realm's files. The first is the one that counts, and hides the others. */
export function entriesOf({ source, draft }: RealmDraft, name: string): EntryLine[] {
  return source.userFiles.flatMap(({ path, format }) =>
    entriesIn(draft.file(path), name, lineOptions(source, format)),
  );
}

/** Whether the config or a user file has this name. */
export function isUser(realm: RealmDraft, name: string): boolean {
  return realm.source.users.some((user) => user.name === name) || entriesOf(realm, name).length > 0;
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
  const missing = realm.source.userFiles.find(({ path }) => !realm.draft.existed(path));
  if (missing)
    throw refusal(
      'not-found',
      missing.path,
      'this file does not exist. Check the path, or add a user first.',
    );
  const elsewhere = uneditableSource(realm.source);
  if (!elsewhere) throw unknownUser(realm.source, name);
  throw refusal(
    'read-only',
    'realm',
    `${quoted(name)} is in no user file. A user of ${elsewhere} is edited there.`,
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

/** A secret, checked and ready to be written in whichever format its file turns out to have. */
export interface ReadySecret {
  readonly hash: string | undefined;
  readonly password: Buffer | undefined;
}

/** The field that holds the hash, digest or password, with the rest of the line on either side. */
export function splitAtSecret({ line: { text }, options: { format } }: EntryLine): {
  before: string;
  secret: string;
  after: string;
} {
  const colon = format === 'htdigest' ? text.lastIndexOf(':') : text.indexOf(':');
  const nextColon = format === 'htpasswd' ? text.indexOf(':', colon + 1) : -1;
  const field = text.slice(colon + 1, nextColon < 0 ? undefined : nextColon).trimEnd();
  const secret = format === 'plain' ? field : field.trimStart();
  const end = colon + 1 + field.length;
  return { before: text.slice(0, end - secret.length), secret, after: text.slice(end) };
}

export function withSecret(found: EntryLine, change: (secret: string) => string): string {
  const { before, secret, after } = splitAtSecret(found);
  return before + change(secret) + after;
}

export function withName(text: string, name: string): string {
  return text.slice(0, text.length - text.trimStart().length) + name + text.slice(text.indexOf(':'));
}

/** An htpasswd line with these groups as its third field. */
export function withRoles(text: string, roles: readonly string[]): string {
  const [name = '', hash = '', , ...rest] = text.split(':');
  return [name, hash, ...(roles.length + rest.length > 0 ? [roles.join(), ...rest] : [])].join(':');
}

export function isLocked({ inspection }: UserEntry): boolean {
  return inspection.kind === 'unusable' && inspection.reason === 'locked';
}

export function newLine(name: string, field: string, { format, title }: UserLineOptions): string {
  return format === 'htdigest' ? `${name}:${title}:${field}` : `${name}:${field}`;
}

/** What the file at `path` stores for a secret. */
export function secretField(
  name: string,
  { hash, password }: ReadySecret,
  { path, options }: Pick<EntryLine, 'path' | 'options'>,
): string {
  if (options.format === 'htpasswd' && hash !== undefined) return hash;
  if (!password) {
    throw refusal(
      'bad-input',
      path,
      `this ${options.format} file cannot hold a ready hash. Give the password.`,
    );
  }
  if (options.format === 'htdigest') {
    if (/\p{Cc}/u.test(options.title))
      throw refusal('bad-input', path, "no line can hold the realm's title. Simplify it.");
    return createHash('md5').update(`${name}:${options.title}:`).update(password).digest('hex');
  }
  const text = password.toString(isUtf8(password) ? 'utf8' : 'latin1');
  const field = [text, plainHash(text)].find((candidate) => {
    const line = parseUserLine(newLine(name, candidate, options), options);
    return line.kind === 'entry' && line.hash === plainHash(text);
  });
  if (field !== undefined) return field;
  throw refusal(
    'bad-input',
    path,
    'a plain file drops the space that this password ends in. Choose another.',
  );
}

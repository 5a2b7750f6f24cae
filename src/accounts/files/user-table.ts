import { release } from '../../files/read.js';
import { Lines } from '../../files/text.js';
import type { Problem } from '../../problem.js';
import { byTurns, ListingOutdated, STEPS_PER_TURN } from '../by-turns.js';
import { Decoys } from '../decoys.js';
import { quoted } from '../names.js';
import type { AccountSource, ListedUser, UserFileFormat } from '../store.js';
import { NameIndex } from './name-index.js';
import { parseUserLine, readHash, type UserEntry } from './user-line.js';
import { Warnings } from './warnings.js';

/** The users of one file, or of the config. It never changes. */
export interface UserTable {
  readonly file: ListedUser['file'];
  readonly warnings: readonly Problem[];
  readonly decoys: Decoys;
  get(name: string): UserEntry | undefined;
  entries(): Iterable<{ readonly entry: UserEntry; readonly place: string }>;
  /** Frees its memory, once another version has taken its place. */
  release?(): void;
}

/** Past this many users, only a sample is counted for the decoy. */
const COUNTED_IN_FULL = 1024;
const SAMPLE_STEP = 61;

export function readUserTable(
  bytes: Buffer,
  file: NonNullable<ListedUser['file']>,
  source: AccountSource,
): Promise<UserTable> {
  return byTurns(indexUsers(bytes, file, source));
}

/** Keeps the file's bytes and parses a line again on demand, which takes far less memory than an object each. */
function* indexUsers(
  bytes: Buffer,
  file: NonNullable<ListedUser['file']>,
  { title, allowPlaintext, rolesField }: AccountSource,
): Generator<void, UserTable> {
  const options = { format: file.format, title, allowPlaintext };
  const lines = new Lines(bytes);
  const index = new NameIndex(file.path, bytes.length / 48);
  const find = (name: string): { entry: UserEntry; line: number } | undefined => {
    for (const { line, offset } of index.candidates(name)) {
      const entry = parseUserLine(lines.at(offset).text, options);
      if (entry.kind === 'entry' && entry.name === name) return { entry, line };
    }
    return undefined;
  };
  const warnings = new Warnings(file.path);
  const decoys = new Decoys();
  let otherRealms = false;
  let firstThird: number | undefined;
  let number = 0;

  for (let next = 0; next < lines.body.length;) {
    const offset = next;
    const current = lines.at(offset);
    next = current.next;
    if (++number % STEPS_PER_TURN === 0) yield;
    const line = parseUserLine(current.text, options);
    if (line.kind === 'malformed') warnings.add(number, line.message);
    otherRealms ||= line.kind === 'other-realm';
    if (line.kind !== 'entry') continue;
    const first = find(line.name)?.line;
    if (first !== undefined) {
      warnings.add(
        number,
        `${quoted(line.name)} is already on line ${first}, which wins. Remove one of the two.`,
      );
      continue;
    }
    index.add(line.name, number, offset);
    warnings.checkName(number, line.name, current.latin1);
    const warning = warningAbout(line, file.format);
    if (warning) warnings.add(number, warning);
    if (line.third !== '') firstThird ??= number;
    if (index.size <= COUNTED_IN_FULL) decoys.add(line.hash);
    else if (index.size % SAMPLE_STEP === 0) decoys.add(line.hash, SAMPLE_STEP);
  }

  if (firstThird !== undefined && !rolesField) {
    warnings.add(
      firstThird,
      'third fields are taken as comments. If they list groups, set `roles_field: true`.',
    );
  }
  if (otherRealms && index.size === 0) {
    warnings.add(
      undefined,
      `no line is for the realm ${quoted(title)}. Set \`title\` to the realm in the file.`,
    );
  }
  return {
    file,
    decoys,
    warnings: warnings.list(),
    release: () => release([bytes, ...index.arrays]),
    get: (name) => find(name)?.entry,
    *entries() {
      for (const { line, offset } of index.spots()) {
        if (bytes.length === 0)
          throw new ListingOutdated(`${file.path} was reloaded while its users were listed`);
        const entry = parseUserLine(lines.at(offset).text, options);
        if (entry.kind === 'entry') yield { entry, place: `${file.path}:${line}` };
      }
    },
  };
}

export function inlineUserTable({ users, allowPlaintext }: AccountSource): UserTable {
  const byName = new Map<string, { entry: UserEntry; place: string }>();
  const warnings: Problem[] = [];
  const decoys = new Decoys();
  for (const { name, hash, place } of users) {
    if (byName.has(name)) {
      warnings.push({
        place,
        message: `${quoted(name)} is given twice, and the first wins. Remove one of the two.`,
      });
      continue;
    }
    const entry: UserEntry = { kind: 'entry', name, third: '', ...readHash(hash, allowPlaintext) };
    byName.set(name, { entry, place });
    decoys.add(entry.hash);
    const message = warningAbout(entry, 'htpasswd');
    if (message) warnings.push({ place, message });
  }
  return {
    file: undefined,
    warnings,
    decoys,
    get: (name) => byName.get(name)?.entry,
    entries: () => byName.values(),
  };
}

function warningAbout({ name, hash, inspection }: UserEntry, format: UserFileFormat): string | undefined {
  if (inspection.kind === 'usable') {
    const padded = format === 'plain' && /^\{PLAIN\}\s/.test(hash);
    return padded
      ? `the password for ${quoted(name)} starts with a space, which counts. Remove it.`
      : undefined;
  }
  if (format === 'plain' && inspection.reason === 'locked') {
    return `${quoted(name)} is locked. If the ! or * is part of the password, write {PLAIN} before it.`;
  }
  // A lock is meant. The `x` of /etc/passwd and the `*0` of a failed crypt(3) shut a user out by accident.
  if (inspection.reason === 'locked' && !/^(?:x|\*[01])$/.test(hash)) return undefined;
  return `the hash for ${quoted(name)} ${inspection.message}`;
}

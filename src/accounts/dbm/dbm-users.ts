import { isUtf8 } from 'node:buffer';
import type { Newcomer } from '../edit/add-users.js';

/** One key of a DBM file with its value. Apache's keys are user names. */
export interface DbmRecord {
  readonly key: Buffer;
  readonly value: Buffer;
}

export interface DbmUsers {
  readonly users: Newcomer[];
  /** The users whose field for groups was taken for a comment. */
  readonly commented: string[];
  /** The keys of the group file that are no user's, such as `alice:Another realm`. */
  readonly strays: string[];
}

/**
 * The users in a DBM file, whose values are `hash` or `hash:groups:comment`. `groups` is what AuthDBMGroupFile
 * names, or false for no groups. `title` is the realm's: the groups under `alice:TITLE` outrank those under `alice`.
 *
 * Without `groups` they come from the same file. But `htdbm -t` writes a comment just where groups go, so a field
 * with a space, which Apache's manual rules out for groups, is then taken for one. Should that guess be wrong, the
 * user must still be kept out where they were, so the groups in it that `bars` accepts are kept.
 */
export function usersIn(
  records: readonly DbmRecord[],
  groups: readonly DbmRecord[] | false | undefined,
  title: string,
  bars: (group: string) => boolean = () => false,
): DbmUsers {
  const entries = records.map(textsOf);
  const groupValues = new Map(groups === undefined ? entries : (groups || []).map(textsOf));
  const names = new Set(entries.map(([name]) => name));
  const suffix = `:${title}`;
  const isForGroups = (key: string): boolean =>
    key.endsWith(suffix) && names.has(key.slice(0, -suffix.length));

  const commented: string[] = [];
  const users = entries.flatMap(([name, value]) => {
    if (isForGroups(name)) return [];
    const [hash = ''] = value.split(':', 1);
    const listing = groupValues.get(name + suffix) ?? groupValues.get(name) ?? '';
    // A value without a colon is all groups, unless it is the hash itself.
    const field = listing.includes(':') ? (listing.split(':')[1] ?? '') : listing === hash ? '' : listing;
    const isComment = groups === undefined && /\s/.test(field);
    if (isComment) commented.push(name);
    const listed = field.split(',').filter((group) => group !== '');
    return { name, hash, groups: isComment ? listed.map((group) => group.trim()).filter(bars) : listed };
  });
  const strays = [...groupValues.keys()].filter((key) => !names.has(key) && !isForGroups(key));
  return { users, commented, strays };
}

/** Apache reads a value up to its first NUL, which programs in C often store. */
function textsOf({ key, value }: DbmRecord): [key: string, value: string] {
  const end = value.indexOf(0);
  return [textOf(key), textOf(end < 0 ? value : value.subarray(0, end))];
}

function textOf(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

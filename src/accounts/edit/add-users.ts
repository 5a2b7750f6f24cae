import { inspectHash } from '../../hashes/inspect.js';
import { partsOf } from '../../policy/requirement.js';
import { writeMember } from '../files/group-line.js';
import { quoted } from '../names.js';
import { encodeWord, wordsOf } from '../profiles/profile-line.js';
import type { AccountSource } from '../store.js';
import {
  allPathsOf,
  commonPaths,
  type Draft,
  pathsOf,
  type RealmDraft,
  refusal,
  uneditableSource,
} from './draft.js';
import type { EditResult } from './edit-files.js';
import type { EditorOptions } from './editor-options.js';
import { groupsIn, withLines } from './group-lines.js';
import { editRealmFiles } from './lost-files.js';
import { whyNotGroupName, whyNotUserName } from './names.js';
import { entriesAmong, lineOptions, withRoles } from './user-entries.js';

/** A user from elsewhere, not yet checked. */
export interface Newcomer {
  readonly name: string;
  readonly hash: string;
  readonly groups: readonly string[];
}

export interface Skipped {
  readonly name: string;
  /** A clause, the same for all who are skipped for one cause. It holds no part of a hash. */
  readonly reason: string;
}

export interface AddedUsers extends EditResult {
  readonly added: readonly string[];
  readonly skipped: readonly Skipped[];
}

export const EXISTS = 'a user of that name exists already';
const MEMBERS_PER_LINE = 100;
const MAX_ROLES_LENGTH = 4096;
const MAX_HASH_LENGTH = 1024;

/** Adds many users in one edit, in a time that grows with their number alone. Whoever exists stays as they are. */
export async function addUsers(
  source: AccountSource,
  newcomers: readonly Newcomer[],
  options: EditorOptions = {},
): Promise<AddedUsers> {
  const { realms = [], rules = [] } = options;
  // A new entry or group could change the users of another realm that reads the same file.
  const neighbours = realms.filter((other) => other !== source && commonPaths(other, source).length > 0);
  const sources = [source, ...neighbours];
  const unlisted = sources.map(uneditableSource).find(Boolean);
  if (unlisted !== undefined) {
    const message = `a new user could take the place of one in ${unlisted}, which cannot be checked. If no name is in both, use --file and --group-file.`;
    throw refusal('read-only', 'realm', message);
  }
  const paths = [...allPathsOf(source), ...neighbours.flatMap(pathsOf)];
  const added: Newcomer[] = [];
  const skipped: Skipped[] = [];
  const result = await editRealmFiles(source, options, { kind: 'add-users', paths }, (draft) => {
    const realm = { source, draft, rules, shared: [] };
    const whyTaken = findTakenNames(realm, sources, newcomers);
    for (const user of newcomers) {
      const reason = whyTaken(user.name) ?? flawIn(user);
      if (reason === undefined) added.push(user);
      else skipped.push({ name: user.name, reason });
    }
    write(realm, added);
  });
  return { ...result, added: added.map(({ name }) => name), skipped };
}

function findTakenNames(
  { source, draft }: RealmDraft,
  sources: readonly AccountSource[],
  newcomers: readonly Newcomer[],
): (name: string) => string | undefined {
  const taken = new Map<string, string>();
  const seen = new Set<string>();
  for (const { name } of newcomers) {
    if (seen.has(name)) taken.set(name, 'the name is there twice, so it is not clear which password counts');
    seen.add(name);
  }
  for (const each of sources.toReversed()) {
    const reason = each === source ? EXISTS : `${EXISTS}, in a realm that shares a file with this one`;
    for (const name of namesIn(each, draft)) taken.set(name, reason);
  }
  // A removed user's last logout is kept on purpose, and gives or takes nothing.
  const lines = source.profiles === undefined ? [] : draft.file(source.profiles).lines();
  const facts = Array.from(lines, ({ text }) => wordsOf(text));
  const profiled = new Set(facts.filter(([, kind]) => kind !== 'logout').map(([word]) => word));
  const leftOver = 'the profile file has lines of an earlier user of that name. Delete them first';
  return (name) => taken.get(name) ?? (profiled.has(encodeWord(name)) ? leftOver : undefined);
}

function* namesIn(source: AccountSource, draft: Draft): Generator<string> {
  for (const { name } of source.users) yield name;
  for (const { path, format } of source.userFiles) {
    const file = draft.file(path);
    for (const { entry } of entriesAmong(file, file.lines(), lineOptions(source, format))) yield entry.name;
  }
}

/** A user with a bad group is not added without it: that could be the group that a `not` rule keeps out. */
function flawIn({ name, hash, groups }: Newcomer): string | undefined {
  const ofName = whyNotUserName(name);
  if (ofName) return `the name ${ofName}`;
  const inspection = inspectHash(hash);
  // A locked user is added, and stays locked.
  if (inspection.kind === 'unusable' && inspection.reason !== 'locked') {
    if (inspection.reason === 'bare')
      return 'there is a plain password or a list of groups in place of a hash';
    return `the hash ${inspection.message.replace(/\.(?: .*)?$/s, '')}`;
  }
  if (/[:\p{Cc}\p{Zl}\p{Zp}]|\s$/u.test(hash) || hash.length > MAX_HASH_LENGTH)
    return 'the hash would break its line';
  const ofGroup = groups.map(whyNotGroupName).find(Boolean);
  return ofGroup && `the name of one of their groups ${ofGroup}`;
}

/** Groups are written first: a user seen without them could pass a `not` rule. */
function write(realm: RealmDraft, users: readonly Newcomer[]): void {
  const { source, draft } = realm;
  const userFiles = source.userFiles.filter(({ format }) => format === 'htpasswd').map(({ path }) => path);
  const userPath = firstWritable(draft, userFiles);
  if (userPath === undefined)
    throw refusal(
      'read-only',
      'realm',
      'only an htpasswd file can hold these hashes. Give it one with `htpasswd`.',
    );
  if (users.length === 0) return;
  const listed = listedGroups(realm);
  warnOfInheritance(realm, users, listed);

  const groupPath = firstWritable(draft, source.groupFiles);
  if (groupPath !== undefined) draft.write(withLines(draft.file(groupPath), groupLines(users, listed)));
  const lines = users.map(({ name, hash, groups }) => {
    if (groupPath !== undefined || groups.length === 0) return `${name}:${hash}`;
    if (source.rolesField && groups.join().length <= MAX_ROLES_LENGTH)
      return withRoles(`${name}:${hash}`, groups);
    const message = `${quoted(name)} has groups, and there is no group file. Name one with \`htgroup\` or --group-file. If these are comments, add --no-groups.`;
    throw refusal('read-only', 'realm', message);
  });
  const file = draft.file(userPath);
  draft.write(file.append(lines.join(file.lineEnd)));
}

/** If none can be written, the first, so that the edit fails with the cause. */
function firstWritable(draft: Draft, paths: readonly string[]): string | undefined {
  return paths.find((path) => !draft.readOnly(path)) ?? paths[0];
}

/** By user name, the groups that the config and the group files list it in, in lower case. */
function listedGroups({ source, draft }: RealmDraft): Map<string, Set<string>> {
  const listed = new Map<string, Set<string>>();
  const inFiles = source.groupFiles.flatMap((path) => [...groupsIn(draft.file(path))]);
  for (const { name, members } of [...source.groups, ...inFiles]) {
    for (const member of members)
      listed.set(member, (listed.get(member) ?? new Set()).add(name.toLowerCase()));
  }
  return listed;
}

/** Leaves out what is listed already, as after an import that was killed between its two writes. */
function groupLines(users: readonly Newcomer[], listed: ReadonlyMap<string, ReadonlySet<string>>): string[] {
  const members = new Map<string, Set<string>>();
  for (const { name, groups } of users) {
    for (const group of groups.filter((each) => !listed.get(name)?.has(each.toLowerCase())))
      members.set(group, (members.get(group) ?? new Set()).add(name));
  }
  return [...members].flatMap(([group, names]) => {
    const words = Array.from(names, writeMember);
    return Array.from(
      { length: Math.ceil(words.length / MEMBERS_PER_LINE) },
      (_, at) => `${group}: ${words.slice(at * MEMBERS_PER_LINE, (at + 1) * MEMBERS_PER_LINE).join(' ')}`,
    );
  });
}

function warnOfInheritance(
  { draft, rules }: RealmDraft,
  users: readonly Newcomer[],
  listed: ReadonlyMap<string, ReadonlySet<string>>,
): void {
  const parts = rules.flatMap(({ requirement }) => [...partsOf(requirement)]);
  const inRules = new Set(parts.flatMap((part) => (part.kind === 'member' ? [...part.users] : [])));
  const [first, ...others] = users.filter(({ name, groups }) => {
    const own = groups.map((group) => group.toLowerCase());
    return inRules.has(name) || [...(listed.get(name) ?? [])].some((group) => !own.includes(group));
  });
  if (!first) return;
  const who = quoted(first.name) + (others.length > 0 ? ` and ${others.length} more` : '');
  draft.warn(
    'realm',
    `its rules or groups already name ${who}, who get that access. Check that this is meant.`,
  );
}

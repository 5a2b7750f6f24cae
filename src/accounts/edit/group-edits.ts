import { HtgateError, type Problem } from '../../problem.js';
import { quoted } from '../names.js';
import { type RealmDraft, refusal, uneditableSource } from './draft.js';
import {
  groupsListing,
  hasGroup,
  withGroupName,
  withMembers,
  withoutGroup,
  withoutMembers,
} from './group-lines.js';
import { checkGroupName, checkUserName, sameGroup } from './names.js';
import { dropRole, hasRole, ownGroups, replaceRole, roleEntry, setRoles } from './roles.js';
import { demandNoNewAccess, mentionsOfGroup, warnOfLoss, warnOfRename } from './rules.js';
import type { TextFile } from './text-file.js';
import { isUser, unknownUser } from './user-entries.js';

export function addGroup(realm: RealmDraft, group: string, users: readonly string[]): void {
  realm.draft.resumable(['group add', group, ...users], (resumed) => {
    if (!resumed && groupExists(realm, group)) throw taken(group);
    join(realm, group, users);
  });
}

export function addMembers(realm: RealmDraft, group: string, users: readonly string[]): void {
  warnIfNew(realm, group);
  join(realm, group, users);
}

export function removeMembers(realm: RealmDraft, group: string, users: readonly string[]): void {
  realm.draft.resumable(['group remove-user', group, ...users], (resumed) =>
    leave(realm, group, users, resumed),
  );
}

function leave(realm: RealmDraft, group: string, users: readonly string[], resumed: boolean): void {
  if (!resumed && !groupExists(realm, group)) throw unknownGroup(group);
  for (const user of users) {
    if (!resumed && !isMember(realm, user, group)) {
      throw refusal('not-found', 'group', `${quoted(user)} is not in ${quoted(group)}. Check the spelling.`);
    }
    if (realm.source.groups.some(({ name, members }) => sameGroup(name, group) && members.includes(user))) {
      throw refusal(
        'read-only',
        'groups',
        `the config puts ${quoted(user)} in ${quoted(group)}. Edit it there.`,
      );
    }
  }
  editGroupFiles(realm, (file) => withoutMembers(file, group, users));
  for (const user of new Set(users)) if (userExists(realm, user)) dropRole(realm, user, group);
  const negated = mentionsOfGroup(realm.rules, group).filter((mention) => mention.negated);
  warnOfLoss(realm, negated, `the group ${quoted(group)}`, users.map(quoted).join(', '));
}

export function removeGroup(realm: RealmDraft, group: string): void {
  demandInFiles(realm, group);
  editGroupFiles(realm, (file) => withoutGroup(file, group));
  replaceRole(realm, group, undefined);
  warnOfLoss(realm, mentionsOfGroup(realm.rules, group), `the group ${quoted(group)}`, 'its former members');
}

export function renameGroup(realm: RealmDraft, from: string, to: string, force: boolean): void {
  checkGroupName(to);
  realm.draft.resumable(['group rename', from, to], (resumed) => {
    if (!resumed) demandInFiles(realm, from);
    if (!resumed && !sameGroup(from, to) && groupExists(realm, to)) throw taken(to);
    const [before, after] = [mentionsOfGroup(realm.rules, from), mentionsOfGroup(realm.rules, to)];
    const change = { from: `the group ${quoted(from)}`, to: `the group ${quoted(to)}`, before, after };
    if (!force) demandNoNewAccess(change, []);
    editGroupFiles(realm, (file) => withGroupName(file, from, to));
    replaceRole(realm, from, to);
    warnOfRename(realm, change, 'its members');
  });
}

export function editGroupFiles({ source, draft }: RealmDraft, edit: (file: TextFile) => TextFile): void {
  for (const path of source.groupFiles) draft.write(edit(draft.file(path)));
}

/** The groups that the config and the group files list a name in, whether or not it is a user. */
export function listedGroups({ source, draft }: RealmDraft, user: string): string[] {
  const inline = source.groups.filter(({ members }) => members.includes(user)).map(({ name }) => name);
  return [
    ...new Set([...inline, ...source.groupFiles.flatMap((path) => groupsListing(draft.file(path), user))]),
  ];
}

/** The writable file that has the group already, or else the first writable one. */
export function groupFileFor({ source, draft }: RealmDraft, group: string): string | undefined {
  const writable = source.groupFiles.filter((path) => !draft.readOnly(path));
  if (writable.length === 1) return writable[0];
  return writable.find((path) => hasGroup(draft.file(path), group)) ?? writable[0];
}

export function noGroupFile(readOnly: Problem | undefined): Problem {
  return (
    readOnly ?? { place: 'realm', message: 'it has no group file. Give it one with `htgroup` in the config.' }
  );
}

export function nowhereForGroups({ source, draft }: RealmDraft): HtgateError {
  return new HtgateError('read-only', noGroupFile(source.groupFiles.map((path) => draft.readOnly(path))[0]));
}

/** A mistyped name would otherwise make a new group unnoticed. */
export function warnIfNew(realm: RealmDraft, group: string): void {
  if (groupExists(realm, group) || mentionsOfGroup(realm.rules, group).length > 0) return;
  realm.draft.warn('group', `${quoted(group)} did not exist, and was made.`);
}

function join(realm: RealmDraft, group: string, users: readonly string[]): void {
  checkGroupName(group);
  for (const user of users) {
    checkUserName(user);
    if (!userExists(realm, user)) throw unknownUser(realm.source, user);
  }
  const path = groupFileFor(realm, group);
  if (path !== undefined) {
    realm.draft.write(withMembers(realm.draft.file(path), group, users));
    return;
  }
  if (users.length === 0) throw nowhereForGroups(realm);
  for (const user of users) {
    if (isMember(realm, user, group)) continue;
    const found = roleEntry(realm, user);
    if (!found) throw nowhereForGroups(realm);
    // The default groups are written out, because a third field replaces them.
    setRoles(realm, found, [...ownGroups(realm, user), group]);
  }
}

function isMember(realm: RealmDraft, user: string, group: string): boolean {
  const own = userExists(realm, user) ? ownGroups(realm, user) : [];
  return [...listedGroups(realm, user), ...own].some((name) => sameGroup(name, group));
}

/** Also true if the user may be in a database or another source that edits cannot read. */
function userExists(realm: RealmDraft, user: string): boolean {
  const { users, userFiles } = realm.source;
  if (uneditableSource(realm.source) || users.length + userFiles.length === 0) return true;
  return isUser(realm, user);
}

function groupExists(realm: RealmDraft, group: string): boolean {
  const inFile = realm.source.groupFiles.some((path) => hasGroup(realm.draft.file(path), group));
  return inFile || isInConfig(realm, group) || hasRole(realm, group);
}

function isInConfig({ source }: RealmDraft, group: string): boolean {
  return [...source.groups.map(({ name }) => name), ...source.defaultGroups].some((name) =>
    sameGroup(name, group),
  );
}

function demandInFiles(realm: RealmDraft, group: string): void {
  if (isInConfig(realm, group)) {
    throw refusal(
      'read-only',
      'group',
      `${quoted(group)} is in the realm's \`groups\` or \`default_groups\`. Edit the config.`,
    );
  }
  if (!groupExists(realm, group)) throw unknownGroup(group);
}

export function unknownGroup(group: string): HtgateError {
  return refusal('not-found', 'group', `there is no group ${quoted(group)}. Check the spelling.`);
}

function taken(group: string): HtgateError {
  return refusal(
    'exists',
    'group',
    `${quoted(group)} exists already. Choose another name, or add users to it.`,
  );
}

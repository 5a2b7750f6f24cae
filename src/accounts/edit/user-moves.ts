import { quoted } from '../names.js';
import { type RealmDraft, refusal, uneditableSource } from './draft.js';
import { FlagError } from './flag-error.js';
import { editGroupFiles, listedGroups } from './group-edits.js';
import { groupsListing, withoutMembers, withMemberBeside } from './group-lines.js';
import { sameGroup } from './names.js';
import {
  changeProfile,
  changeProfileOrWarn,
  profileForNewOwner,
  loggedOut,
  readProfile,
  profileOfFreedName,
} from './profile-edits.js';
import {
  demandNoNewAccess,
  type Mention,
  mentionsOfGroup,
  mentionsOfUser,
  patternsMatching,
  warnOfLoss,
  warnOfRename,
  warnOfTests,
} from './rules.js';
import { demandFreeName, demandUnchanged } from './user-edits.js';
import {
  demandEntry,
  entriesOf,
  type EntryLine,
  isLocked,
  isUser,
  rewriteEntries,
  secretField,
  splitAtSecret,
  withName,
  withSecret,
} from './user-entries.js';

export interface RenameOptions {
  /** Renames even if the new name would get access that the old one does not have. */
  readonly force?: boolean;
  /** Renames only if this is still the stored hash. */
  readonly ifHash?: string;
  /** The user's password. Only an htdigest file needs it, as its digests include the name. */
  readonly password?: Buffer;
}

/**
 * Removes duplicates in later files first, then the entry itself, then the memberships and the profile. Killed at any
 * point, this uncovers no old password and leaves nobody outside a group that a `not` rule keeps out.
 */
export function removeUser(realm: RealmDraft, name: string): void {
  const { source, draft } = realm;
  const remove = (resumed: boolean): void => {
    // A member without an entry is what a killed removal leaves, unless it may be a user of, say, the database.
    const mayBeGone = resumed || !uneditableSource(source);
    const found = mayBeGone && !isUser(realm, name) ? undefined : demandEntry(realm, name);
    if (found) {
      removeHiddenEntries(realm, found);
      rewriteEntries(realm, found, () => undefined);
    }
    editGroupFiles(realm, (file) => withoutMembers(file, undefined, [name]));
    if (!resumed && draft.steps.length === 0) demandEntry(realm, name);
    changeProfileOrWarn(realm, name, profileOfFreedName(realm, name), 'its lines are still there');
  };
  if (uneditableSource(source) || source.profiles !== undefined)
    draft.resumable(['user remove', name], remove);
  else remove(false);
  const admitting = mentionsOfUser(realm.rules, name).filter(({ negated }) => !negated);
  warnOfLoss(realm, admitting, quoted(name), '');
  warnOfTests(realm, name);
  warnOfOtherMentions(realm, name);
}

/** The new name gets the old one's groups and profile before the entry changes, and the old one loses them after. */
export function renameUser(realm: RealmDraft, from: string, to: string, options: RenameOptions): void {
  realm.draft.resumable(['user rename', from, to], (resumed) => {
    if (isUser(realm, from) || !isUser(realm, to) || !(resumed || looksRenamed(realm, from, to))) {
      renameEntry(realm, from, to, options);
    } else demandUnchanged(realm, to, options.ifHash);
    editGroupFiles(realm, (file) => withoutMembers(file, undefined, [from]));
    if (realm.source.profiles !== undefined) changeProfile(realm, from, profileOfFreedName(realm, from));
  });
  const barredBy = patternsMatching(realm.rules, from).filter(({ negated }) => negated);
  const before = [...mentionsOfUser(realm.rules, from), ...barredBy];
  warnOfRename(
    realm,
    { from: quoted(from), to: quoted(to), before, after: rulesNaming(realm, to) },
    quoted(to),
  );
  warnOfTests(realm, from);
  warnOfOtherMentions(realm, from);
}

/** Whether the old name is left only in group files, and there only beside the new one. */
function looksRenamed({ source, draft }: RealmDraft, from: string, to: string): boolean {
  const files = source.groupFiles.map((path) => draft.file(path));
  const listed = files.some((file) => groupsListing(file, from).length > 0);
  return (
    listed &&
    !uneditableSource(source) &&
    files.every((file) => withMemberBeside(file, from, to).equals(file))
  );
}

function renameEntry(realm: RealmDraft, from: string, to: string, options: RenameOptions): void {
  const found = demandUnchanged(realm, from, options.ifHash);
  demandFreeName(realm, to);
  const renamed = withName(
    found.options.format === 'htdigest' ? withDigestFor(found, to, options) : found.line.text,
    to,
  );
  const [had, gets] = [listedGroups(realm, from), listedGroups(realm, to)];
  const change = {
    from: quoted(from),
    to: quoted(to),
    before: rulesNaming(realm, from),
    after: rulesNaming(realm, to),
  };
  const inherited = gets.filter((group) => !had.some((other) => sameGroup(group, other)));
  const barring = realm.source.groups.filter(
    ({ name, members }) =>
      members.includes(from) &&
      !members.includes(to) &&
      mentionsOfGroup(realm.rules, name).some(({ negated }) => negated),
  );
  if (!options.force) {
    demandNoNewAccess(change, [
      ...inherited.map((group) => ({
        place: 'group',
        message: `${quoted(group)} lists ${change.to}, so the rename would give its access. Take that name out`,
      })),
      ...barring.map(({ name }) => ({
        place: 'groups',
        message: `the config lists ${change.from} in ${quoted(name)}, which a \`not\` keeps out. Add the new name first`,
      })),
    ]);
  }

  if (realm.source.profiles !== undefined) {
    const { invitation, ...profile } = readProfile(realm, from);
    if (invitation)
      realm.draft.warn(
        'user',
        `the link of an invitation holds the name, so that of ${quoted(from)} has ended. Make a new one.`,
      );
    changeProfile(realm, to, (old) => loggedOut(profileForNewOwner(realm, to, old, profile)));
  }
  editGroupFiles(realm, (file) => withMemberBeside(file, from, to));
  removeHiddenEntries(realm, found);
  rewriteEntries(realm, found, (_, index) => (index === 0 ? renamed : undefined));
}

function rulesNaming({ rules }: RealmDraft, name: string): Mention[] {
  return [...mentionsOfUser(rules, name), ...patternsMatching(rules, name)];
}

function removeHiddenEntries(realm: RealmDraft, { path, entry }: EntryLine): void {
  const { draft } = realm;
  // By content and not by path, since two paths may lead to one file.
  const hidden = entriesOf(realm, entry.name).filter((other) => draft.file(other.path) !== draft.file(path));
  for (const other of new Map(hidden.map((each) => [each.path, each])).values()) {
    const readOnly = draft.readOnly(other.path);
    if (readOnly) {
      const message = `an older entry for ${quoted(entry.name)} would take over, and this file cannot be written. Lock the user instead.`;
      throw refusal('read-only', other.path, message);
    }
    rewriteEntries(realm, other, () => undefined);
    draft.warn(other.path, `another entry for ${quoted(entry.name)} would have taken over, and was removed.`);
  }
}

function withDigestFor(found: EntryLine, to: string, { password }: RenameOptions): string {
  const { path, entry } = found;
  if (!password) {
    const message =
      "an htdigest entry depends on the name, so only a command that is given the user's password can rename it.";
    throw new FlagError('bad-input', { place: path, message }, 'Rename with --require-old.');
  }
  const digestFor = (name: string): string => secretField(name, { hash: undefined, password }, found);
  const lock = isLocked(entry) ? '!' : '';
  if (splitAtSecret(found).secret.toLowerCase() !== lock + digestFor(entry.name)) {
    throw refusal('wrong-password', path, `that is not the password of ${quoted(entry.name)}.`);
  }
  return withSecret(found, () => lock + digestFor(to));
}

function warnOfOtherMentions({ source, draft, shared }: RealmDraft, name: string): void {
  for (const group of source.groups.filter(({ members }) => members.includes(name))) {
    draft.warn('groups', `the config still lists ${quoted(name)} in ${quoted(group.name)}. Change it there.`);
  }
  const elsewhere = uneditableSource(source);
  if (elsewhere)
    draft.warn(
      'realm',
      `if ${quoted(name)} is also a user of ${elsewhere}, that login now counts. Check there.`,
    );
  for (const { path, realm } of shared) {
    if (!draft.steps.some(({ file }) => file.paths.includes(path))) continue;
    draft.warn(
      path,
      `the realm ${quoted(realm)} reads this too, with other files. Check what ${quoted(name)} means there.`,
    );
  }
}

import { HtgateError, type Problem } from '../../problem.js';
import { parseUserLine } from '../files/user-line.js';
import { quoted } from '../names.js';
import { type RealmDraft, refusal, uneditableSource } from './draft.js';
import { groupFileFor, listedGroups, nowhereForGroups, warnIfNew } from './group-edits.js';
import { withMembers } from './group-lines.js';
import { checkGroupName, checkUserName, sameGroup } from './names.js';
import { mentionsOfUser, warnOfTests } from './rules.js';
import {
  demandEntry,
  entriesOf,
  type EntryLine,
  isLocked,
  lineOptions,
  newLine,
  type ReadySecret,
  rewriteEntries,
  secretField,
  splitAtSecret,
  withRoles,
  withSecret,
} from './user-entries.js';

/** Groups are written first: a user seen without them could pass a `not` rule. */
export function addUser(
  realm: RealmDraft,
  name: string,
  secret: ReadySecret,
  groups: readonly string[],
): void {
  const { source, draft } = realm;
  demandFreeName(realm, name);
  groups.forEach(checkGroupName);
  const writable = source.userFiles.filter(({ path }) => !draft.readOnly(path));
  const userFile = writable.find(({ format }) => format === 'htpasswd') ?? writable[0];
  if (!userFile)
    throw new HtgateError(
      'read-only',
      noUserFile(realm.source, source.userFiles.map(({ path }) => draft.readOnly(path))[0]),
    );
  warnOfInheritance(realm, name, groups);

  const roles: string[] = [];
  for (const group of groups) {
    warnIfNew(realm, group);
    const path = groupFileFor(realm, group);
    if (path !== undefined) draft.write(withMembers(draft.file(path), group, [name]));
    else if (source.rolesField && userFile.format === 'htpasswd') roles.push(group);
    else throw nowhereForGroups(realm);
  }
  const options = lineOptions(source, userFile.format);
  const line = newLine(name, secretField(name, secret, { path: userFile.path, options }), options);
  draft.write(draft.file(userFile.path).append(roles.length > 0 ? withRoles(line, roles) : line));
}

/** Repeated lines in the user's file change too, so that none keeps the old password. A locked user stays locked. */
export function setPassword(
  realm: RealmDraft,
  name: string,
  secret: ReadySecret,
  ifHash: string | undefined,
): void {
  const found = demandUnchanged(realm, name, ifHash);
  const { inspection, hash } = found.entry;
  // An htdigest line in an htpasswd file: its second field is a realm, which a new hash must not replace.
  if (
    found.options.format === 'htpasswd' &&
    inspection.kind === 'unusable' &&
    hash !== splitAtSecret(found).secret
  ) {
    throw refusal('bad-file', found.path, `the entry for ${quoted(name)} ${inspection.message}`);
  }
  const locked = isLocked(found.entry);
  const field = (locked ? '!' : '') + secretField(name, secret, found);
  rewriteEntries(realm, found, (each) => withSecret(each, () => field));
  if (locked)
    realm.draft.warn(found.path, `${quoted(name)} is still locked. Unlock the user to allow logins.`);
}

/** The entry is kept and marked with `!`, so that an entry of that name in a later file does not take over. */
export function lockUser(realm: RealmDraft, name: string): void {
  rewriteEntries(realm, demandEntry(realm, name), (each) =>
    isLocked(each.entry) ? each.line.text : withSecret(each, (secret) => `!${secret}`),
  );
  warnOfTests(realm, name);
}

export function unlockUser(realm: RealmDraft, name: string): void {
  const found = demandEntry(realm, name);
  if (!isLocked(found.entry)) return;
  const unlocked = (each: EntryLine): string => withSecret(each, (secret) => secret.replace(/^!+/, ''));
  const line = parseUserLine(unlocked(found), found.options);
  if (line.kind !== 'entry' || line.inspection.kind !== 'usable') {
    throw refusal(
      'bad-input',
      found.path,
      `${quoted(name)} has no password to go back to. Set one, then unlock.`,
    );
  }
  rewriteEntries(realm, found, unlocked);
}

export function demandUnchanged(realm: RealmDraft, name: string, hash: string | undefined): EntryLine {
  const found = demandEntry(realm, name);
  if (hash === undefined || hash === found.entry.hash) return found;
  throw refusal(
    'wrong-password',
    found.path,
    `the password of ${quoted(name)} has changed meanwhile. Try again.`,
  );
}

export function demandFreeName(realm: RealmDraft, name: string): void {
  checkUserName(name);
  const place =
    realm.source.users.find((user) => user.name === name)?.place ?? entriesOf(realm, name)[0]?.path;
  if (place === undefined) return;
  throw refusal(
    'exists',
    place,
    `${quoted(name)} exists already. Choose another name, or change that user's password.`,
  );
}

export function noUserFile(source: RealmDraft['source'], readOnly: Problem | undefined): Problem {
  const where = uneditableSource(source) ?? 'the config or the environment';
  return (
    readOnly ?? {
      place: 'realm',
      message: `its users are in ${where}. Edit them there, or give it an \`htpasswd\` file.`,
    }
  );
}

function warnOfInheritance(realm: RealmDraft, name: string, asked: readonly string[]): void {
  const inherited = listedGroups(realm, name).filter(
    (group) => !asked.some((other) => sameGroup(group, other)),
  );
  if (inherited.length > 0) {
    const groups = inherited.map(quoted).join(', ');
    realm.draft.warn(
      'group',
      `${quoted(name)} was listed in ${groups} already, and gets that access. Check that this is meant.`,
    );
  }
  for (const { place, negated } of mentionsOfUser(realm.rules, name)) {
    if (!negated)
      realm.draft.warn(place, `this rule names ${quoted(name)}, so the new user gets its access.`);
  }
}

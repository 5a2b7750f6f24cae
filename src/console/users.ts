import { FieldError } from '../accounts/edit/field-error.js';
import { generatePassword, isShort, TOO_SHORT } from '../accounts/edit/passwords.js';
import { commaList, quoted } from '../accounts/names.js';
import type { Problem } from '../problem.js';
import { edit } from './edit.js';
import { inGroups, joinGroup, leaveGroup } from './groups.js';
import { inviteExistingUser, inviteNewUser, uninvite } from './invitations.js';
import { expiryWarnings, futureExpiry, PROFILE_CHANGES, until } from './profiles.js';
import {
  type Change,
  type ConsoleCall,
  type Done,
  type Field,
  linksOf,
  nameOf,
  pageOfUser,
  type Screen,
} from './screen.js';
import { listUsers } from './user-list.js';
import { showUser } from './user-page.js';

export const USERS: Screen = {
  section: 'users',
  show: listUsers,
  changes: new Map([
    ['add-user', add],
    ['invite-user', inviteNewUser],
  ]),
};

export const USER: Screen = {
  section: 'users',
  show: showUser,
  changes: new Map<string, Change>([
    ['set-password', setPassword],
    ['generate-password', generate],
    ['invite-user', inviteExistingUser],
    ['uninvite-user', uninvite],
    ['rename-user', rename],
    ['lock-user', lock],
    ['unlock-user', unlock],
    ['remove-user', remove],
    ['add-member', (call, field) => joinGroup(call, field('group').trim(), nameOf(call))],
    ['remove-member', (call, field) => leaveGroup(call, field('group'), nameOf(call))],
    ...PROFILE_CHANGES,
  ]),
};

async function add(call: ConsoleCall, field: Field): Promise<Done> {
  const name = field('name').trim();
  const [groups, expires] = [commaList(field('groups')), futureExpiry(call, field)];
  const password = field('password') || generatePassword();
  const summary = `added the user ${quoted(name)}${inGroups(groups)}${until(expires)}`;
  return edit(call, summary, (editor) => editor.addUser(name, { password }, { groups, expires }), {
    next: pageOfUser(call, name),
    warnings: [...warnIfShort(password), ...expiryWarnings(call, name, expires)],
    secret: field('password') === '' ? { kind: 'password', text: password } : undefined,
  });
}

async function setPassword(call: ConsoleCall, field: Field): Promise<Done> {
  const [name, password] = [nameOf(call), field('password')];
  const retyped = field('again') !== '';
  if (retyped && field('again') !== password)
    throw new FieldError('password', 'the two differ. Type them again.');
  const summary = `set the password of ${quoted(name)}`;
  const warnings = warnIfShort(password);
  return edit(call, summary, (editor) => editor.setPassword(name, { password }), { retyped, warnings });
}

function generate(call: ConsoleCall): Promise<Done> {
  const [name, password] = [nameOf(call), generatePassword()];
  const summary = `generated a password for ${quoted(name)}`;
  const secret = { kind: 'password', text: password } as const;
  return edit(call, summary, (editor) => editor.setPassword(name, { password }), { secret });
}

function rename(call: ConsoleCall, field: Field): Promise<Done> {
  const [from, to] = [nameOf(call), field('to').trim()];
  const summary = `renamed the user ${quoted(from)} to ${quoted(to)}`;
  return edit(call, summary, (editor) => editor.renameUser(from, to), { next: pageOfUser(call, to) });
}

function lock(call: ConsoleCall): Promise<Done> {
  return edit(call, `locked the user ${quoted(nameOf(call))}`, (editor) => editor.lockUser(nameOf(call)));
}

function unlock(call: ConsoleCall): Promise<Done> {
  return edit(call, `unlocked the user ${quoted(nameOf(call))}`, (editor) => editor.unlockUser(nameOf(call)));
}

function remove(call: ConsoleCall): Promise<Done> {
  const [name, next] = [nameOf(call), linksOf(call)('/users')];
  return edit(call, `removed the user ${quoted(name)}`, (editor) => editor.removeUser(name), { next });
}

function warnIfShort(password: string): Problem[] {
  return isShort(password) ? [{ place: 'console', message: TOO_SHORT }] : [];
}

import { checkNewPassword, generatePassword } from '../accounts/edit/passwords.js';
import * as users from '../accounts/edit/user-edits.js';
import type { ReadySecret } from '../accounts/edit/user-fields.js';
import { removeUser, renameUser } from '../accounts/edit/user-moves.js';
import { commaList, quoted } from '../accounts/names.js';
import { newHash } from '../pages/new-hash.js';
import { HtgateError } from '../problem.js';
import { edit } from './edit.js';
import { type Change, type ConsoleCall, linksOf, nameOf } from './screen.js';

export const add: Change = async (call, field) => {
  const name = field('name').trim();
  const groups = commaList(field('groups'));
  const generated = field('password') === '' ? generatePassword() : undefined;
  const secret = await prepare(call, generated ?? field('password'));
  const warnings = await edit(call, (realm) => users.addUser(realm, name, secret, groups));
  const joined = groups.length === 0 ? '' : `, in ${groups.map(quoted).join(', ')}`;
  return {
    summary: `added the user ${quoted(name)}${joined}`,
    next: pageOfUser(call, name),
    warnings,
    password: generated,
  };
};

export const setPassword: Change = async (call, field) => {
  const name = nameOf(call);
  const retyped = field('again') !== '';
  if (retyped && field('again') !== field('password'))
    throw new HtgateError('bad-input', { place: 'password', message: 'the two differ. Type them again.' });
  const secret = await prepare(call, field('password'));
  const warnings = await edit(call, (realm) => users.setPassword(realm, name, secret, undefined), retyped);
  return { summary: `set the password of ${quoted(name)}`, next: pageOfUser(call, name), warnings };
};

export const generate: Change = async (call) => {
  const name = nameOf(call);
  const password = generatePassword();
  const secret = await prepare(call, password);
  const warnings = await edit(call, (realm) => users.setPassword(realm, name, secret, undefined));
  return {
    summary: `generated a password for ${quoted(name)}`,
    next: pageOfUser(call, name),
    warnings,
    password,
  };
};

export const rename: Change = async (call, field) => {
  const [from, to] = [nameOf(call), field('to').trim()];
  const warnings = await edit(call, (realm) => renameUser(realm, from, to, {}));
  return {
    summary: `renamed the user ${quoted(from)} to ${quoted(to)}`,
    next: pageOfUser(call, to),
    warnings,
  };
};

export const lock: Change = async (call) => {
  const name = nameOf(call);
  const warnings = await edit(call, (realm) => users.lockUser(realm, name));
  return { summary: `locked the user ${quoted(name)}`, next: pageOfUser(call, name), warnings };
};

export const unlock: Change = async (call) => {
  const name = nameOf(call);
  const warnings = await edit(call, (realm) => users.unlockUser(realm, name));
  return { summary: `unlocked the user ${quoted(name)}`, next: pageOfUser(call, name), warnings };
};

export const remove: Change = async (call) => {
  const name = nameOf(call);
  const warnings = await edit(call, (realm) => removeUser(realm, name));
  return { summary: `removed the user ${quoted(name)}`, next: linksOf(call)('/users'), warnings };
};

/** On the hash threads, and before any file is locked. */
async function prepare({ services }: ConsoleCall, text: string): Promise<ReadySecret> {
  const password = Buffer.from(text);
  checkNewPassword(password);
  return { hash: await newHash(services, password), password };
}

function pageOfUser(call: ConsoleCall, name: string): string {
  return linksOf(call)('/user', { name });
}

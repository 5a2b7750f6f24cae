import { generateName } from '../../accounts/edit/names.js';
import { checkHash, checkNewPassword, type Secret } from '../../accounts/edit/passwords.js';
import { matchingEncoding } from '../../accounts/edit/read-accounts.js';
import { quoted } from '../../accounts/names.js';
import { HtgateError } from '../../problem.js';
import { printJson } from '../report.js';
import { chooseProfileRealm, chooseRealm, type RealmFlags } from './choose-realm.js';
import { futureExpiry, reportExpiry } from './expiry-option.js';
import { warnIfWeak } from './hash-options.js';
import { badUsage, type PasswordFlags, PasswordInput } from './password-input.js';
import { reportEdit } from './reports.js';

interface Flags extends RealmFlags, PasswordFlags {
  readonly group?: readonly string[];
  readonly expires?: string;
  readonly hash?: string;
  readonly generateName?: boolean;
  readonly requireOld?: boolean;
  readonly force?: boolean;
  readonly json?: boolean;
}

export async function add(given: string | undefined, flags: Flags): Promise<void> {
  if ((given === undefined) !== (flags.generateName === true)) {
    throw badUsage('name', 'give either a name or --generate-name.');
  }
  if (flags.group && flags.file !== undefined && flags.groupFile === undefined) {
    throw badUsage('--group', 'with --file it needs --group-file.');
  }
  const name = given ?? generateName();
  const expires = futureExpiry(flags.expires);
  const input = new PasswordInput(flags, { fresh: flags.hash === undefined });
  const chosen = await (expires === undefined ? chooseRealm(flags, 'user') : chooseProfileRealm(flags));
  const { editor } = chosen;
  await editor.checkAddable(name, { groups: flags.group });
  const secret = await newSecret(input, flags);
  reportEdit(await editor.addUser(name, secret, { groups: flags.group, expires }), `Added ${quoted(name)}`);
  reportExpiry(chosen, name, expires);
  printGenerated(name, secret, flags);
}

export async function passwd(name: string, flags: Flags): Promise<void> {
  const input = new PasswordInput(flags, { old: flags.requireOld, fresh: flags.hash === undefined });
  const { editor } = await chooseRealm(flags, 'user');
  const proof = await proveOld(name, await editor.checkEditable(name), input, flags);
  const secret = await newSecret(input, flags);
  reportEdit(await editor.setPassword(name, secret, proof), `Changed the password of ${quoted(name)}`);
  printGenerated(name, secret, flags);
}

export async function rename(from: string, to: string, flags: Flags): Promise<void> {
  const input = new PasswordInput(flags, { old: flags.requireOld });
  const { editor } = await chooseRealm(flags, 'user');
  // After a rename that was cut short, the entry has the new name already.
  const hash = await editor.checkEditable(from).catch((error: unknown) =>
    editor.checkEditable(to).catch(() => {
      throw error;
    }),
  );
  const proof = await proveOld(from, hash, input, flags);
  const result = await editor.renameUser(from, to, { ...proof, force: flags.force });
  reportEdit(result, `Renamed ${quoted(from)} to ${quoted(to)}`);
}

export async function remove(name: string, flags: Flags): Promise<void> {
  const { editor } = await chooseRealm(flags, 'user');
  reportEdit(await editor.removeUser(name), `Removed ${quoted(name)}`);
}

export async function lock(name: string, flags: Flags): Promise<void> {
  const { editor } = await chooseRealm(flags, 'user');
  reportEdit(await editor.lockUser(name), `Locked ${quoted(name)}`);
}

export async function unlock(name: string, flags: Flags): Promise<void> {
  const { editor } = await chooseRealm(flags, 'user');
  reportEdit(await editor.unlockUser(name), `Unlocked ${quoted(name)}`);
}

async function newSecret(input: PasswordInput, { hash, format }: Flags): Promise<Secret> {
  if (hash === undefined) return { password: await input.fresh((typed) => checkNewPassword(typed, format)) };
  try {
    checkHash(hash);
  } catch (error) {
    if (!(error instanceof HtgateError)) throw error;
    const hint = { place: '--hash', message: 'put it in single quotes, or the shell changes each $.' };
    throw new HtgateError(error.code, [...error.problems, hint]);
  }
  return { hash: warnIfWeak(hash, 'Make a bcrypt hash with `htgate hash`.') };
}

async function proveOld(
  name: string,
  hash: string,
  input: PasswordInput,
  flags: Flags,
): Promise<{ ifHash?: string; password?: Buffer }> {
  if (!flags.requireOld) return {};
  const password = await matchingEncoding(hash, await input.old('Present password:'));
  if (password) return { ifHash: hash, password };
  throw new HtgateError('wrong-password', {
    place: 'password',
    message: `${quoted(name)} cannot log in with it. Nothing was changed.`,
  });
}

/** Standard output gets only what was generated: the password, the name, or `name:password`. */
function printGenerated(name: string, secret: Secret, flags: Flags): void {
  const generated = flags.generate && 'password' in secret ? secret.password.toString() : undefined;
  if (flags.json) {
    printJson({ name, password: generated });
    return;
  }
  if (flags.generate && process.stdout.isTTY)
    console.error(`The ${flags.generateName ? 'login' : 'password'}, shown only now:`);
  const parts = [flags.generateName ? name : undefined, generated].filter((part) => part !== undefined);
  if (parts.length > 0) console.log(parts.join(':'));
}

import { readAccounts, summarise, type UserSummary, verifyLogin } from '../../accounts/edit/read-accounts.js';
import { unknownUser } from '../../accounts/edit/user-entries.js';
import { quoted } from '../../accounts/names.js';
import type { AccountSource } from '../../accounts/store.js';
import { hostName } from '../../policy/host.js';
import { printJson } from '../report.js';
import { chooseRealm, type RealmFlags } from './choose-realm.js';
import { badUsage, type PasswordFlags, PasswordInput } from './password-input.js';
import { printRows, readAndWarn } from './reports.js';

interface Flags extends RealmFlags, PasswordFlags {
  readonly host?: string;
  readonly json?: boolean;
}

export async function list(flags: Flags): Promise<void> {
  const { source } = await chooseRealm(flags, 'user');
  const users = await readAndWarn(
    source,
    (store) => Array.from(store.users(), summarise),
    (warning, all) => !all.some(({ state, place }) => state === 'locked' && place === warning.place),
  );
  if (flags.json) printJson(users);
  else
    printRows([
      ['USER', 'HASH', 'GROUPS'],
      ...users.map((user) => [user.name, describeHash(user), user.groups.join(', ')]),
    ]);
}

export async function show(name: string, flags: Flags): Promise<void> {
  const { source } = await chooseRealm(flags, 'user');
  const listed = await readAccounts(source, (store) => [...store.users()].find((user) => user.name === name));
  if (!listed) throw unknownUser(source, name);
  const user = summarise(listed);
  if (flags.json) printJson(user);
  else
    printRows([
      ['user', user.name],
      ['hash', describeHash(user)],
      ['groups', user.groups.join(', ') || '(none)'],
      ['place', user.place],
    ]);
}

export async function verify(name: string, flags: Flags): Promise<void> {
  const input = new PasswordInput(flags, { old: true });
  const { source } = await chooseRealm(flags, 'user');
  const host = hostOf(source, flags);
  const verdict = await readAccounts(source, async (store) => {
    const { kind } = await store.find(name, host);
    if (kind === 'unknown' || kind === 'unusable') return kind;
    return (await verifyLogin(store, name, await input.old('Password:'), host)) ? 'right' : 'wrong';
  });
  const sentences = {
    right: `The password of ${quoted(name)} is right.`,
    wrong: `That is not the password of ${quoted(name)}.`,
    unknown: `There is no user ${quoted(name)}.`,
    unusable: `${quoted(name)} is locked, or has no usable hash. See \`htgate user list\`.`,
  };
  if (flags.json) printJson({ name, verdict });
  else console.log(sentences[verdict]);
  if (verdict !== 'right') process.exitCode = 1;
}

function hostOf(source: AccountSource, { host }: Flags): string {
  if (source.htpasswdDir === undefined) return '';
  const normal = host === undefined ? undefined : hostName(host);
  if (normal) return normal;
  throw badUsage('--host', 'this realm has a file for each host. Name one.');
}

function describeHash({ state, format, weak }: UserSummary): string {
  const marks = [
    state === 'active' ? '' : state === 'locked' ? state : `unusable: ${state}`,
    weak ? 'weak' : '',
  ];
  const text = marks.filter((mark) => mark !== '').join(', ');
  return text === '' ? (format ?? '') : `${format ?? 'none'} (${text})`;
}

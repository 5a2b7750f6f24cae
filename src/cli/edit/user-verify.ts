import { readAccounts, verifyLogin } from '../../accounts/edit/read-accounts.js';
import { quoted } from '../../accounts/names.js';
import { findGrant, isToken, stateOfGrant } from '../../accounts/profiles/grants.js';
import { formatTime } from '../../accounts/profiles/time.js';
import type { Account, AccountSource, AccountStore } from '../../accounts/store.js';
import { whyNoTokens } from '../../config/read-realm.js';
import { needsFactor } from '../../gate/factor.js';
import { hostName } from '../../policy/host.js';
import { printJson } from '../report.js';
import { chooseRealm, type ChosenRealm, type RealmFlags } from './choose-realm.js';
import { badUsage, type PasswordFlags, PasswordInput } from './password-input.js';

interface Flags extends RealmFlags, PasswordFlags {
  readonly host?: string;
  readonly json?: boolean;
}

/** All but `sentence` is printed by `--json`. */
interface Finding {
  readonly verdict: 'right' | 'wrong' | 'unknown' | 'unusable';
  readonly sentence: string;
  readonly expiredAt?: string;
  /** The label of the token that was given. */
  readonly token?: string;
  readonly needsSecondFactor?: true;
}

export async function verify(name: string, flags: Flags): Promise<void> {
  const input = new PasswordInput(flags, { old: true });
  const chosen = await chooseRealm(flags, 'user');
  const host = hostOf(chosen.source, flags);
  const { sentence, ...finding } = await readAccounts(chosen.source, (store) =>
    judge(chosen, store, { name, host }, input),
  );
  if (flags.json) printJson({ name, ...finding });
  else console.log(sentence);
  if (finding.verdict !== 'right') process.exitCode = 1;
}

async function judge(
  { source, realm }: ChosenRealm,
  store: AccountStore,
  { name, host }: { name: string; host: string },
  input: PasswordInput,
): Promise<Finding> {
  const who = quoted(name);
  const lookup = await store.find(name, host);
  if (lookup.kind === 'unknown') return { verdict: 'unknown', sentence: `There is no user ${who}.` };
  if (lookup.kind === 'unusable') {
    const expires = lookup.expired === undefined ? undefined : store.profileOf(lookup.expired)?.expires;
    const expiredAt = expires === undefined ? undefined : formatTime(expires);
    const sentence = expiredAt
      ? `${who} expired at ${expiredAt}. Change that with \`htgate user expire\`.`
      : `${who} is locked, or has no usable hash. See \`htgate user list\`.`;
    return { verdict: 'unusable', sentence, expiredAt };
  }
  const password = await input.old('Password:');
  const takesTokens = source.profiles !== undefined && realm && !whyNoTokens(realm);
  if (lookup.kind === 'found' && takesTokens && isToken(password.toString()))
    return judgeToken(name, lookup.account, password.toString());
  if (!(await verifyLogin(store, name, password, host)))
    return { verdict: 'wrong', sentence: `That is not the password of ${who}.` };
  const right = `The password of ${who} is right.`;
  if (!realm || lookup.kind !== 'found' || !needsFactor(realm, lookup.account))
    return { verdict: 'right', sentence: right };
  const sentence = `${right} Alone it admits nowhere: a browser needs a second factor too, and a program a token.`;
  return { verdict: 'right', sentence, needsSecondFactor: true };
}

function judgeToken(name: string, account: Account, secret: string): Finding {
  const token = account.name === name ? findGrant(account.profile?.tokens ?? [], secret) : undefined;
  if (!token) return { verdict: 'wrong', sentence: `That is no token of ${quoted(name)}.` };
  const state = stateOfGrant(token, account, Date.now());
  const how = { active: 'is good', expired: 'has expired', ended: 'ended with an earlier password' }[state];
  return {
    verdict: state === 'active' ? 'right' : 'wrong',
    sentence: `The token ${quoted(token.label)} of ${quoted(name)} ${how}.`,
    token: token.label,
  };
}

function hostOf(source: AccountSource, { host }: Flags): string {
  if (source.htpasswdDir === undefined) return '';
  const normal = host === undefined ? undefined : hostName(host);
  if (normal) return normal;
  throw badUsage('--host', 'this realm has a file for each host. Name one.');
}

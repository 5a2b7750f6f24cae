import { findGrant, stateOfGrant } from '../accounts/profiles/grants.js';
import type { Token } from '../accounts/profiles/profile.js';
import type { Account } from '../accounts/store.js';
import type { Credentials } from '../auth/basic.js';
import { hostOf, type RequestContext } from './context.js';
import { type Authentication, type Refusal, STORE_UNAVAILABLE } from './decision.js';
import type { Services } from './services.js';
import type { LiveRealm } from './snapshot.js';

/**
 * Checks a token that came in a password's place. The throttle is left out: a token cannot be guessed, a wrong one
 * costs no hash and no query, and so someone who guesses at the user's password cannot shut out their programs.
 */
export async function checkToken(
  { clock }: Services,
  context: RequestContext,
  realm: LiveRealm,
  { name, password }: Credentials,
): Promise<Authentication> {
  const token = findGrant(realm.store.profileOf(name)?.tokens ?? [], password);
  if (!token) return wrongToken(context, realm, name);
  const refuse = (why: string): Refusal => {
    const cause = `token ${JSON.stringify(token.label)}: ${why}`;
    return { kind: 'refuse', status: 401, reason: 'wrong-token', realm, triedUser: name, cause };
  };
  const lookup = await realm.store.find(name, hostOf(context));
  if (lookup.kind === 'unavailable') return { ...STORE_UNAVAILABLE, realm };
  if (lookup.kind !== 'found')
    return refuse(lookup.expired ? 'the user has expired' : 'the user is locked or gone');
  const { account } = lookup;
  // A directory may have given the name to another entry.
  const state = account.name === name ? stateOfToken(token, account, clock()) : 'ended';
  if (state === 'active') return { kind: 'identity', realm, account, proof: 'token', token };
  return refuse(state === 'expired' ? 'it has expired' : 'it ended with an earlier password');
}

/** The state of a token that was found earlier, in the account as it is now. */
export function stateOfToken(
  { digest }: Token,
  account: Account,
  now: number,
): ReturnType<typeof stateOfGrant> {
  const token = account.profile?.tokens.find((each) => each.digest === digest);
  return token ? stateOfGrant(token, account, now) : 'ended';
}

export function wrongToken(context: RequestContext, realm: LiveRealm, name: string): Refusal {
  const triedUser = realm.store.lists(name, hostOf(context)) ? name : undefined;
  return { kind: 'refuse', status: 401, reason: 'wrong-token', realm, triedUser };
}

import { stateOfGrant } from '../accounts/profiles/grants.js';
import type { Account } from '../accounts/store.js';
import { type Credentials, parseBasic } from '../auth/basic.js';
import { holdsToken, userNamed } from './authenticate.js';
import type { RequestContext } from './context.js';
import type { Identity } from './decision.js';
import { needsFactor } from './factor.js';
import type { Services } from './services.js';
import { sessionFits } from './session.js';
import type { LiveRealm } from './snapshot.js';

/**
 * Whether the proof of an earlier login is still good for `account`, as `realm` has it now. The proof is `lapsed` if
 * it was a cookie that has only grown too old, and that nobody has withdrawn by a logout, a new password or secret.
 */
export function stateOfProof(
  services: Services,
  earlier: Identity,
  realm: LiveRealm,
  account: Account,
): 'good' | 'lapsed' | 'withdrawn' {
  if (account.passwordStamp !== earlier.account.passwordStamp) return 'withdrawn';
  if (earlier.proof === 'token') {
    const token = account.profile?.tokens.find(({ digest }) => digest === earlier.token.digest);
    return token && stateOfGrant(token, account, services.clock()) === 'active' ? 'good' : 'withdrawn';
  }
  if (earlier.proof !== 'session') {
    const samePassword = [account.hash, services.rehasher.formerHash(account)].includes(earlier.account.hash);
    const loggedOut = realm.sessions && account.profile?.loggedOut !== earlier.account.profile?.loggedOut;
    return samePassword && !loggedOut && !needsFactor(realm.settings, account) ? 'good' : 'withdrawn';
  }
  const { session } = earlier;
  if (!sessionFits(services, realm, session, account) || services.logouts.has(session)) return 'withdrawn';
  return realm.sessions?.isLive(session) ? 'good' : 'lapsed';
}

/** The name and password in the request's Basic header, if they are this user's and a password alone may prove them. */
export function credentialsFor(
  services: Services,
  context: RequestContext,
  { realm, account }: Identity,
): Credentials | undefined {
  // A Digest realm takes no Basic header, and a Digest header is good only as its request arrives.
  if (realm.digest) return undefined;
  const credentials = parseBasic(context.headers.authorization);
  if (
    typeof credentials === 'string' ||
    holdsToken(realm, credentials) ||
    needsFactor(realm.settings, account)
  )
    return undefined;
  const names = [credentials.name, userNamed(services, context, realm, credentials.name)];
  return names.includes(account.name) ? credentials : undefined;
}

import type { Account } from '../accounts/store.js';
import { sessionFits } from './binding.js';
import type { Identity, Proof } from './decision.js';
import { needsFactor } from './factor.js';
import type { Services } from './services.js';
import { stateOfToken } from './token.js';

/** `lapsed`: it has only grown too old. Nobody has withdrawn it, as by a logout or a new password. */
export type ProofState = 'good' | 'lapsed' | 'withdrawn';

interface ProofRules<Kind extends Proof> {
  /** Whether it may be exchanged for a new session. */
  readonly startsSession: boolean;
  /** Whether it admits a user who needs a second factor. */
  readonly satisfiesFactor: boolean;
  /** Checks it again while a response lasts. `now` has the realm and account as they are now, `earlier` as they were. */
  recheck(services: Services, now: Identity & { proof: Kind }, earlier: Account): ProofState;
}

/** What each way of proving a user is good for. */
export const PROOFS: { readonly [Kind in Proof]: ProofRules<Kind> } = {
  password: {
    startsSession: true,
    satisfiesFactor: false,
    recheck: ({ rehasher }, { account }, earlier) =>
      [account.hash, rehasher.formerHash(account)].includes(earlier.hash) ? 'good' : 'withdrawn',
  },
  // The password and a one-time code. Only a session outlasts the request that brought them.
  'second-factor': { startsSession: true, satisfiesFactor: true, recheck: () => 'withdrawn' },
  session: {
    startsSession: true,
    satisfiesFactor: true,
    recheck(services, { realm, account, session }) {
      if (!sessionFits(services, realm, session, account) || services.logouts.has(session))
        return 'withdrawn';
      // A session is not idle while one of its requests is open.
      realm.sessions?.noteUse(session);
      return realm.sessions?.isLive(session) ? 'good' : 'lapsed';
    },
  },
  token: {
    startsSession: false,
    satisfiesFactor: true,
    recheck: ({ clock }, { account, token }) =>
      stateOfToken(token, account, clock()) === 'active' ? 'good' : 'withdrawn',
  },
};

/** Whether the proof is strong enough for this user. */
export function isEnough({ proof, realm, account }: Identity): boolean {
  return PROOFS[proof].satisfiesFactor || !needsFactor(realm.settings, account);
}

/** Whether the proof of an earlier login is still good for the user as they are `now`. */
export function recheckProof(services: Services, now: Identity, earlier: Account): ProofState {
  if (now.account.passwordStamp !== earlier.passwordStamp || !isEnough(now)) return 'withdrawn';
  const rules: ProofRules<Proof> = PROOFS[now.proof];
  return rules.recheck(services, now, earlier);
}

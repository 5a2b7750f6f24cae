import type { Token } from '../accounts/profiles/profile.js';
import type { Account } from '../accounts/store.js';
import type { Unproven, WrongReason } from '../auth/password-login.js';
import type { Session } from '../auth/sessions.js';
import type { Config, Route } from '../config/config.js';
import type { Client } from '../http/client-address.js';
import { type ForwardFault, RETRY_SOON_SECONDS } from '../http/reply.js';
import type { Answers } from '../policy/decide.js';
import type { User } from '../policy/requirement.js';
import type { RequestFault } from '../policy/routing.js';
import type { RequestTarget } from '../policy/target.js';
import type { LiveRealm } from './snapshot.js';

/** What `authorize` says of a request. */
export type Decision = AllowedRequest | Refusal | OwnPage;

/** Who sent a request, and how that was proven. */
export type Identity = {
  readonly kind: 'identity';
  readonly realm: LiveRealm;
  readonly account: Account;
} &
  /** `second-factor`: the password and a code. */
  (
    | { readonly proof: 'password' | 'second-factor' }
    | { readonly proof: 'session'; readonly session: Session }
    | { readonly proof: 'token'; readonly token: Token }
  );

/** `PROOFS` says what each is good for. */
export type Proof = Identity['proof'];

export type Authentication = Identity | Refusal;

/** A request that may go to the app. The proxy forwards nothing else. */
export interface AllowedRequest {
  readonly kind: 'allow';
  readonly reason: 'public' | 'preflight' | Proof;
  readonly config: Config;
  readonly client: Client;
  readonly route: Route;
  readonly target: RequestTarget;
  /** Undefined if no login was needed. */
  readonly identity: Identity | undefined;
  /** Whom the app is told of. Undefined too if only another route's reading of the path needed the login. */
  readonly user: User | undefined;
  /** What `ask` services said. */
  readonly answers: Answers | undefined;
  /** Set as the response begins: the Set-Cookie value of the session that it started, or else empty. */
  newCookie: string | undefined;
  /** For the log: why the response failed or was cut, if it was. */
  fault: { readonly reason: ForwardFault | 'revoked'; readonly cause: string | undefined } | undefined;
}

export type RefusalReason =
  | WrongReason
  | Unproven['reason']
  | RequestFault
  | ForwardFault
  | 'no-credentials'
  | 'malformed-credentials'
  | 'wrong-token'
  | 'token-not-accepted'
  | 'second-factor-needed'
  | 'wrong-code'
  | 'stale-login'
  | 'codes-unavailable'
  | 'wrong-invitation'
  | 'foreign-origin'
  | 'bad-upgrade'
  | 'throttled'
  | 'hash-queue-full'
  | 'hash-failed'
  | 'store-unavailable'
  | 'ask-failed'
  | 'requirement'
  | 'no-address'
  | 'no-route'
  | 'no-users-for-host'
  | 'several-realms'
  | 'internal-error'
  | 'no-such-page';

export interface Refusal {
  readonly kind: 'refuse';
  readonly status: 400 | 401 | 403 | 404 | 413 | 429 | 500 | 502 | 503 | 504;
  readonly reason: RefusalReason;
  readonly route?: Route | undefined;
  readonly realm?: LiveRealm | undefined;
  /** Set once the user is proven. */
  readonly identity?: Identity | undefined;
  /** For the log alone: the existing user whose password was wrong. A page must not show that there is one. */
  readonly triedUser?: string | undefined;
  /** For the log alone. */
  readonly cause?: string | undefined;
  /** In seconds. */
  readonly retryAfter?: number;
}

export const STORE_UNAVAILABLE: Refusal = {
  kind: 'refuse',
  status: 503,
  reason: 'store-unavailable',
  retryAfter: RETRY_SOON_SECONDS,
};

/** A request for one of htgate's own pages, under `/.htgate/`. */
export interface OwnPage {
  readonly kind: 'own';
  readonly page: string;
  /** Set once the page has proven its user. */
  readonly identity?: Identity | undefined;
}

import type { Account } from '../accounts/store.js';
import type { WrongReason } from '../auth/authenticator.js';
import type { Session } from '../auth/sessions.js';
import type { Route } from '../config/config.js';
import type { Answers } from '../policy/decide.js';
import type { RequestFault, Routed } from '../policy/routing.js';
import type { ForwardFault } from '../proxy/passage.js';
import type { LiveRealm, Runtime } from './runtime.js';
import type { Visit } from './visit.js';

/** Who sent a request, proven by a password or a session cookie. */
export interface Identity {
  readonly kind: 'identity';
  readonly realm: LiveRealm;
  readonly account: Account;
  /** The session whose cookie admitted the request; undefined if a password did. */
  readonly session: Session | undefined;
}

export type RefusalReason =
  | WrongReason
  | RequestFault
  | ForwardFault
  | 'no-credentials'
  | 'malformed-credentials'
  | 'foreign-origin'
  | 'bad-upgrade'
  | 'throttled'
  | 'hash-queue-full'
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

export interface Allowance {
  readonly kind: 'allow';
  readonly reason: 'public' | 'preflight' | 'password' | 'session';
  readonly routing: Routed<Route>;
  readonly identity: Identity | undefined;
  readonly answers: Answers | undefined;
}

/** One of htgate's own pages. */
export interface OwnPage {
  readonly kind: 'own';
  readonly page: string;
  /** Set once the page has proven its user. */
  readonly identity?: Identity | undefined;
}

/** A decision with everything that it waited for filled in. */
export type Verdict = Allowance | Refusal | OwnPage;

/** Whether a reload came while the request waited for its login, so that it must be judged again. */
export function isStale(verdict: Verdict, visit: Visit, current: Runtime): boolean {
  return verdict.kind === 'allow' && visit.runtime !== current;
}

import type { Decision } from './decide.js';

export type Refusing = Extract<Decision, { kind: 'login' | 'forbid' | 'malformed' }>;

/** The one mapping from a refusing decision to its status. */
export function statusOf(decision: Refusing, loggedIn: boolean): 400 | 401 | 403 {
  if (decision.kind === 'malformed') return 400;
  if (decision.kind === 'login') return 401;
  return loggedIn && decision.route?.onForbidden === 'challenge' ? 401 : 403;
}

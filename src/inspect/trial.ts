import type { AccountStore } from '../accounts/store.js';
import type { Config, Route } from '../config/config.js';
import { decide, type Decision, MAX_QUESTIONS } from '../policy/decide.js';
import type { User } from '../policy/requirement.js';
import { namesSeveralHosts, type RequestFault, type Routing } from '../policy/routing.js';
import { statusOf } from '../policy/verdict.js';

/** By realm name. */
export type Stores = ReadonlyMap<string, AccountStore>;

/** What a trial takes on trust, in place of a password and of calls to other services. */
export interface Assumptions {
  /** Gives the right password if asked to log in. */
  readonly user: string | undefined;
  /** What every `ask` service answers. */
  readonly ask: 'allow' | 'deny';
}

export type Reason =
  | RequestFault
  | Extract<Decision, { reason: string }>['reason']
  | 'health'
  | 'own-page'
  | 'body-too-large'
  | 'no-credentials'
  | 'unknown-user'
  | 'unusable-user'
  | 'no-users-for-host'
  | 'several-hosts'
  | 'store-unavailable';

export interface Trial {
  /** `allow`: forwarded, or the health check. `own`: one of htgate's other pages answers. */
  readonly outcome: 'allow' | 'own' | 400 | 401 | 403 | 413 | 503;
  readonly reason: Reason;
  /** The route that forwards, or the one that refused. */
  readonly route?: Route | undefined;
  /** The realm that asked for a login. */
  readonly realm?: string | undefined;
  readonly user?: User | undefined;
}

/** Takes a request through the server's steps, without a password, a throttle or an upstream. */
export async function runTrial(
  config: Config,
  stores: Stores,
  routing: Routing<Route>,
  assumed: Assumptions,
): Promise<Trial> {
  const first = decide(routing);
  if (first.kind !== 'login' || routing.kind !== 'routed') return conclude(first, false);

  const { realm, route } = first;
  const { host } = routing.target;
  const store = stores.get(realm);
  const refuse = (outcome: Trial['outcome'], reason: Reason): Trial => ({ outcome, reason, realm, route });
  const byHost = config.realms.get(realm)?.accounts.htpasswdDir !== undefined;
  if (store && !store.serves(host)) return refuse(403, 'no-users-for-host');
  if (byHost && namesSeveralHosts(routing)) return refuse(403, 'several-hosts');
  if (assumed.user === undefined) return refuse(statusOf(first, false), 'no-credentials');

  const lookup = await store?.find(assumed.user, host);
  if (!lookup || lookup.kind === 'unavailable') return refuse(503, 'store-unavailable');
  if (lookup.kind !== 'found') return refuse(401, `${lookup.kind}-user`);
  const user = { name: lookup.account.name, groups: lookup.account.groups };
  return { ...conclude(consult(routing, user, assumed.ask === 'allow'), true), realm, user };
}

/** Gives every question the same answer, one at a time as the server would get them. */
function consult(routing: Routing<Route>, user: User, answer: boolean): Decision<Route> {
  const asked = new Set<string>();
  let decision = decide(routing, user);
  while (decision.kind === 'ask' && asked.size < MAX_QUESTIONS) {
    asked.add(JSON.stringify(decision.question));
    decision = decide(routing, user, (question) =>
      asked.has(JSON.stringify(question)) ? answer : undefined,
    );
  }
  return decision;
}

function conclude(decision: Decision<Route>, loggedIn: boolean): Trial {
  switch (decision.kind) {
    case 'allow':
      return { outcome: 'allow', reason: decision.reason, route: decision.routing.route };
    case 'own':
      return decision.page === 'health'
        ? { outcome: 'allow', reason: 'health' }
        : { outcome: 'own', reason: 'own-page' };
    case 'malformed':
      return { outcome: statusOf(decision, loggedIn), reason: decision.reason };
    case 'forbid':
      return { outcome: statusOf(decision, loggedIn), reason: decision.reason, route: decision.route };
    case 'login':
      return { outcome: statusOf(decision, loggedIn), reason: 'no-credentials', route: decision.route };
    case 'ask':
      return { outcome: 400, reason: 'too-many-readings', route: decision.route };
  }
}

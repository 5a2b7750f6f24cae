import { formatTime } from '../accounts/profiles/time.js';
import type { AccountStore } from '../accounts/store.js';
import { checkHost } from '../gate/authenticate.js';
import { authorize } from '../gate/authorize.js';
import { hostOf, type RoutedRequest } from '../gate/context.js';
import type { Decision, Identity, Refusal, RefusalReason } from '../gate/decision.js';
import { needsFactor } from '../gate/factor.js';
import type { RequestFault } from '../policy/routing.js';
import type { Stores } from './stores.js';

/** What a simulation takes on trust, in place of a password and of calls to other services. */
export interface Assumptions {
  /** Logs in if asked to, with any second factor that is due. So no verdict changes when a user sets one up. */
  readonly user: string | undefined;
  /** What every `ask` service answers. */
  readonly ask: 'allow' | 'deny';
}

/** A decision as `explain` and config tests report it. */
export interface Verdict {
  /** `allow`: forwarded, or the health check. `own`: one of htgate's other pages answers. */
  readonly outcome: 'allow' | 'own' | Refusal['status'];
  readonly reason: string;
  /** Why, as a clause. */
  readonly message: string;
}

const MESSAGES: Readonly<Partial<Record<string, string>>> = {
  public: 'no login is needed',
  preflight: 'a CORS preflight needs no login here',
  user: 'the user meets the requirement',
  health: "htgate's health check answers 200, and nothing is forwarded",
  'own-page': 'paths under /.htgate/ and `pages_path` are answered by htgate itself',
  'body-too-large': 'the Content-Length is over `max_body`',
  'no-credentials': 'a login is needed',
  'unknown-user': 'the realm has no such user',
  'unusable-user': "the user's entry is locked or has no usable hash",
  'no-users-for-host': 'the realm has no user file for this host',
  'store-unavailable': "the realm's users cannot be read just now",
  requirement: 'the requirement does not hold',
  'no-address': 'the requirement needs an IP address, and the client has none',
  'no-route': 'no route matches',
  'several-realms': 'readings of this request need logins in different realms',
  ...({
    'dot-segment': 'a reading of the path has a "." or ".." segment',
    'control-character': 'the path has a control character, or a reading of it has a second line',
    'too-many-readings': 'the path has too many readings',
    'reserved-path': 'a reading of the path leads under /.htgate/ or `pages_path`',
    'bad-target': 'the request target is malformed',
    'bad-host': 'the host is empty or malformed',
    'bad-method-override': 'the method override is malformed',
    'bad-destination': 'the Destination is malformed, or leads to another upstream',
    'doubled-header': 'Host, Authorization or Destination comes twice',
    connect: 'CONNECT is never forwarded',
  } satisfies Record<RequestFault, string>),
};

/** Runs the server's own `authorize`, with assumptions for a login and for `ask`. `realm` is the one that asked. */
export async function simulate(
  request: RoutedRequest,
  stores: Stores,
  { user, ask }: Assumptions,
): Promise<{ decision: Decision; realm: string | undefined }> {
  let realm: string | undefined;
  const decision = await authorize(
    request,
    (name) => assumeLogin(request, (realm = name), stores.get(name), user),
    () => Promise.resolve({ kind: 'answer', allowed: ask === 'allow' }),
  );
  return { decision, realm };
}

export function verdictOf(decision: Decision): Verdict {
  const verdict = (outcome: Verdict['outcome'], reason: string, cause?: string): Verdict => {
    const route = decision.kind === 'own' ? undefined : decision.route;
    const why = cause ?? MESSAGES[reason] ?? reason;
    return { outcome, reason, message: route ? `${why} (${route.label} at ${route.place})` : why };
  };
  switch (decision.kind) {
    case 'own':
      return decision.page === 'health' ? verdict('allow', 'health') : verdict('own', 'own-page');
    case 'allow':
      return verdict('allow', decision.identity ? 'user' : decision.reason);
    case 'refuse': {
      const { status, reason, cause } = decision;
      return verdict(status, reason === 'unusable-entry' ? 'unusable-user' : reason, cause);
    }
  }
}

/** `store` is undefined if `check` could not open it. */
async function assumeLogin(
  request: RoutedRequest,
  name: string,
  store: AccountStore | undefined,
  user: string | undefined,
): Promise<Identity | Refusal> {
  const refuse = (status: 401 | 503, reason: RefusalReason): Refusal => ({ kind: 'refuse', status, reason });
  const settings = request.config.realms.get(name);
  const realm = settings && store && { name, settings, store, sessions: undefined, challenge: '' };
  const refusal = realm && checkHost(request, realm);
  if (refusal) return refusal;
  if (user === undefined) return refuse(401, 'no-credentials');

  const lookup = await realm?.store.find(user, hostOf(request));
  if (!realm || !lookup || lookup.kind === 'unavailable') return refuse(503, 'store-unavailable');
  if (lookup.kind === 'found') {
    const { account } = lookup;
    return {
      kind: 'identity',
      realm,
      account,
      proof: needsFactor(realm.settings, account) ? 'second-factor' : 'password',
    };
  }
  const expires = lookup.expired === undefined ? undefined : realm.store.profileOf(lookup.expired)?.expires;
  const cause = expires === undefined ? undefined : `the user expired at ${formatTime(expires)}`;
  return { ...refuse(401, lookup.kind === 'unknown' ? 'unknown-user' : 'unusable-entry'), cause };
}

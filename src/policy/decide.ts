import { joinPath } from './readings.js';
import type { Params } from './regex.js';
import { evaluate, type Truth, type User } from './requirement.js';
import type { Match, Rule } from './route-table.js';
import type { RequestFault, Routed, Routing } from './routing.js';

/** What an `ask` requirement sends to its service. */
export interface Question {
  readonly url: string;
  readonly body: {
    readonly user: string;
    readonly groups: readonly string[];
    readonly method: string;
    readonly host: string;
    readonly path: string;
    readonly params: Params;
  };
}

/** What the service said to a question; undefined if it has not been asked. */
export type Answers = (question: Question) => boolean | undefined;

/** What the rules say of a request so far: a result, or what they need to know next. */
export type PolicyStep<R extends Rule = Rule> =
  | { readonly kind: 'allow'; readonly routing: Routed<R>; readonly reason: 'public' | 'preflight' | 'user' }
  /** Decide again with a user of this realm. */
  | { readonly kind: 'login'; readonly realm: string; readonly route: R }
  /** Decide again with the answer to this question. */
  | { readonly kind: 'ask'; readonly question: Question; readonly route: R }
  | { readonly kind: 'forbid'; readonly reason: 'requirement' | 'no-address'; readonly route: R }
  | { readonly kind: 'forbid'; readonly reason: 'no-route'; readonly route?: undefined }
  | { readonly kind: 'malformed'; readonly reason: RequestFault | 'several-realms' }
  /** One of htgate's pages, named by its path below `pages_path`. */
  | { readonly kind: 'own'; readonly page: string };

/**
 * Allows a request only if every route that some reading of it picks allows it.
 * Call it without a user first, and pass one only after it has asked for a login to that user's realm.
 */
export function decide<R extends Rule>(routing: Routing<R>, user?: User, answers?: Answers): PolicyStep<R> {
  if (routing.kind === 'unrouted') return { kind: 'forbid', reason: 'no-route' };
  if (routing.kind !== 'routed') return routing;

  let pending: PolicyStep<R> | undefined;
  let reason: 'public' | 'preflight' | 'user' = user ? 'user' : 'public';
  for (const match of routing.matches) {
    const { route } = match;
    const truth = evaluateMatch(match, routing.address, user, answers);
    if (truth === 'yes') continue;
    if (truth === 'no') return { kind: 'forbid', reason: 'requirement', route };
    if (truth === 'doubt') return { kind: 'forbid', reason: 'no-address', route };
    if (truth !== 'login') {
      pending ??= { kind: 'ask', question: questionOf(truth.ask, match, user as User), route };
    } else if (isWaived(match)) {
      reason = 'preflight';
    } else if (route.realm === undefined) {
      return { kind: 'forbid', reason: 'requirement', route };
    } else if (!pending) {
      pending = { kind: 'login', realm: route.realm, route };
    } else if (pending.kind === 'login' && pending.realm !== route.realm) {
      pending = { kind: 'malformed', reason: 'several-realms' };
    }
  }
  return pending ?? { kind: 'allow', routing, reason };
}

/**
 * Whether the route that forwards asked for the login itself. If only another reading did, the user may belong
 * to a realm that this upstream knows nothing of, so it is told of nobody.
 */
export function carriesIdentity({ matches, address }: Routed): boolean {
  const [plain] = matches;
  if (!plain || isWaived(plain)) return false;
  return matches.length === 1 || evaluateMatch(plain, address, undefined, undefined) === 'login';
}

function evaluateMatch(
  match: Match,
  address: string,
  user: User | undefined,
  answers: Answers | undefined,
): Truth {
  // A preflight's route asked for no login, so any user here is another route's, maybe of another realm.
  const known = isWaived(match) ? undefined : user;
  const answerOf = known && answers && ((url: string) => answers(questionOf(url, match, known)));
  return evaluate(match.route.requirement, { user: known, address, params: match.params, answerOf });
}

/** Whether this is a CORS preflight on a route that lets those through without a login. */
export function isWaived({ route, subject }: Match): boolean {
  return route.preflight && subject.preflightOf !== undefined;
}

function questionOf(url: string, { subject, params }: Match, { name, groups }: User): Question {
  const { method, host, reading } = subject;
  return { url, body: { user: name, groups, method, host, path: joinPath(reading.segments), params } };
}

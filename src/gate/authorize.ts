import type { Route } from '../config/config.js';
import { type Answers, carriesIdentity, decide, type PolicyStep } from '../policy/decide.js';
import type { Ask } from './ask.js';
import type { RoutedRequest } from './context.js';
import type { Authentication, Decision, Identity } from './decision.js';

/** Finds out who sent the request, among the users of the realm with this name. */
export type Authenticate = (realm: string) => Authentication | Promise<Authentication>;

/** Each reading of an odd path can raise its own question. A request that needs more is refused. */
const MAX_QUESTIONS = 16;

/**
 * Decides whether a request may go to the app. The pure `decide` names what it lacks, first a login and then the
 * answers of `ask` services, and this fetches each.
 */
export async function authorize(
  request: RoutedRequest,
  authenticate: Authenticate,
  ask: Ask,
): Promise<Decision> {
  let step = decide(request.routing);
  if (step.kind !== 'login') return toDecision(request, step);
  const identity = await authenticate(step.realm);
  if (identity.kind === 'refuse') return { ...identity, route: step.route };
  step = decide(request.routing, identity.account);
  if (step.kind !== 'ask') return toDecision(request, step, identity);

  const known = new Map<string, boolean>();
  const answers: Answers = (question) => known.get(JSON.stringify(question));
  while (step.kind === 'ask' && known.size < MAX_QUESTIONS) {
    const result = await ask(step.question);
    if (result.kind === 'failed')
      return {
        kind: 'refuse',
        status: 503,
        reason: 'ask-failed',
        cause: result.cause,
        route: step.route,
        identity,
      };
    known.set(JSON.stringify(step.question), result.allowed);
    step = decide(request.routing, identity.account, answers);
  }
  return toDecision(request, step, identity, answers);
}

/** The one place where the policy's last step becomes a status, or a request to forward. */
export function toDecision(
  { config, client }: RoutedRequest,
  step: PolicyStep<Route>,
  identity?: Identity,
  answers?: Answers,
): Decision {
  switch (step.kind) {
    case 'own':
      return step;
    case 'allow': {
      const { route, target } = step.routing;
      const reason = identity?.proof ?? (step.reason === 'preflight' ? 'preflight' : 'public');
      const user = identity && carriesIdentity(step.routing) ? identity.account : undefined;
      return {
        kind: 'allow',
        reason,
        config,
        client,
        route,
        target,
        identity,
        user,
        answers,
        newCookie: undefined,
        fault: undefined,
      };
    }
    case 'forbid': {
      const { reason, route } = step;
      const status = identity && route?.onForbidden === 'challenge' ? 401 : 403;
      return { kind: 'refuse', status, reason, route, realm: identity?.realm, identity };
    }
    case 'login':
      return {
        kind: 'refuse',
        status: 401,
        reason: 'no-credentials',
        route: step.route,
        realm: identity?.realm,
        identity,
      };
    case 'malformed':
      return { kind: 'refuse', status: 400, reason: step.reason, realm: identity?.realm, identity };
    case 'ask':
      return { kind: 'refuse', status: 400, reason: 'too-many-readings', route: step.route, identity };
  }
}

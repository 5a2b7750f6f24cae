import type { Route } from '../config/config.js';
import { type Answers, decide, type Decision, MAX_QUESTIONS, type Question } from '../policy/decide.js';
import { statusOf } from '../policy/verdict.js';
import type { Asker } from './asker.js';
import type { Identifier } from './identifier.js';
import type { LiveRealm } from './runtime.js';
import type { Identity, Refusal, Verdict } from './verdict.js';
import type { Visit } from './visit.js';

/** Feeds `decide` what it asks for, a login and then answers, until it reaches a verdict. */
export class Judge {
  constructor(
    private readonly identifier: Identifier,
    private readonly asker: Pick<Asker, 'ask'>,
  ) {}

  judge(visit: Visit): Verdict | Promise<Verdict> {
    const decision = decide(visit.routing);
    if (decision.kind !== 'login') return toVerdict(decision, undefined, undefined);
    const realm = visit.runtime.realms.get(decision.realm) as LiveRealm;
    const identity = this.identifier.identify(visit, realm);
    return identity instanceof Promise
      ? identity.then((found) => this.#judgeUser(visit, decision.route, found))
      : this.#judgeUser(visit, decision.route, identity);
  }

  #judgeUser(visit: Visit, route: Route, identity: Identity | Refusal): Verdict | Promise<Verdict> {
    if (identity.kind === 'refuse') return { ...identity, route };
    const decision = decide(visit.routing, identity.account);
    return decision.kind === 'ask' ? this.consult(visit, identity) : toVerdict(decision, identity, undefined);
  }

  /** Decides for a proven user, and puts each question that arises to its service. */
  async consult(visit: Visit, identity: Identity): Promise<Verdict> {
    const known = new Map<string, boolean>();
    const answers: Answers = (question: Question) => known.get(JSON.stringify(question));
    let decision = decide(visit.routing, identity.account);
    while (decision.kind === 'ask' && known.size < MAX_QUESTIONS) {
      const reply = await this.asker.ask(decision.question);
      if (reply.kind === 'failed') {
        const { route } = decision;
        return { kind: 'refuse', status: 503, reason: 'ask-failed', cause: reply.cause, route, identity };
      }
      known.set(JSON.stringify(decision.question), reply.allowed);
      decision = decide(visit.routing, identity.account, answers);
    }
    return toVerdict(decision, identity, answers);
  }
}

function toVerdict(
  decision: Decision<Route>,
  identity: Identity | undefined,
  answers: Answers | undefined,
): Verdict {
  switch (decision.kind) {
    case 'own':
      return decision;
    case 'allow': {
      const proof = identity?.session ? 'session' : 'password';
      const reason = identity || decision.reason === 'user' ? proof : decision.reason;
      return { kind: 'allow', reason, routing: decision.routing, identity, answers };
    }
    case 'ask':
      return { kind: 'refuse', status: 400, reason: 'too-many-readings', route: decision.route, identity };
    default:
      return {
        kind: 'refuse',
        status: statusOf(decision, identity !== undefined),
        reason: decision.kind === 'login' ? 'no-credentials' : decision.reason,
        route: decision.kind === 'malformed' ? undefined : decision.route,
        realm: identity?.realm,
        identity,
      };
  }
}

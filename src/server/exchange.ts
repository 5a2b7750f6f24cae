import type { ServerResponse } from 'node:http';
import type { Config, Route } from '../config/config.js';
import type { Grant } from '../gate/review.js';
import type { Fault } from '../gate/journal.js';
import type { Allowance } from '../gate/verdict.js';
import type { Visit } from '../gate/visit.js';
import { answerRefusal } from '../pages/refusal.js';
import { carriesIdentity } from '../policy/decide.js';
import type { User } from '../policy/requirement.js';
import type { Target } from '../policy/target.js';
import type { Answer, Client, ForwardFault, Passage } from '../proxy/passage.js';

const FAULT_STATUS = { 'upstream-failed': 502, 'upstream-timeout': 504, 'body-too-large': 413 } as const;

/** An allowed request, from the leave to forward it until its response is over. */
export class Exchange implements Passage, Grant {
  readonly kind = 'passage';
  readonly config: Config;
  readonly route: Route;
  readonly target: Target;
  readonly client: Client;
  readonly user: User | undefined;
  readonly byCookie: boolean;
  readonly setCookie: string | undefined;
  fault: Fault | undefined;

  constructor(
    readonly visit: Visit,
    readonly allowance: Allowance,
    private readonly response: ServerResponse,
  ) {
    const { routing, identity } = allowance;
    this.config = visit.runtime.config;
    this.route = routing.route;
    this.target = routing.target;
    this.client = visit.client;
    this.user = identity && carriesIdentity(routing) ? identity.account : undefined;
    this.byCookie = identity?.session !== undefined;
    this.setCookie = this.byCookie
      ? undefined
      : identity?.realm.sessions?.start(identity.account, visit.client.protocol === 'https').setCookie;
  }

  fail(reason: ForwardFault, cause?: string): Promise<Answer> {
    this.fault ??= { reason, cause };
    const { route, allowance } = this;
    const status = FAULT_STATUS[reason];
    return answerRefusal({ kind: 'refuse', status, reason, route, identity: allowance.identity }, this.visit);
  }

  revoke(): void {
    this.fault ??= { reason: 'revoked', cause: undefined };
    this.response.destroy();
  }
}

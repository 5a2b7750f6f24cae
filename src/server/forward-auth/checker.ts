import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Services } from '../../gate/services.js';
import { type Allowance, isStale, type Refusal } from '../../gate/verdict.js';
import type { Visit } from '../../gate/visit.js';
import { answerRefusal } from '../../pages/refusal.js';
import type { Answer } from '../../proxy/passage.js';
import { approve } from './approval.js';
import { Forgeries } from './forgeries.js';
import { type Check, readCheck } from './front-visit.js';

/** On a 2xx the front would send the request to the app, and `/.htgate/` is never the app's. */
const OWN_PAGE: Refusal = {
  kind: 'refuse',
  status: 404,
  reason: 'no-such-page',
  cause: 'the front must pass /.htgate/ to this listener, not ask about it',
};

/** In a tunnel of another protocol, such as h2c, the app would get further requests that nobody checks. */
const OTHER_UPGRADE: Refusal = {
  kind: 'refuse',
  status: 400,
  reason: 'bad-upgrade',
  cause: 'the front must remove every Upgrade but websocket',
};

/** Answers a front's question whether a request may go to the app. */
export class Checker {
  readonly #forgeries = new Forgeries();
  #warned = false;

  constructor(private readonly services: Services) {}

  /** The status is 200 if the request is allowed, and never a 2xx if not. */
  async check(request: IncomingMessage, response: ServerResponse): Promise<Answer> {
    const check = readCheck(this.services.runtime(), request);
    const { visit } = check;
    this.#warnOfStranger(visit);
    const verdict = await this.#judge(check);
    if (isStale(verdict, visit, this.services.runtime())) return this.check(request, response);
    const answer = verdict.kind === 'allow' ? approve(verdict, visit) : await refuse(verdict, visit);
    // The log is to have the true status, also where nginx gets a 403 in its place.
    response.once('close', () => (response.statusCode = answer.status));
    this.services.journal.follow(visit, response, () => verdict);
    return answer;
  }

  async #judge(check: Check): Promise<Allowance | Refusal> {
    const fault = check.fault ?? this.#forgeries.find(check.visit);
    if (fault) return { kind: 'refuse', status: 400, ...fault };
    const { upgrade } = check.visit.headers;
    if (upgrade && upgrade.toLowerCase() !== 'websocket') return OTHER_UPGRADE;
    const verdict = await this.services.judge.judge(check.visit);
    return verdict.kind === 'own' ? OWN_PAGE : verdict;
  }

  #warnOfStranger({ client }: Visit): void {
    if (client.trusted || this.#warned) return;
    this.#warned = true;
    this.services.log.warn(
      `forward_auth: ${client.peer} is not in trusted_proxies, so its clients have no address: \`ip\` rules ` +
        'deny them, and the throttle counts them as one. Add it, once it sets X-Forwarded-For itself.',
    );
  }
}

async function refuse(refusal: Refusal, visit: Visit): Promise<Answer> {
  const answer = await answerRefusal(refusal, visit);
  return answer.status < 300 ? { ...answer, status: refusal.status } : answer;
}

import type { ServerResponse } from 'node:http';
import type { Grant } from '../gate/review.js';
import type { Services } from '../gate/services.js';
import { type Allowance, isStale, type Verdict } from '../gate/verdict.js';
import { readVisit, type Visit } from '../gate/visit.js';
import type { OwnPages } from '../pages/own-pages.js';
import { answerRefusal } from '../pages/refusal.js';
import type { Answer, Gate, Outcome } from '../proxy/passage.js';
import { Exchange } from './exchange.js';
import type { Slots } from './slots.js';

export const HEALTHY: Answer = {
  kind: 'answer',
  status: 200,
  headers: { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-store' },
  body: 'ok\n',
};

/** The request pipeline of the proxy listener. `open` holds the exchanges that are under way. */
export function createProxyGate(services: Services, ownPages: OwnPages, open: Slots<Grant>): Gate {
  const { runtime, judge, journal } = services;

  function carryOut(verdict: Verdict, visit: Visit, response: ServerResponse): Outcome | Promise<Outcome> {
    switch (verdict.kind) {
      case 'allow':
        return admit(verdict, visit, response);
      case 'own':
        return verdict.page === 'health' ? HEALTHY : ownPages(verdict.page, visit, response);
      case 'refuse':
        journal.follow(visit, response, () => verdict);
        return answerRefusal(verdict, visit);
    }
  }

  function admit(allowance: Allowance, visit: Visit, response: ServerResponse): Outcome {
    if (response.closed) {
      journal.report(visit, response, allowance);
      return { kind: 'handled' };
    }
    const exchange = new Exchange(visit, allowance, response);
    const slot = open.add(exchange);
    response.on('close', () => {
      open.remove(slot);
      journal.report(visit, response, allowance, exchange.fault);
    });
    return exchange;
  }

  function failed(error: unknown): Verdict {
    services.log.error({ err: error }, 'a request could not be judged');
    return { kind: 'refuse', status: 500, reason: 'internal-error' };
  }

  const gate: Gate = (request, response, target) => {
    const visit = readVisit(runtime(), request, target);
    const verdict = judge.judge(visit);
    if (!(verdict instanceof Promise)) return carryOut(verdict, visit, response);
    return verdict
      .catch(failed)
      .then((reached) =>
        isStale(reached, visit, runtime())
          ? gate(request, response, target)
          : carryOut(reached, visit, response),
      );
  };
  return gate;
}

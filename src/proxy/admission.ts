import type { ServerResponse } from 'node:http';
import type { Route } from '../config/config.js';
import { sendAnswer } from './answer.js';
import { Exchange, type ExchangeContext } from './exchange.js';
import type { Gate, Outcome, Passage } from './passage.js';
import type { Admit } from './plugin.js';
import type { Pools } from './pool.js';
import { compileRouteHeaders, type RouteHeaders } from './route-headers.js';

/** Asks the gate and acts on its outcome. The only way to an exchange, and so to an upstream. */
export function createAdmit(gate: Gate, pools: Pools, crash: ExchangeContext['crash']): Admit {
  const compiled = new WeakMap<Route, RouteHeaders>();
  const context: ExchangeContext = { pools, rulesOf, crash };

  function rulesOf({ config, route }: Passage): RouteHeaders {
    let rules = compiled.get(route);
    if (!rules) compiled.set(route, (rules = compileRouteHeaders(config, route)));
    return rules;
  }

  function act(outcome: Outcome, response: ServerResponse, forward: (exchange: Exchange) => void): void {
    const { socket, method } = response.req;
    if (outcome.kind === 'handled' || !socket.writable) return;
    if (outcome.kind === 'answer') {
      sendAnswer(response, outcome);
      return;
    }
    if (method === 'CONNECT') throw new Error('The gate allowed a CONNECT request.');
    forward(new Exchange(outcome, response, context));
  }

  return (request, response, target, forward) => {
    try {
      const outcome = gate(request, response, target);
      if ('kind' in outcome) {
        act(outcome, response, forward);
        return;
      }
      outcome
        .then((later) => act(later, response, forward))
        .catch((error: unknown) => crash(response, error));
    } catch (error) {
      crash(response, error);
    }
  };
}

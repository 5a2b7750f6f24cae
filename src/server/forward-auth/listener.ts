import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Config } from '../../config/config.js';
import type { Services } from '../../gate/services.js';
import type { Refusal } from '../../gate/verdict.js';
import type { OwnPages } from '../../pages/own-pages.js';
import { answerRefusal } from '../../pages/refusal.js';
import { plainAnswer } from '../../proxy/answer.js';
import { hasBody } from '../../proxy/incoming.js';
import { createProxyListener } from '../../proxy/listener.js';
import type { Answer, Gate, Outcome } from '../../proxy/passage.js';
import { HEALTHY } from '../proxy-gate.js';
import { Checker } from './checker.js';
import { readPageVisit } from './front-visit.js';
import { NginxRefusals } from './nginx-refusals.js';

/**
 * No front can take such a path for one under `/.htgate/`, so no client reaches a check by way of the pages.
 * The query means nothing, because Caddy appends the client's.
 */
const CHECK_PATH = /^\/[\w/-]*(?=\?|$)/;

const NOT_A_PAGE: Refusal = { kind: 'refuse', status: 404, reason: 'no-such-page' };
const CHECK_AT_A_PAGE: Refusal = {
  kind: 'refuse',
  status: 400,
  reason: 'reserved-path',
  cause: 'x-forwarded-uri belongs in a check, at /check or /nginx',
};

/** The `forward_auth` listener: checks for a front proxy, and htgate's own pages. It forwards nothing. */
export function createForwardAuthListener(
  services: Services,
  ownPages: OwnPages,
): ReturnType<typeof createProxyListener> {
  const { runtime, journal, log } = services;
  const checker = new Checker(services);
  const refusals = new NginxRefusals();
  for (const warning of idleSettings(runtime().config)) log.warn(warning);

  async function answerCheck(
    path: string,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<Answer> {
    if (path === '/nginx') return refusals.reduce(await checker.check(request, response));
    if (path !== '/nginx/refusal') return checker.check(request, response);
    const ticket = String(request.headers['x-htgate-refusal']);
    const answer = refusals.take(ticket) ?? (await checker.check(request, response));
    // This goes to the client, who must not take it for the app's answer.
    return answer.status === 200 ? plainAnswer(403, 'the request was refused.') : answer;
  }

  function servePage(
    request: IncomingMessage,
    response: ServerResponse,
    target: string,
  ): Outcome | Promise<Outcome> {
    const visit = readPageVisit(runtime(), request, target);
    const { routing } = visit;
    // A front that sent its checks to /.htgate/health would take every 200 for leave.
    const isCheck = request.headers['x-forwarded-uri'] !== undefined;
    if (routing.kind === 'own' && !isCheck)
      return routing.page === 'health' ? HEALTHY : ownPages(routing.page, visit, response);
    let refusal = isCheck ? CHECK_AT_A_PAGE : NOT_A_PAGE;
    if (routing.kind === 'malformed') refusal = { kind: 'refuse', status: 400, reason: routing.reason };
    journal.follow(visit, response, () => refusal);
    return answerRefusal(refusal, visit);
  }

  const gate: Gate = (request, response, target) => {
    const path = CHECK_PATH.exec(target)?.[0];
    if (path === undefined) return servePage(request, response, target);
    // nginx can pass on a Content-Length without its body, and the next check would be read in its place.
    if (hasBody(request)) response.shouldKeepAlive = false;
    return answerCheck(path, request, response);
  };
  const onError = (err: unknown): void => log.error({ err }, 'a check failed inside htgate');
  return createProxyListener({ gate, tls: undefined, onError });
}

/** With a proxy listener as well, these settings are taken to be meant for that one. */
function idleSettings({ listen, table }: Config): string[] {
  return (listen ? [] : table.routes).flatMap((route) => {
    const settings = {
      strip_prefix: route.stripPrefix.length > 0,
      request_headers: route.requestHeaders.length > 0,
      response_headers: route.responseHeaders.length > 0,
      max_body: route.maxBody !== undefined,
    };
    return Object.entries(settings)
      .filter(([, isSet]) => isSet)
      .map(
        ([key]) => `${route.place}: \`${key}\` has no effect under forward_auth. Set it in the front proxy.`,
      );
  });
}

import type { Config } from '../../config/config.js';
import type { Refusal } from '../../gate/decision.js';
import type { Services } from '../../gate/services.js';
import type { ClientRequest } from '../../http/client-request.js';
import { createListener, type Listener } from '../../http/listener.js';
import { type Handling, HEALTHY, plainReply, type Reply } from '../../http/reply.js';
import type { OwnPages } from '../../pages/own-pages.js';
import { refusalReply } from '../../pages/refusal.js';
import { withHeaders } from '../../pages/replies.js';
import { DEFAULT_PAGES_PATH } from '../../policy/pages-path.js';
import { Checker } from './checker.js';
import { readPageContext } from './front-context.js';
import { NginxRefusals } from './nginx-refusals.js';

/**
 * The paths at which a front sends checks. They have no dot, so a client's request for a page under `/.htgate/`,
 * which the front passes on, is never taken for a check. The query is ignored, because Caddy appends the client's.
 */
const CHECK_PATH = /^\/[\w/-]*(?=\?|$)/;
/** With a `pages_path`, a page may have no dot either. So only these are checks, and that key cannot name them. */
const NAMED_CHECK_PATH = /^\/(?:check|nginx|nginx\/refusal)(?=\?|$)/;

const NOT_A_PAGE: Refusal = { kind: 'refuse', status: 404, reason: 'no-such-page' };
const CHECK_AT_A_PAGE: Refusal = {
  kind: 'refuse',
  status: 400,
  reason: 'reserved-path',
  cause: 'x-forwarded-uri belongs in a check, at /check or /nginx',
};

/** The `forward_auth` listener: checks for a front proxy, and htgate's own pages. It forwards nothing. */
export function createForwardAuthListener(services: Services, ownPages: OwnPages): Listener {
  const { snapshot, events, log } = services;
  const checker = new Checker(services);
  const refusals = new NginxRefusals();
  for (const warning of idleSettings(snapshot().config)) log.warn(warning);

  async function replyToCheck(path: string, request: ClientRequest): Promise<Reply> {
    if (path === '/nginx') return refusals.reduce(await checker.check(request));
    if (path !== '/nginx/refusal') return checker.check(request);
    const ticket = String(request.header('x-htgate-refusal'));
    const reply = refusals.take(ticket) ?? (await checker.check(request));
    // This goes to the client, who must not take it for the app's answer.
    return reply.status === 200 ? plainReply(403, 'the request was refused.') : reply;
  }

  function servePage(request: ClientRequest): Handling {
    const context = readPageContext(snapshot(), request);
    const { routing } = context;
    // Pages answer 200 too. A front that sent its checks to one, by mistake, would let every request in.
    const isCheck = request.header('x-forwarded-uri') !== undefined;
    if (routing.kind === 'own' && !isCheck)
      return routing.page === 'health' ? HEALTHY : ownPages(routing.page, context);
    let refusal = isCheck ? CHECK_AT_A_PAGE : NOT_A_PAGE;
    if (routing.kind === 'malformed') refusal = { kind: 'refuse', status: 400, reason: routing.reason };
    events.recordOnClose(context, refusal);
    return refusalReply(refusal, context);
  }

  const handle = async (request: ClientRequest): Promise<Reply | undefined> => {
    const pagesMoved = snapshot().config.table.pagesPath !== DEFAULT_PAGES_PATH;
    const path = (pagesMoved ? NAMED_CHECK_PATH : CHECK_PATH).exec(request.target)?.[0];
    if (path === undefined) return servePage(request);
    const reply = await replyToCheck(path, request);
    // nginx can pass on a Content-Length without its body, and the next check would be read in its place.
    return request.hasBody ? withHeaders(reply, { Connection: 'close' }) : reply;
  };
  const onBug = (err: unknown): void => log.error({ err }, 'a check failed inside htgate');
  return createListener(handle, onBug);
}

/** With a proxy listener as well, these settings are taken to be meant for that one. */
function idleSettings({ listen, table }: Config): string[] {
  return (listen ? [] : table.routes).flatMap((route) => {
    const settings = {
      strip_prefix: route.stripPrefix.length > 0,
      request_headers: route.requestHeaders.length > 0,
      response_headers: route.responseHeaders.length > 0,
      remove_request_headers: route.removeRequestHeaders.length > 0,
      remove_response_headers: route.removeResponseHeaders.length > 0,
      max_body: route.maxBody !== undefined,
    };
    return Object.entries(settings)
      .filter(([, isSet]) => isSet)
      .map(
        ([key]) => `${route.place}: \`${key}\` has no effect under forward_auth. Set it in the front proxy.`,
      );
  });
}

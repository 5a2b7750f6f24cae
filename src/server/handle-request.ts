import { isShortage, onDemand } from '../descriptors.js';
import { authenticate } from '../gate/authenticate.js';
import { authorize } from '../gate/authorize.js';
import { readContext, type RequestContext } from '../gate/context.js';
import type { AllowedRequest, Decision } from '../gate/decision.js';
import type { OpenRequests } from '../gate/recheck.js';
import type { Services } from '../gate/services.js';
import { cookieDue } from '../gate/session.js';
import { FAULT_STATUS, HEALTHY, RETRY_SOON_SECONDS } from '../http/reply.js';
import type { OwnPages } from '../pages/own-pages.js';
import { refusalReply } from '../pages/refusal.js';
import type { ProxyHandler } from '../proxy/fastify-adapter.js';
import type { ForwardHooks } from '../proxy/forward.js';

const loadRedirects = onDemand(() => import('./tls/redirect.js'));

/** What happens to every request of the proxy listener. Nothing waits, unless `authorize` has to. */
export function createRequestHandler(
  services: Services,
  ownPages: OwnPages,
  open: OpenRequests,
): ProxyHandler {
  return function handleRequest(request, response, forward, started?: number): ReturnType<ProxyHandler> {
    const context = readContext(services.snapshot(), request, response, started);
    if (context.config.httpsOnly && needsHttps(context))
      return loadRedirects().then(({ redirectBehindFront }) => redirectBehindFront(context, services.events));
    const decision = authorize(context, (realm) => authenticate(services, context, realm), services.ask);
    return decision instanceof Promise ? decision.catch(logBug).then(carryOut) : carryOut(decision);

    function carryOut(decision: Decision): ReturnType<ProxyHandler> {
      switch (decision.kind) {
        case 'own':
          return decision.page === 'health' ? HEALTHY : ownPages(decision.page, context);
        case 'refuse':
          services.events.recordOnClose(context, decision);
          return refusalReply(decision, context);
        case 'allow':
          // A reload came while the login was checked, and the new config may not allow this.
          if (context.snapshot !== services.snapshot())
            return handleRequest(request, response, forward, context.started);
          services.events.recordOnClose(context, decision);
          if (response.closed) return undefined;
          open.add(context, decision);
          forward(decision, hooksFor(context, decision));
          return undefined;
      }
    }
  };

  function logBug(error: unknown): Decision {
    services.log.error({ err: error }, 'a request could not be decided');
    if (isShortage(error))
      return { kind: 'refuse', status: 503, reason: 'internal-error', retryAfter: RETRY_SOON_SECONDS };
    return { kind: 'refuse', status: 500, reason: 'internal-error' };
  }
}

/** A request that is malformed or has no route is refused without a prompt, so it needs no redirect. */
function needsHttps({ client, routing }: RequestContext): boolean {
  if (client.protocol === 'https') return false;
  return routing.kind === 'routed' || (routing.kind === 'own' && routing.page !== 'health');
}

/** What the proxy calls back for while it forwards. */
function hooksFor(context: RequestContext, allowed: AllowedRequest): ForwardHooks {
  const { identity, route } = allowed;
  return {
    newCookie: () => (allowed.newCookie = cookieDue(context, identity) ?? '') || undefined,
    fail(reason, cause) {
      allowed.fault ??= { reason, cause };
      const retry = reason === 'overloaded' && { retryAfter: RETRY_SOON_SECONDS };
      return refusalReply(
        { kind: 'refuse', status: FAULT_STATUS[reason], reason, route, identity, ...retry },
        context,
      );
    },
  };
}

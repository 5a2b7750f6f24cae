import { isShortage, onDemand } from '../descriptors.js';
import { authenticate } from '../gate/authenticate.js';
import { authorize } from '../gate/authorize.js';
import { readContext, type RequestContext } from '../gate/context.js';
import type { AllowedRequest, Decision } from '../gate/decision.js';
import { decideAtOnce } from '../gate/fast-path.js';
import type { OpenRequests } from '../gate/open-requests.js';
import type { Services } from '../gate/services.js';
import { cookieDue, isBrowser } from '../gate/session.js';
import type { ClientRequest } from '../http/client-request.js';
import { FAULT_STATUS, type Handling, HEALTHY, RETRY_SOON_SECONDS } from '../http/reply.js';
import type { OwnPages } from '../pages/own-pages.js';
import { refusalReply } from '../pages/refusal.js';
import { BrowserCopies, UNKNOWN_COPY } from '../proxy/browser-copies.js';
import type { ProxyHandler } from '../proxy/fastify-adapter.js';
import type { Forwardable, ForwardHooks } from '../proxy/forward.js';

type Forward = Parameters<ProxyHandler>[1];

const loadRedirects = onDemand(() => import('./tls/redirect.js'));

/** What happens to every request of the proxy listener. */
export function createRequestHandler(
  services: Services,
  ownPages: OwnPages,
  open: OpenRequests,
): ProxyHandler {
  const copies = new BrowserCopies();
  return handleRequest;

  function handleRequest(request: ClientRequest, forward: Forward): Handling {
    const context = readContext(services.snapshot(), request);
    if (context.config.httpsOnly && needsHttps(context))
      return loadRedirects().then(({ redirectBehindFront }) => redirectBehindFront(context, services.events));
    let decision: Decision | undefined;
    try {
      decision = decideAtOnce(services, context);
    } catch (error) {
      decision = logBug(error);
    }
    if (decision) return carryOut(decision, context, forward);
    return authorize(context, (realm) => authenticate(services, context, realm), services.ask)
      .catch(logBug)
      .then((later) => carryOut(later, context, forward));
  }

  function carryOut(decision: Decision, context: RequestContext, forward: Forward): Handling {
    const { request } = context;
    switch (decision.kind) {
      case 'own':
        return decision.page === 'health' ? HEALTHY : ownPages(decision.page, context);
      case 'refuse':
        services.events.recordOnClose(context, decision);
        return refusalReply(decision, context);
      case 'allow':
        // A reload came while the login was checked, and the new config may not allow this.
        if (context.snapshot !== services.snapshot()) return handleRequest(request, forward);
        services.events.recordOnClose(context, decision);
        if (request.closed) return undefined;
        open.add(context, decision);
        forward(withBrowserCopy(decision, context), hooksFor(context, decision));
        return undefined;
    }
  }

  /** Where users can log out, the copy in a browser's cache may be that of an earlier user. */
  function withBrowserCopy(allowed: AllowedRequest, context: RequestContext): Forwardable {
    const { identity, target } = allowed;
    if (!identity?.realm.sessions || context.request.method !== 'GET' || !isBrowser(context)) return allowed;
    return {
      ...allowed,
      copy: identity.proof === 'session' ? copies.of(identity.session.id, target) : UNKNOWN_COPY,
    };
  }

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

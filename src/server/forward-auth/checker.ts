import { authenticate } from '../../gate/authenticate.js';
import { authorize } from '../../gate/authorize.js';
import type { RequestContext } from '../../gate/context.js';
import type { AllowedRequest, Refusal } from '../../gate/decision.js';
import type { Services } from '../../gate/services.js';
import { cookieDue, isBrowser } from '../../gate/session.js';
import type { ClientRequest } from '../../http/client-request.js';
import { withoutOwnCookies } from '../../http/cookies.js';
import { isOwnLogin } from '../../http/header-names.js';
import type { Reply } from '../../http/reply.js';
import { protocolsOf, tunnels } from '../../http/upgrades.js';
import { refusalReply } from '../../pages/refusal.js';
import { groupsValue, userValue } from '../../proxy/identity.js';
import { Forgeries } from './forgeries.js';
import { type Check, readCheck } from './front-context.js';

/** On a 2xx the front would send the request to the app, and `/.htgate/` is never the app's. */
const OWN_PAGE: Refusal = {
  kind: 'refuse',
  status: 404,
  reason: 'no-such-page',
  cause: "the front must pass htgate's pages to this listener, not ask about them",
};

/** In a tunnel of another protocol, such as h2c, the app would get further requests that nobody checks. */
const OTHER_UPGRADE: Refusal = {
  kind: 'refuse',
  status: 400,
  reason: 'bad-upgrade',
  cause: 'the front must remove every Upgrade but websocket and those in `upgrades`',
};

const ASSET_DESTINATION = /^(?:script|style|image|font|audio|video|track|.*work(?:er|let))$/;
const ASSET_PATH = /^[^?]*\.(?:m?js|css|wasm|woff2?|[ot]tf)(?:\?|$)/i;

/** Answers a front's question whether a request may go to the app. */
export class Checker {
  readonly #forgeries = new Forgeries();
  #warned = false;

  constructor(private readonly services: Services) {}

  /** The status is 200 if the request is allowed, and never a 2xx if not. */
  async check(request: ClientRequest): Promise<Reply> {
    const check = readCheck(this.services.snapshot(), request);
    const { context } = check;
    this.#warnOfUntrustedFront(context);
    const decision = await this.#decide(check);
    // A reload came while the login was checked, and the new config may not allow this.
    if (decision.kind === 'allow' && context.snapshot !== this.services.snapshot())
      return this.check(request);
    const reply = decision.kind === 'allow' ? approve(decision, context) : await refuse(decision, context);
    // The log is to have the true status, also where nginx gets a 403 in its place.
    this.services.events.recordOnClose(context, decision, reply.status);
    return reply;
  }

  async #decide({ context, fault: unreadable }: Check): Promise<AllowedRequest | Refusal> {
    const fault = unreadable ?? this.#forgeries.find(context);
    if (fault) return { kind: 'refuse', status: 400, ...fault };
    const upgrades = context.routing.kind === 'routed' ? context.routing.route.upgrades : [];
    if (!protocolsOf(context.headers.upgrade).every((name) => tunnels(upgrades, name))) return OTHER_UPGRADE;
    const { services } = this;
    const decision = await authorize(
      context,
      (realm) => authenticate(services, context, realm),
      services.ask,
    );
    return decision.kind === 'own' ? OWN_PAGE : decision;
  }

  #warnOfUntrustedFront({ client }: RequestContext): void {
    if (client.trusted || this.#warned) return;
    this.#warned = true;
    this.services.log.warn(
      `forward_auth: ${client.peer} is not in trusted_proxies, so its clients have no address: \`ip\` rules ` +
        'deny them, and the throttle counts them as one. Add it, once it sets X-Forwarded-For itself.',
    );
  }
}

async function refuse(refusal: Refusal, context: RequestContext): Promise<Reply> {
  const reply = await refusalReply(refusal, context);
  return reply.status < 300 ? { ...reply, status: refusal.status } : reply;
}

/**
 * The 200 for an allowed check. The identity headers are always there, so that the front overwrites forged
 * ones. `Authorization` and `Cookie` are what the app may have of the client's, and are absent if that is nothing.
 */
function approve({ route, identity, user }: AllowedRequest, context: RequestContext): Reply {
  const names = context.config.identityHeaders;
  const headers: Record<string, string> = {
    'Cache-Control': 'no-store',
    [names.user]: user ? userValue(user) : '',
    [names.groups]: user ? groupsValue(user) : '',
  };

  const { authorization, cookie } = context.headers;
  if (authorization && (route.authorization === 'pass' || !isOwnLogin(authorization, context.config.realms)))
    headers['Authorization'] = authorization;
  const cookies = cookie && withoutOwnCookies(cookie);
  if (cookies) headers['Cookie'] = cookies;

  // A shared cache cannot see that a cookie was needed, and must not hand out a new one.
  // A front can add no more than this header, so only a page that the browser never stored is safe from its next user.
  if (identity?.realm.sessions)
    headers['X-Htgate-Cache-Control'] =
      isBrowser(context) && !asksForAsset(context) ? 'private, no-store' : 'private';
  const newCookie = cookieDue(context, identity);
  if (newCookie) headers['Set-Cookie'] = newCookie;
  return { kind: 'reply', status: 200, headers, body: '' };
}

/** Whether a page loads this as a script, style, font or medium. On plain http browsers send no Sec-Fetch-Dest. */
function asksForAsset({ request, facts }: RequestContext): boolean {
  const destination = request.header('sec-fetch-dest');
  if (destination !== undefined) return ASSET_DESTINATION.test(destination);
  return /^(?:image\/|text\/css)/.test(request.header('accept') ?? '') || ASSET_PATH.test(facts.target);
}

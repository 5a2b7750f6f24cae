import { hash } from 'node:crypto';
import type { CookieRequest, Session } from '../auth/sessions.js';
import { setCookie } from '../http/cookies.js';
import { hostName } from '../policy/host.js';
import { bindingOf } from './binding.js';
import { hostOf, ownAuthoritiesOf, pagesPathOf, type RequestContext } from './context.js';
import type { Identity } from './decision.js';
import { isEnough, PROOFS } from './proofs.js';
import type { LiveRealm } from './snapshot.js';

/** How long after a cookie was sent a page's requests may still arrive without it. */
const IN_TRANSIT = 2000;

/**
 * The Set-Cookie value of a new session. There is none if the realm has no sessions, if the proof is too weak for
 * one, or if the user has logged out since the request arrived. Every session begins here.
 */
export function issueCookie(
  context: RequestContext,
  identity: Identity,
  parallel?: { readonly client: string; readonly since: number },
): string | undefined {
  if (!PROOFS[identity.proof].startsSession || !isEnough(identity)) return undefined;
  const { realm, account } = identity;
  const request = { ...cookieScopeOf(context), arrived: context.request.arrived, parallel };
  return realm.sessions?.start(account.name, bindingOf(realm, account), request);
}

/** The live session whose cookie the request has. It admits nobody until `sessionFits` says so. */
export function sessionOf(context: RequestContext, { sessions }: LiveRealm): Session | undefined {
  const { cookie } = context.headers;
  if (!sessions || cookie === undefined) return undefined;
  // A gate with the same secret and other users signs cookies that are good here, and fit nobody.
  const own = cookie.includes(sessions.gatePrefix)
    ? sessions.read(cookie, `${sessions.gatePrefix}${cookieScopeOf(context).gate}=`)
    : undefined;
  return own ?? sessions.read(cookie);
}

/**
 * The cookie for an allowed request: a renewed one, or a new one if it had a password in its header. A client's
 * requests that were under way together all get the same new one, so that one logout ends them all.
 */
export function cookieDue(context: RequestContext, identity: Identity | undefined): string | undefined {
  const sessions = identity?.realm.sessions;
  if (!sessions) return undefined;
  if (identity.proof === 'session' && sessions.needsRenewal(identity.session))
    return sessions.renew(
      identity.session,
      bindingOf(identity.realm, identity.account),
      cookieScopeOf(context),
    );
  if (identity.proof !== 'password') return undefined;
  const { request, client } = context;
  const isPage = (request.header('sec-fetch-dest') ?? 'document') === 'document';
  return issueCookie(context, identity, {
    client: `${client.address} ${request.header('user-agent')?.slice(0, 256) ?? ''}`,
    since: request.arrived - (isPage ? 0 : IN_TRANSIT),
  });
}

/** The Set-Cookie values that remove the realm's cookie from the browser. `admitted` may be from another gate. */
export function cookieRemovals(
  context: RequestContext,
  { sessions }: LiveRealm,
  admitted?: Session,
): string[] {
  return sessions?.removals(cookieScopeOf(context), admitted) ?? [];
}

/**
 * The Set-Cookie values that make the next login use this gate's own cookie name. On plain http, the usual name may
 * be taken by an https gate's Secure cookie, which this gate can neither see nor replace.
 */
export function claimOwnCookieName(context: RequestContext, { sessions }: LiveRealm): string[] {
  const { secure, gate } = cookieScopeOf(context);
  return sessions && !secure ? [setCookie(sessions.gatePrefix + gate, '-', { secure })] : [];
}

/** Browsers keep cookies by host name alone. So a gate is known by the rest of its pages' address. */
export function cookieScopeOf(context: RequestContext): CookieRequest {
  const { protocol } = context.client;
  const authority = ownAuthoritiesOf(context).at(-1) ?? '';
  const port = /:(\d+)$/.exec(authority)?.[1] ?? (protocol === 'https' ? 443 : 80);
  return {
    secure: protocol === 'https',
    host: hostName(authority) || hostOf(context),
    cookies: context.headers.cookie,
    gate: hash('sha256', `${port}${pagesPathOf(context)}`).slice(0, 4),
  };
}

/** Whether the client says that it is a browser, and so may keep pages and passwords for whoever uses it next. */
export function isBrowser({ request }: RequestContext): boolean {
  return request.header('user-agent')?.startsWith('Mozilla/') === true;
}

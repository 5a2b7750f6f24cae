import type { CookieRequest } from '../auth/sessions.js';
import { hostName } from '../policy/host.js';
import { bindingOf } from './binding.js';
import { hostOf, publicAuthorityOf, type RequestContext } from './context.js';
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

/**
 * The cookie for an allowed request that had a password in its header. A client's requests that were under way
 * together all get the same one, so that one logout ends them all.
 */
export function cookieDue(context: RequestContext, identity: Identity | undefined): string | undefined {
  if (identity?.proof !== 'password' || !identity.realm.sessions) return undefined;
  const { request, client } = context;
  const isPage = (request.header('sec-fetch-dest') ?? 'document') === 'document';
  return issueCookie(context, identity, {
    client: `${client.address} ${request.header('user-agent')?.slice(0, 256) ?? ''}`,
    since: request.arrived - (isPage ? 0 : IN_TRANSIT),
  });
}

/** The Set-Cookie values that remove the realm's cookie from the browser. */
export function cookieRemovals(context: RequestContext, { sessions }: LiveRealm): string[] {
  return sessions?.removals(cookieScopeOf(context)) ?? [];
}

function cookieScopeOf(context: RequestContext): CookieRequest {
  return {
    secure: context.client.protocol === 'https',
    host: hostName(publicAuthorityOf(context)) || hostOf(context),
  };
}

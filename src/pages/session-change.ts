import type { Session } from '../auth/sessions.js';
import type { Identity } from '../gate/decision.js';
import { issueCookie } from '../gate/session.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import type { PageCall } from './page.js';

/**
 * Ends the sessions that the request has in this realm, so that a copy of a cookie is refused too. A browser has two
 * if it kept a cookie of its host beside one of `session.domain`. Gives the first that had not ended yet, and whether
 * all the logouts are stored, those that an earlier try left unstored too.
 */
export async function endSession(
  { services, context }: PageCall,
  realm: LiveRealm,
  successor?: string,
): Promise<{ session: Session | undefined; stored: boolean }> {
  const sessions = realm.sessions?.readAll(context.headers.cookie) ?? [];
  const session = sessions.find((each) => !services.logouts.has(each));
  const stored = await Promise.all(
    sessions.map((each) => services.endSession(each, each.name === successor)),
  );
  return { session, stored: stored.every(Boolean) };
}

/** Replaces the request's session with a new one, and gives the header that hands it over. */
export async function renewSession(call: PageCall, identity: Identity): Promise<Reply['headers']> {
  const cookie = issueCookie(call.context, identity);
  await endSession(call, identity.realm, identity.account.name);
  return cookie === undefined ? {} : { 'set-cookie': cookie };
}

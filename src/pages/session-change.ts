import type { Account } from '../accounts/store.js';
import type { Session } from '../auth/sessions.js';
import type { LiveRealm } from '../gate/runtime.js';
import type { Answer } from '../proxy/passage.js';
import type { PageCall } from './page-call.js';

/** Ends the session that the request has in this realm, if any, so that a copy of its cookie is refused too. */
export async function endSession(
  { services, visit }: PageCall,
  realm: LiveRealm,
): Promise<Session | undefined> {
  const session = realm.sessions?.read(visit.headers.cookie);
  if (session) await services.endSession(session);
  return session;
}

/** Replaces the request's session with a new one, and gives the header that hands it over. */
export async function renewSession(
  call: PageCall,
  realm: LiveRealm,
  account: Account,
): Promise<Answer['headers']> {
  if (!realm.sessions) return {};
  await endSession(call, realm);
  return { 'set-cookie': realm.sessions.start(account, call.visit.client.protocol === 'https').setCookie };
}

import type { Account } from '../accounts/store.js';
import type { Session } from '../auth/sessions.js';
import { issueCookie } from '../gate/authenticate.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import type { PageCall } from './page.js';

/** Ends the session that the request has in this realm, if any, so that a copy of its cookie is refused too. */
export async function endSession(
  { services, context }: PageCall,
  realm: LiveRealm,
  successor?: Account,
): Promise<Session | undefined> {
  const session = realm.sessions?.read(context.headers.cookie);
  if (session) await services.endSession({ ...session, renewed: session.name === successor?.name });
  return session;
}

/** Replaces the request's session with a new one, and gives the header that hands it over. */
export async function renewSession(
  call: PageCall,
  realm: LiveRealm,
  account: Account,
): Promise<Reply['headers']> {
  const cookie = issueCookie(call.context, realm, account);
  await endSession(call, realm, account);
  return cookie === undefined ? {} : { 'set-cookie': cookie };
}

import { formerStampOf, passwordVersionOf } from '../accounts/profiles/grants.js';
import type { Account } from '../accounts/store.js';
import type { Session } from '../auth/sessions.js';
import { factorOf } from './factor.js';
import type { Services } from './services.js';
import type { LiveRealm } from './snapshot.js';

/**
 * What a session or a login ticket is sealed with, so that it ends when any part changes: the password, the last
 * `user logout`, and the second factor. A cookie from before a factor was set up therefore never stands for a code.
 */
export function bindingOf(
  { settings }: LiveRealm,
  account: Account,
  stamp = passwordVersionOf(account),
): string {
  const { profile } = account;
  const secret = factorOf(settings, account)?.secret;
  if (profile?.loggedOut === undefined && secret === undefined) return stamp;
  return `${stamp}\n${profile?.loggedOut ?? ''}\n${secret ?? ''}`;
}

/** Whether a live session is this account's, as it is now. `rehash` may have replaced the hash since it began. */
export function sessionFits(
  { rehasher }: Services,
  realm: LiveRealm,
  session: Session,
  account: Account,
): boolean {
  const { sessions, settings } = realm;
  if (!sessions || (settings.secondFactor === 'required' && !factorOf(settings, account))) return false;
  if (sessions.fits(session, bindingOf(realm, account))) return true;
  const former = formerStampOf(account, session.began) ?? rehasher.formerHash(account);
  return former !== undefined && sessions.fits(session, bindingOf(realm, account, former));
}

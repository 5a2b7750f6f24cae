import { MIN_PASSWORD_LENGTH } from '../accounts/edit/passwords.js';
import { findGrant, stateOfGrant } from '../accounts/profiles/grants.js';
import type { Account } from '../accounts/store.js';
import { byPasswordAlone } from '../gate/authenticate.js';
import { hostOf } from '../gate/context.js';
import { type Refusal, STORE_UNAVAILABLE } from '../gate/decision.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { explainFailure } from './edit-failure.js';
import { loadFactorStep } from './login.js';
import { flawInNewPassword, setOwnPassword } from './new-password.js';
import { type EditingCall, NO_SUCH_PAGE, type PageResult, servedTo } from './page.js';
import { chooseRealm } from './realm-choice.js';
import { hasLoginForm, pageLink } from './refusal.js';
import { withHeaders } from './replies.js';
import { nextOf } from './return-address.js';
import { renewSession } from './session-change.js';
import { invitePage, passwordSetPage } from './views/invite.js';

/** `/.htgate/invite`: the holder of an invitation sets a password. Mail scanners open links, so a GET spends nothing. */
export async function invite(call: EditingCall): Promise<PageResult> {
  const { services, form } = call;
  const realm = chooseRealm(call, ({ settings }) => settings.accounts.profiles !== undefined);
  if (!realm) return NO_SUCH_PAGE;
  const invited = await invitedUser(call, realm);
  if ('kind' in invited) return invited;

  const view = { site: realm.settings.title, name: invited.name, minLength: MIN_PASSWORD_LENGTH };
  const show = (status: number, error?: string): Reply => invitePage(status, { ...view, error });
  if (!form) return show(200);
  const flaw = flawInNewPassword(form);
  if (flaw) return show(400, flaw);
  try {
    // The invitation is sealed with the old hash, so the new password spends it.
    const password = form.get('password') ?? '';
    const account = await setOwnPassword(call, realm, invited, password, 'set a password by invitation');
    return await pageAfterPassword(call, realm, account);
  } catch (error) {
    const failure = explainFailure(services, error);
    return show(failure.status, failure.error);
  }
}

/** Every reason for which a link does not work looks the same from outside. */
async function invitedUser(
  { services, context, query }: EditingCall,
  realm: LiveRealm,
): Promise<Account | Refusal> {
  const { store } = realm;
  if (!store.filesAvailable) return { ...STORE_UNAVAILABLE, realm };
  const name = query.get('user') ?? '';
  const wrong: Refusal = { kind: 'refuse', status: 403, reason: 'wrong-invitation', realm };
  const stored = store.profileOf(name)?.invitation;
  const invitation = stored && findGrant([stored], query.get('code') ?? '');
  if (!invitation) return wrong;
  const lookup = await store.find(name, hostOf(context));
  if (lookup.kind === 'unavailable') return { ...STORE_UNAVAILABLE, realm };
  const good =
    lookup.kind === 'found' && stateOfGrant(invitation, lookup.account, services.clock()) === 'active';
  return good ? lookup.account : { ...wrong, triedUser: name };
}

/** The new password counts as a login: a user who needs a second factor is asked for it, and any other is logged in. */
async function pageAfterPassword(call: EditingCall, realm: LiveRealm, account: Account): Promise<PageResult> {
  const site = realm.settings.title;
  const next = nextOf(call, realm.name, account);
  const identity = byPasswordAlone({ kind: 'right', account }, realm);
  if (identity.kind === 'refuse') {
    const action = pageLink('login', realm, call.context, next);
    return (await loadFactorStep()).askForFactor({ call, realm, site, action, back: action }, account);
  }
  const cookie = hasLoginForm(realm) ? await renewSession(call, identity) : {};
  const page = passwordSetPage({ site, name: account.name, next, loggedIn: 'set-cookie' in cookie });
  return servedTo(identity, withHeaders(page, cookie));
}

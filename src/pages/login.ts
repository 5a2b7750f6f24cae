import { credentialsOf } from '../auth/basic.js';
import type { Logout } from '../auth/logouts.js';
import { onDemand } from '../descriptors.js';
import { byPasswordAlone, checkPassword } from '../gate/authenticate.js';
import { pagesPathOf, type RequestContext } from '../gate/context.js';
import type { Identity, Refusal } from '../gate/decision.js';
import { claimOwnCookieName } from '../gate/session.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { bySessionAlone } from './current-user.js';
import {
  type EditingCall,
  NO_SUCH_PAGE,
  type PageCall,
  type PageResult,
  servedTo,
  type WordedRefusal,
} from './page.js';
import { chooseRealm } from './realm-choice.js';
import { hasLoginForm, headersOf, pageLink, wordsFor } from './refusal.js';
import { redirectTo, SILENT_CHALLENGE, withHeaders } from './replies.js';
import { browserOf } from './resubmit.js';
import { nextOf, referringAddress } from './return-address.js';
import { renewSession } from './session-change.js';
import { loggedInPage, loginPage } from './views/login.js';

export const loadFactorStep = onDemand(() => import('./second-factor.js'));

/** A browser that has refused a login's cookie is back at the form within this time. */
const REDIRECT_TIME = 5000;
const NOT_SENT = 'The form that led here was not sent. Log in, and then send it again.';
const COOKIE_REFUSED =
  'Your login was right, but the browser has not kept its cookie. Allow cookies for this site. If they are allowed, ' +
  'ask whoever runs it to check that session.domain is no public suffix.';

/** `/.htgate/login`: trades a typed password, and a code if the user needs one, for a session cookie. */
export async function login(call: EditingCall): Promise<PageResult> {
  const { services, context, query, form } = call;
  const realm = chooseRealm(call, hasLoginForm);
  if (!realm) return NO_SUCH_PAGE;
  if (!form) return showForm(call, realm);

  const site = realm.settings.title;
  const nextFor = ({ account }: Identity): string => nextOf(call, realm.name, account);
  const step = { call, realm, site, back: pageLink('login', realm, context, query.get('next') ?? undefined) };
  if (form.has('ticket') && realm.settings.secondFactor !== 'off') {
    const { answerFactor, pageAfterCode } = await loadFactorStep();
    const result = await answerFactor(step, form);
    if (result.kind !== 'passed') return result.kind === 'refuse' ? tryAgain(result, realm, '') : result;
    return admit(call, result.identity, (cookie) =>
      pageAfterCode(step, result, nextFor(result.identity), cookie),
    );
  }

  // Phone keyboards add a space after a word, and no user's name has one at either end.
  const name = form.get('username')?.trim() ?? '';
  const checked = await checkPassword(
    services,
    context,
    realm,
    credentialsOf(name, form.get('password') ?? ''),
  );
  if (checked.kind === 'refuse') return tryAgain(checked, realm, name);
  const identity = byPasswordAlone(checked, realm);
  if (identity.kind === 'identity') return admit(call, identity, () => redirectTo(nextFor(identity)));
  return (await loadFactorStep()).askForFactor(step, checked.account);
}

async function showForm(call: PageCall, realm: LiveRealm): Promise<PageResult> {
  const { services, context, query } = call;
  const view = { site: realm.settings.title, name: '' };
  const current = await bySessionAlone(services, context, realm);
  if (!current) {
    const error = (await comesFromLogin(call, realm)) ? COOKIE_REFUSED : undefined;
    const page = loginPage(200, { ...view, error, warning: query.has('unsent') ? NOT_SENT : undefined });
    return error ? withHeaders(page, { 'set-cookie': claimOwnCookieName(context, realm) }) : page;
  }
  if (query.has('resume')) return servedTo(current, loggedInPage(view.site));
  const user = { name: current.account.name, next: nextOf(call, realm.name, current.account) };
  return servedTo(current, loginPage(200, { ...view, user }));
}

/**
 * Whether this realm's form has just sent the browser on, and the browser is back. Redirects keep the Referer, but so
 * does a reload hours later.
 */
async function comesFromLogin({ services, context, query }: PageCall, realm: LiveRealm): Promise<boolean> {
  const fromForm = referringAddress(context)?.split('?')[0] === `${pagesPathOf(context)}/login`;
  if (!fromForm && !query.has('resume')) return false;
  const recent = await services.outcomes.get<Logout>(recentLoginKey(context, realm));
  // After a logout, the cookie is rightly gone.
  return recent !== undefined && !services.logouts.has(recent);
}

function recentLoginKey(context: RequestContext, realm: LiveRealm): string {
  return `login to ${realm.name} by ${browserOf(context)}`;
}

async function admit(
  call: PageCall,
  identity: Identity,
  replyWith: (cookie: string) => Reply,
): Promise<PageResult> {
  const headers = await renewSession(call, identity);
  const who = {
    client: call.context.client.address,
    user: identity.account.name,
    realm: identity.realm.name,
  };
  call.services.log.info(who, 'logged in');
  const cookie = [headers['set-cookie'] ?? []].flat().join('; ');
  const { id = '', expires = 0 } = identity.realm.sessions?.read(cookie) ?? {};
  // This key can be guessed, so it holds no more than the record of a logout would.
  const session: Logout = { realm: who.realm, name: who.user, id, expires };
  await call.services.outcomes.put(recentLoginKey(call.context, identity.realm), session, REDIRECT_TIME);
  return servedTo(identity, withHeaders(replyWith(cookie), headers));
}

function tryAgain(refusal: Refusal, realm: LiveRealm, name: string): WordedRefusal {
  const error =
    refusal.status === 401 && refusal.reason !== 'stale-login'
      ? 'Wrong user name or password.'
      : wordsFor(refusal).message;
  const page = loginPage(refusal.status, { site: realm.settings.title, name, error });
  return { kind: 'worded', refusal, reply: withHeaders(page, headersOf(refusal, SILENT_CHALLENGE)) };
}

import { randomUUID } from 'node:crypto';
import type { Session } from '../auth/sessions.js';
import { checkPassword, logIn, readCredentials, STAND_IN, userNamed } from '../gate/authenticate.js';
import { sessionFits } from '../gate/binding.js';
import { hostOf, pagesPathOf } from '../gate/context.js';
import type { Refusal } from '../gate/decision.js';
import { needsFactor } from '../gate/factor.js';
import { markLogout, unmarkPrompt } from '../gate/remembered-password.js';
import { cookieRemovals, sessionOf } from '../gate/session.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { formatFor } from './caller.js';
import { forgetReply } from './forget.js';
import { noticeReply } from './notice.js';
import { NO_SUCH_PAGE, type PageCall, type PageResult } from './page.js';
import { realmsInReach } from './realm-choice.js';
import { challengeOf } from './refusal.js';
import { jsonReply, linkTo, replyOf, withHeaders } from './replies.js';
import { nextOf } from './return-address.js';
import { endSession } from './session-change.js';
import { loggedOutPage, logoutPage, NOT_STORED } from './views/logout.js';

/** How long a logout without a cookie is kept, to be passed on to a Redis that is down just now. */
const KEPT_WITHOUT_COOKIE = 5 * 60_000;

/** `/.htgate/logout`: out of every realm, or the one in `?realm=`. A GET only asks, as any site can cause one. */
export async function logout(call: PageCall): Promise<PageResult> {
  const { context, query, form } = call;
  const realms = realmsToLeave(call);
  const [first] = realms;
  if (!first) return NO_SUCH_PAGE;
  const site = realms.length === 1 ? first.settings.title : undefined;
  const next = nextOf(call, realms.length === 1 ? first.name : undefined);
  if (!form) return formatFor(context) === 'html' ? logoutPage({ site, next }) : askForPost(call);

  const removals = realms.flatMap((realm) => cookieRemovals(context, realm, admittedIn(call, realm)));
  // `?forget` ends sessions too: another tab may have begun one with the Basic login that the browser still had.
  const { refusal, stored } = await leave(call, realms);
  const forget = realms.map((realm) =>
    linkTo(`${pagesPathOf(context)}/logout`, { realm: realm.name, forget: 1 }),
  );
  const unstored = (): Promise<Reply> => noticeReply(NOT_STORED, context);
  const answers = {
    html: () => loggedOutPage({ site, next, forget, stored }),
    json: () => (stored ? jsonReply(200, { loggedOut: realms.map((realm) => realm.name) }) : unstored()),
    text: () => (stored ? replyOf(200, 'text/plain', 'You are logged out.\n') : unstored()),
  };
  const reply = query.has('forget')
    ? forgetStep(call, first, removals)
    : withHeaders(await answers[formatFor(context)](), {
        'set-cookie': [...removals, ...realms.flatMap((realm) => markLogout(context, realm))],
        'clear-site-data': '"cache"',
      });
  return refusal ? { kind: 'worded', refusal, reply } : reply;
}

function forgetStep({ context }: PageCall, realm: LiveRealm, removals: string[]): Reply {
  const credentials = readCredentials(context, realm);
  const isForgotten = typeof credentials !== 'string' && credentials.name === STAND_IN;
  return withHeaders(forgetReply(context, challengeOf(realm, context), credentials), {
    'set-cookie': [...removals, ...(isForgotten ? unmarkPrompt(context, realm) : [])],
  });
}

/** The session that admits this browser, as far as that is known without waiting for a directory. */
function admittedIn({ services, context }: PageCall, realm: LiveRealm): Session | undefined {
  const session = sessionOf(context, realm);
  const lookup = session && realm.store.recall(session.name, hostOf(context));
  if (!session || !lookup) return session;
  return lookup.kind === 'found' && sessionFits(services, realm, session, lookup.account)
    ? session
    : undefined;
}

/** A session can be ended from anywhere, also from an address that could not have begun it. */
function realmsToLeave(call: PageCall): LiveRealm[] {
  const { context, query } = call;
  const inReach = realmsInReach(call);
  return [...context.snapshot.realms]
    .filter(([name]) => (query.get('realm') ?? name) === name)
    .map(([, realm]) => realm)
    .filter((realm) => inReach.includes(realm) || realm.sessions?.readAll(context.headers.cookie).length);
}

/**
 * Ends the request's sessions. A Basic login has none until its first response arrives, so its logout is recorded
 * too, which keeps that response from bringing a cookie. The password is checked first, or anyone could deny a
 * user their cookies. Gives the refusal, for the log, only if the login is no realm's: a browser sends one realm's
 * login to the logout of all, and fail2ban would count that as a guess.
 */
async function leave(
  call: PageCall,
  realms: readonly LiveRealm[],
): Promise<{ refusal?: Refusal; stored: boolean }> {
  const { services, context } = call;
  const report = (user: string, realm: string): void =>
    services.log.info({ client: context.client.address, user, realm }, 'logged out');
  const inReach = realmsInReach(call);
  const unproven: LiveRealm[] = [];
  let accepted = false;
  let stored = true;
  for (const realm of realms) {
    const credentials = readCredentials(context, realm);
    const name =
      typeof credentials === 'string' || credentials.name === STAND_IN ? undefined : credentials.name;
    const { session, ...ended } = await endSession(call, realm);
    stored &&= ended.stored;
    if (session) report(session.name, realm.name);
    if (name === undefined) continue;
    if (userNamed(services, context, realm, name) === session?.name) accepted = true;
    else if (inReach.includes(realm)) unproven.push(realm);
  }

  let refusal: Refusal | undefined;
  for (const realm of unproven.filter(({ sessions }) => sessions)) {
    const identity = await checkPassword(services, context, realm, readCredentials(context, realm));
    if (identity.kind === 'refuse') {
      refusal ??= identity;
      continue;
    }
    accepted = true;
    // Basic brings such a user no cookie, and a thief of the password must not keep them from getting one.
    if (needsFactor(realm.settings, identity.account)) continue;
    const user = { realm: realm.name, name: identity.account.name };
    // With an earlier expiry it would count as ended already, and go unnoticed.
    const expires = Math.max(
      Math.floor(services.clock() + KEPT_WITHOUT_COOKIE),
      services.logouts.endedUpTo(user) + 1,
    );
    if (!(await services.endSession({ ...user, id: randomUUID(), expires }))) stored = false;
    report(identity.account.name, realm.name);
  }
  if (accepted || !refusal) return { stored };
  for (const realm of unproven.filter(({ sessions }) => !sessions))
    if ((await logIn(services, context, realm, readCredentials(context, realm))).kind === 'identity')
      return { stored };
  return { refusal, stored };
}

/** A 200 would let a program believe that it had logged out. */
async function askForPost({ context }: PageCall): Promise<Reply> {
  const message = 'To log out, send a POST with an Origin header that names this site.';
  return withHeaders(await noticeReply({ status: 405, title: 'Still logged in', message }, context), {
    allow: 'POST',
  });
}

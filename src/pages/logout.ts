import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { formatFor } from './caller.js';
import { forgetReply } from './forget.js';
import { noticeReply } from './notice.js';
import { NO_SUCH_PAGE, type PageCall, type PageResult } from './page.js';
import { realmsInReach } from './realm-choice.js';
import { jsonReply, linkTo, replyOf, withHeaders } from './replies.js';
import { returnAddress } from './return-address.js';
import { endSession } from './session-change.js';
import { loggedOutPage, logoutPage } from './views/logout.js';

/** `/.htgate/logout`: out of every realm, or the one in `?realm=`. A GET only asks, as any site can cause one. */
export async function logout(call: PageCall): Promise<PageResult> {
  const { context, query, form } = call;
  const realms = realmsToLeave(call);
  const [first] = realms;
  if (!first) return NO_SUCH_PAGE;
  const site = realms.length === 1 ? first.settings.title : undefined;
  const next = returnAddress(query.get('next'));
  if (!form) return formatFor(context) === 'html' ? logoutPage({ site, next }) : askForPost(call);

  // `?forget` ends sessions too: another tab may have begun one with the Basic login that the browser still had.
  const removals = { 'set-cookie': await leave(call, realms) };
  if (query.has('forget')) return withHeaders(forgetReply(context, first.challenge), removals);
  const forget = realms.map((realm) => linkTo('/.htgate/logout', { realm: realm.name, forget: 1 }));
  const answers = {
    html: () => loggedOutPage({ site, next, forget }),
    json: () => jsonReply(200, { loggedOut: realms.map((realm) => realm.name) }),
    text: () => replyOf(200, 'text/plain', 'You are logged out.\n'),
  };
  return withHeaders(answers[formatFor(context)](), removals);
}

/** A session can be ended from anywhere, also from an address that could not have begun it. */
function realmsToLeave(call: PageCall): LiveRealm[] {
  const { context, query } = call;
  const inReach = realmsInReach(call);
  return [...context.snapshot.realms]
    .filter(([name]) => (query.get('realm') ?? name) === name)
    .map(([, realm]) => realm)
    .filter((realm) => inReach.includes(realm) || realm.sessions?.read(context.headers.cookie));
}

/** Gives the Set-Cookie values that remove the cookies. */
async function leave(call: PageCall, realms: readonly LiveRealm[]): Promise<string[]> {
  const { client } = call.context;
  for (const realm of realms) {
    const session = await endSession(call, realm);
    if (session)
      call.services.log.info(
        { client: client.address, user: session.name, realm: session.realm },
        'logged out',
      );
  }
  return realms.flatMap(({ sessions }) => sessions?.removal(client.protocol === 'https') ?? []);
}

/** A 200 would let a program believe that it had logged out. */
async function askForPost({ context }: PageCall): Promise<Reply> {
  const message = 'To log out, send a POST with an Origin header that names this site.';
  return withHeaders(await noticeReply({ status: 405, title: 'Still logged in', message }, context), {
    allow: 'POST',
  });
}

import { isIP } from 'node:net';
import { challengeFor, parseBasic } from '../auth/basic.js';
import { checkPassword } from '../gate/authenticate.js';
import { hostOf, type RequestContext } from '../gate/context.js';
import type { Identity, Refusal } from '../gate/decision.js';
import { needsFactor } from '../gate/factor.js';
import { foreignOrigin } from '../gate/foreign-origin.js';
import type { Services } from '../gate/services.js';
import type { Listen } from '../http/listen.js';
import type { Reply } from '../http/reply.js';
import { isEmbeddedElsewhere, isFromOwnOrigin } from '../pages/forgery.js';
import { forgetReply } from '../pages/forget.js';
import { noticeReply } from '../pages/notice.js';
import {
  type EditingCall,
  NO_SUCH_PAGE,
  type PageResult,
  queryOf,
  type WordedRefusal,
} from '../pages/page.js';
import { headersOf, wordsFor } from '../pages/refusal.js';
import { withHeaders } from '../pages/replies.js';
import { loggedOutPage } from '../pages/views/logout.js';
import type { Action } from '../pages/views/notice.js';
import { reachOf } from '../policy/reach.js';
import { evaluate, type User } from '../policy/requirement.js';
import { codeCookie, endCode, hasGivenCode, serveCodeStep } from './second-factor.js';

export const LOGOUT_PATH = '/.htgate/logout';

export const SITE = 'htgate console';
const CHALLENGE = challengeFor(SITE);

/** Refuses a wrong host, address or origin before any login, so that other sites cannot even try passwords. */
export async function checkCaller(context: RequestContext): Promise<Refusal | WordedRefusal | undefined> {
  const { snapshot, routing, facts } = context;
  const settings = snapshot.config.console;
  if (!settings) return NO_SUCH_PAGE;
  if (routing.kind === 'malformed') return { kind: 'refuse', status: 400, reason: routing.reason };
  if (mayBeRebound(context, settings.listen)) return refuseHost(context);
  // An excluded address is refused before its login is checked, or 401 against 403 would show a right password.
  if (reachOf(settings.requirement, 'anyone', context.client.address) === 'no')
    return { kind: 'refuse', status: 403, reason: 'requirement' };
  const reads = facts.method === 'GET' || facts.method === 'HEAD';
  return (reads ? isEmbeddedElsewhere(context) : !isFromOwnOrigin(context))
    ? foreignOrigin(context)
    : undefined;
}

/**
 * Gives the admin, or else what to answer. The password comes by Basic, never by a cookie: browsers send a cookie to
 * every port of a host, and so to the app, but keep a Basic login for the one origin that asked for it.
 */
export async function identifyAdmin(call: EditingCall): Promise<Identity | PageResult> {
  const { services, context } = call;
  const { config, realms } = context.snapshot;
  const realm = config.console && realms.get(config.console.realm);
  if (!realm) return NO_SUCH_PAGE;
  const checked = await checkPassword(services, context, realm, parseBasic(context.headers.authorization));
  if (checked.kind === 'refuse') return checked;
  const { account } = checked;
  const identity: Identity = { kind: 'identity', realm, account, proof: 'password' };
  if (!mayAdminister(account, context))
    return { kind: 'refuse', status: 403, reason: 'requirement', identity };
  if (!needsFactor(realm.settings, account)) return identity;
  if (hasGivenCode(context, realm, account)) return { ...identity, proof: 'second-factor' };
  return serveCodeStep(call, SITE, realm, account);
}

export function mayAdminister(user: User, { snapshot, client }: RequestContext): boolean {
  const requirement = snapshot.config.console?.requirement;
  return (
    requirement !== undefined &&
    evaluate(requirement, { user, address: client.address, params: {} }) === 'yes'
  );
}

export async function logOut(services: Services, context: RequestContext): Promise<Reply> {
  const stored = await endCode(services, context);
  if (queryOf(context).has('forget')) return forgetReply(context, CHALLENGE);
  const page = loggedOutPage({ site: SITE, next: '/', forget: [`${LOGOUT_PATH}?forget=1`], stored });
  return withHeaders(page, { 'set-cookie': codeCookie(context) });
}

/** The app's `pages` and its login form do not apply here. */
export async function consoleRefusalReply(refusal: Refusal, context: RequestContext): Promise<Reply> {
  const { status, identity } = refusal;
  const action: Action = identity
    ? { label: 'Log in as someone else', href: LOGOUT_PATH, post: true }
    : { label: status === 401 ? 'Log in' : 'Open the console', href: '/' };
  const notice = { status, ...wordsFor(refusal), site: SITE, user: identity?.account.name, action };
  return withHeaders(await noticeReply(notice, context), headersOf(refusal, CHALLENGE));
}

/** DNS rebinding: a site can point its own name at 127.0.0.1, and its pages then share the console's origin. */
function mayBeRebound(context: RequestContext, listen: Listen): boolean {
  if (listen.kind !== 'tcp' || !/^(?:127\.|::1$|localhost$)/.test(listen.host ?? '')) return false;
  if (context.client.trusted && context.headers.forwardedFor !== undefined) return false;
  const host = hostOf(context);
  return isIP(host) === 0 && !/^\[|(?:^|\.)localhost$/.test(host);
}

async function refuseHost(context: RequestContext): Promise<WordedRefusal> {
  const message =
    'On loopback the console answers only to an IP address or localhost. ' +
    'A proxy before it must be in trusted_proxies, and send X-Forwarded-For.';
  const reply = await noticeReply({ status: 403, title: 'Unknown host name', message, site: SITE }, context);
  return { kind: 'worded', refusal: { kind: 'refuse', status: 403, reason: 'bad-host' }, reply };
}

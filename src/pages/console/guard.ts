import { isIP } from 'node:net';
import { challengeFor, parseBasic } from '../../auth/basic.js';
import type { Listen } from '../../config/config.js';
import type { Identifier } from '../../gate/identifier.js';
import type { Identity, Refusal } from '../../gate/verdict.js';
import { hostOf, type Visit } from '../../gate/visit.js';
import { evaluate, type Requirement, type User } from '../../policy/requirement.js';
import type { Answer } from '../../proxy/passage.js';
import { withHeaders } from '../answers.js';
import { isEmbeddedElsewhere, isFromOwnOrigin } from '../forgery.js';
import { answerForget } from '../forget.js';
import { answerNotice } from '../notice.js';
import { FOREIGN_ORIGIN, NO_SUCH_PAGE, type WordedRefusal } from '../outcome.js';
import { queryOf } from '../page-call.js';
import { wordsFor } from '../refusal-words.js';
import { headersOf } from '../refusal.js';
import { loggedOutPage } from '../views/logout.js';
import type { Action } from '../views/notice.js';

export const LOGOUT_PATH = '/.htgate/logout';

const SITE = 'htgate console';
const CHALLENGE = challengeFor(SITE);

/** Refuses what no login can make right. It comes first, so that other sites cannot even try passwords. */
export async function checkCaller(visit: Visit): Promise<Refusal | WordedRefusal | undefined> {
  const { runtime, routing, facts } = visit;
  const settings = runtime.config.console;
  if (!settings) return NO_SUCH_PAGE;
  if (routing.kind === 'malformed') return { kind: 'refuse', status: 400, reason: routing.reason };
  if (mayBeRebound(visit, settings.listen)) return refuseHost(visit);
  // Past this, a 401 or a 403 would tell an excluded address whether a password is right.
  if (!admitsAnyone(settings.requirement, visit.client.address))
    return { kind: 'refuse', status: 403, reason: 'requirement' };
  const reads = facts.method === 'GET' || facts.method === 'HEAD';
  return (reads ? isEmbeddedElsewhere(visit) : !isFromOwnOrigin(visit)) ? FOREIGN_ORIGIN : undefined;
}

/**
 * By Basic alone, never by a cookie: browsers send a cookie to every port of a host, and so to the app, but keep
 * a Basic login for the one origin that asked for it.
 */
export async function identifyAdmin(visit: Visit, identifier: Identifier): Promise<Identity | Refusal> {
  const { config, realms } = visit.runtime;
  const realm = config.console && realms.get(config.console.realm);
  if (!realm) return NO_SUCH_PAGE;
  const identity = await identifier.login(visit, realm, parseBasic(visit.headers.authorization));
  if (identity.kind === 'refuse' || mayAdminister(identity.account, visit)) return identity;
  return { kind: 'refuse', status: 403, reason: 'requirement', identity };
}

export function mayAdminister(user: User, { runtime, client }: Visit): boolean {
  const requirement = runtime.config.console?.requirement;
  return (
    requirement !== undefined &&
    evaluate(requirement, { user, address: client.address, params: {} }) === 'yes'
  );
}

export function logOut(visit: Visit): Answer {
  if (queryOf(visit).has('forget')) return answerForget(visit, CHALLENGE);
  return loggedOutPage({ site: SITE, next: '/', forget: [`${LOGOUT_PATH}?forget=1`] });
}

/** The app's `pages` and its login form do not apply here. */
export async function answerConsoleRefusal(refusal: Refusal, visit: Visit): Promise<Answer> {
  const { status, identity } = refusal;
  const action: Action = identity
    ? { label: 'Log in as someone else', href: LOGOUT_PATH, post: true }
    : { label: status === 401 ? 'Log in' : 'Open the console', href: '/' };
  const notice = { status, ...wordsFor(refusal), site: SITE, user: identity?.account.name, action };
  return withHeaders(await answerNotice(notice, visit), headersOf(refusal, CHALLENGE));
}

/** Whether some user might meet the requirement from this address, which may be unknown. */
function admitsAnyone(requirement: Requirement, address: string, wanted: 'yes' | 'no' = 'yes'): boolean {
  if (requirement.kind === 'not')
    return admitsAnyone(requirement.part, address, wanted === 'yes' ? 'no' : 'yes');
  if ('parts' in requirement) {
    const may = (part: Requirement): boolean => admitsAnyone(part, address, wanted);
    const oneIsEnough = (requirement.kind === 'any') === (wanted === 'yes');
    return oneIsEnough ? requirement.parts.some(may) : requirement.parts.every(may);
  }
  const truth = evaluate(requirement, { user: undefined, address, params: {} });
  return truth === wanted || truth === 'login';
}

/** Any site can point its own name at 127.0.0.1, and its pages would then be of the console's origin. */
function mayBeRebound(visit: Visit, listen: Listen): boolean {
  if (listen.kind !== 'tcp' || !/^(?:127\.|::1$|localhost$)/.test(listen.host ?? '')) return false;
  if (visit.client.trusted && visit.headers.forwardedFor !== undefined) return false;
  const host = hostOf(visit);
  return isIP(host) === 0 && !/^\[|(?:^|\.)localhost$/.test(host);
}

async function refuseHost(visit: Visit): Promise<WordedRefusal> {
  const message =
    'On loopback the console answers only to an IP address or localhost. ' +
    'A proxy before it must be in trusted_proxies, and send X-Forwarded-For.';
  const answer = await answerNotice({ status: 403, title: 'Unknown host name', message, site: SITE }, visit);
  return { kind: 'worded', refusal: { kind: 'refuse', status: 403, reason: 'bad-host' }, answer };
}

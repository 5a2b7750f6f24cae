import type { Page } from '../config/config.js';
import type { LiveRealm } from '../gate/runtime.js';
import type { Refusal } from '../gate/verdict.js';
import type { Visit } from '../gate/visit.js';
import type { Answer } from '../proxy/passage.js';
import { answerOf, linkTo, redirectTo, SILENT_CHALLENGE, withHeaders } from './answers.js';
import { formatFor, isFromPage, isNavigation } from './caller.js';
import { answerNotice } from './notice.js';
import { wordsFor } from './refusal-words.js';
import { addressOf } from './return-address.js';
import type { Action, NoticeView } from './views/notice.js';

/** The response to a refused or failed request. It says nothing that only the log should know. */
export async function answerRefusal(refusal: Refusal, visit: Visit): Promise<Answer> {
  const { status, realm } = refusal;
  if (status === 401 && realm && hasLoginForm(realm) && isNavigation(visit))
    return redirectTo(pageLink('login', realm, visit));

  const page = (refusal.route ?? visit.runtime.config).pages.get(status);
  const answer = await ((page && customAnswer(page, refusal, visit)) ??
    answerNotice(noticeOf(refusal, visit), visit));
  return withHeaders(answer, headersOf(refusal, realm && challengeOf(realm, visit)));
}

/** What a refusal must carry, whatever its body. */
export function headersOf({ status, retryAfter }: Refusal, challenge: string | undefined): Answer['headers'] {
  return {
    ...(status === 401 && challenge !== undefined && { 'www-authenticate': challenge }),
    ...(retryAfter !== undefined && { 'retry-after': String(retryAfter) }),
  };
}

export function hasLoginForm({ sessions }: LiveRealm): boolean {
  return sessions?.settings.login === 'form';
}

/** One of htgate's pages, for this realm. It leads on to `next`. */
export function pageLink(page: string, { realm }: LiveRealm, visit: Visit, next = addressOf(visit)): string {
  return linkTo(`/.htgate/${page}`, {
    realm: visit.runtime.realms.size > 1 ? realm.name : undefined,
    next: next === '/' ? undefined : next,
  });
}

/** Where people log in by form, a tab that polls after a logout must not raise the browser's own prompt. */
function challengeOf(realm: LiveRealm, visit: Visit): string {
  return hasLoginForm(realm) && isFromPage(visit) ? SILENT_CHALLENGE : realm.challenge;
}

function customAnswer(page: Page, refusal: Refusal, visit: Visit): Answer | Promise<Answer> | undefined {
  if (page.kind === 'html')
    return formatFor(visit) === 'json' ? undefined : answerOf(refusal.status, 'text/html', page.html);
  // A program that followed the redirect would take its 200 for success.
  if (!isNavigation(visit) || isAt(page.location, visit)) return undefined;
  if (refusal.status !== 401) return redirectTo(page.location);
  // Only a 401 makes the browser ask for a password. It shows the body to those who cancel.
  return answerNotice({ ...noticeOf(refusal, visit), moveOn: page.location }, visit);
}

/** A redirect to a page that is itself refused would go round for ever. */
function isAt(location: string, { routing }: Visit): boolean {
  if (routing.kind === 'malformed') return false;
  const { hostname, pathname } = new URL(location, 'http://here.invalid');
  return pathname === routing.target.path && ['here.invalid', routing.target.host].includes(hostname);
}

function noticeOf(refusal: Refusal, visit: Visit): NoticeView {
  const { status, identity } = refusal;
  const realm = identity?.realm ?? refusal.realm;
  const user = status === 401 || status === 403 ? identity?.account.name : undefined;
  const action = formatFor(visit) === 'html' ? actionFor(refusal, visit) : undefined;
  return { status, ...wordsFor(refusal), site: realm?.realm.title, user, action };
}

function actionFor({ status, identity }: Refusal, visit: Visit): Action | undefined {
  if (status === 403 && identity) {
    const { realm } = identity;
    const label = 'Log in as someone else';
    return hasLoginForm(realm)
      ? { label, href: pageLink('login', realm, visit) }
      : { label, href: pageLink('logout', realm, visit), post: true };
  }
  if (status === 401)
    return { label: identity ? 'Log in as someone else' : 'Log in', href: addressOf(visit) };
  return status === 429 || status >= 500 ? { label: 'Try again', href: addressOf(visit) } : undefined;
}

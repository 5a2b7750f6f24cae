import type { Page } from '../config/config.js';
import type { RequestContext } from '../gate/context.js';
import type { Refusal } from '../gate/decision.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { formatFor, isFromPage, isNavigation } from './caller.js';
import { noticeReply } from './notice.js';
import { wordsFor } from './refusal-words.js';
import { linkTo, redirectTo, replyOf, SILENT_CHALLENGE, withHeaders } from './replies.js';
import { addressOf } from './return-address.js';
import type { Action, NoticeView } from './views/notice.js';

/** The response to a refused or failed request. It says nothing that only the log should know. */
export async function refusalReply(refusal: Refusal, context: RequestContext): Promise<Reply> {
  const { status, realm } = refusal;
  if (status === 401 && realm && hasLoginForm(realm) && isNavigation(context))
    return redirectTo(pageLink('login', realm, context));

  const page = (refusal.route ?? context.config).pages.get(status);
  const reply = await ((page && customReply(page, refusal, context)) ??
    noticeReply(noticeOf(refusal, context), context));
  return withHeaders(reply, headersOf(refusal, realm && challengeOf(realm, context)));
}

/** What a refusal must carry, whatever its body. */
export function headersOf({ status, retryAfter }: Refusal, challenge: string | undefined): Reply['headers'] {
  return {
    ...(status === 401 && challenge !== undefined && { 'www-authenticate': challenge }),
    ...(retryAfter !== undefined && { 'retry-after': String(retryAfter) }),
  };
}

export function hasLoginForm({ sessions }: LiveRealm): boolean {
  return sessions?.settings.login === 'form';
}

/** One of htgate's pages, for this realm. It leads on to `next`. */
export function pageLink(
  page: string,
  { settings: realm }: LiveRealm,
  context: RequestContext,
  next = addressOf(context),
): string {
  return linkTo(`/.htgate/${page}`, {
    realm: context.snapshot.realms.size > 1 ? realm.name : undefined,
    next: next === '/' ? undefined : next,
  });
}

/** Where people log in by form, a tab that polls after a logout must not raise the browser's own prompt. */
function challengeOf(realm: LiveRealm, context: RequestContext): string {
  return hasLoginForm(realm) && isFromPage(context) ? SILENT_CHALLENGE : realm.challenge;
}

function customReply(
  page: Page,
  refusal: Refusal,
  context: RequestContext,
): Reply | Promise<Reply> | undefined {
  if (page.kind === 'html')
    return formatFor(context) === 'json' ? undefined : replyOf(refusal.status, 'text/html', page.html);
  // A program that followed the redirect would take its 200 for success.
  if (!isNavigation(context) || isAt(page.location, context)) return undefined;
  if (refusal.status !== 401) return redirectTo(page.location);
  // Only a 401 makes the browser ask for a password. It shows the body to those who cancel.
  return noticeReply({ ...noticeOf(refusal, context), moveOn: page.location }, context);
}

/** A redirect to a page that is itself refused would go round for ever. */
function isAt(location: string, { routing }: RequestContext): boolean {
  if (routing.kind === 'malformed') return false;
  const { hostname, pathname } = new URL(location, 'http://here.invalid');
  return pathname === routing.target.path && ['here.invalid', routing.target.host].includes(hostname);
}

function noticeOf(refusal: Refusal, context: RequestContext): NoticeView {
  const { status, identity } = refusal;
  const realm = identity?.realm ?? refusal.realm;
  const user = status === 401 || status === 403 ? identity?.account.name : undefined;
  const action = formatFor(context) === 'html' ? actionFor(refusal, context) : undefined;
  return { status, ...wordsFor(refusal), site: realm?.settings.title, user, action };
}

function actionFor({ status, identity }: Refusal, context: RequestContext): Action | undefined {
  if (status === 403 && identity) {
    const { realm } = identity;
    const label = 'Log in as someone else';
    return hasLoginForm(realm)
      ? { label, href: pageLink('login', realm, context) }
      : { label, href: pageLink('logout', realm, context), post: true };
  }
  if (status === 401)
    return { label: identity ? 'Log in as someone else' : 'Log in', href: addressOf(context) };
  return status === 429 || status >= 500 ? { label: 'Try again', href: addressOf(context) } : undefined;
}

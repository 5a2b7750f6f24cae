import type { Page } from '../config/config.js';
import { onDemand } from '../descriptors.js';
import { hostOf, pagesPathOf, prefixOf, type RequestContext } from '../gate/context.js';
import type { Refusal, RefusalReason } from '../gate/decision.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { formatFor, isFromPage, isNavigation } from './caller.js';
import { isFromOwnOrigin } from './forgery.js';
import { withPromptMark } from './forget.js';
import { noticeReply } from './notice.js';
import { linkTo, redirectTo, replyOf, SILENT_CHALLENGE, withHeaders } from './replies.js';
import { addressOf, MAX_ADDRESS, referringAddress, startPage } from './return-address.js';
import type { Action, NoticeView } from './views/notice.js';

type Words = Pick<NoticeView, 'title' | 'message'>;

const loadLoginView = onDemand(() => import('./views/login.js'));

const BY_STATUS: Readonly<Record<Refusal['status'], Words>> = {
  400: { title: 'This request cannot be used', message: 'The request is malformed.' },
  401: { title: 'Login needed', message: 'This needs a valid user name and password.' },
  403: { title: 'No access', message: 'You may not open this address.' },
  404: { title: 'Page not found', message: 'There is no page at this address.' },
  413: { title: 'Too much data', message: 'The request is larger than this address accepts.' },
  429: { title: 'Too many attempts', message: 'Too many wrong passwords were tried.' },
  500: { title: 'Something went wrong', message: 'The request failed inside htgate. Its log has the cause.' },
  502: { title: 'The app is not answering', message: 'It may be restarting. Try again in a moment.' },
  503: { title: 'Not available just now', message: 'Your access cannot be checked. Try again in a moment.' },
  504: { title: 'The app took too long', message: 'It did not answer in time. Try again in a moment.' },
};

/** Only what the client can see in its own request, or has proven a right to: nothing about users, rules or upstreams. */
const BY_REASON: Partial<Readonly<Record<RefusalReason, string>>> = {
  'dot-segment': 'The path has a "." or ".." segment, plain or encoded. Ask for the path that it stands for.',
  'control-character': 'The address has a control character, plain or encoded. Remove it.',
  'too-many-readings': 'The path is encoded so that it can be read in too many ways. Write it more plainly.',
  'several-realms': 'The path can be read in ways that need different logins. Write it more plainly.',
  'reserved-path': "The path can be read as one of htgate's own, which are reserved. Write it more plainly.",
  'bad-target': 'The address is malformed: it is no path, or has a raw # or a misplaced slash.',
  'bad-host': 'The Host or X-Forwarded-Host header does not hold a host name.',
  'doubled-header': 'A header that takes one value, such as Host or Authorization, came twice. Send it once.',
  'bad-method-override': 'A method override header names no method, or too many.',
  'bad-destination': 'The Destination header is malformed, or leads to another app.',
  'bad-upgrade': 'This protocol may not be switched to here. Send the request without its Upgrade header.',
  'second-factor-needed':
    'This account needs a second factor, so its password is not enough. Programs must use a token.',
  'token-not-accepted': 'A token cannot open this page. Log in with your password.',
  'stale-login': 'That login has run out. Enter your password again.',
  'wrong-invitation':
    'This invitation has expired, has been used, or was not copied whole. Ask for a new one.',
  overloaded: 'htgate is short of connections or memory. Try again in a moment.',
  connect: 'CONNECT is not supported: this is not a forward proxy.',
  'foreign-origin': 'This request must come from a page of this site, and its Origin header does not say so.',
};

/** The response to a refused or failed request. It says nothing that only the log should know. */
export async function refusalReply(refusal: Refusal, context: RequestContext): Promise<Reply> {
  const { status, realm } = refusal;
  if (status === 401 && realm && hasLoginForm(realm) && isNavigation(context))
    return askToLogIn(realm, context);

  const page = (refusal.route ?? context.config).pages.get(status);
  const reply = await ((page && customReply(page, refusal, context)) ??
    noticeReply(noticeOf(refusal, context), context));
  const challenge = status === 401 && realm ? challengeTo(refusal, realm, context) : undefined;
  return withPromptMark(withHeaders(reply, headersOf(refusal, challenge)), context, realm);
}

/** The headers that a refusal must carry, whatever its body. */
export function headersOf({ status, retryAfter }: Refusal, challenge: string | undefined): Reply['headers'] {
  return {
    ...(status === 401 && challenge !== undefined && { 'www-authenticate': challenge }),
    ...(retryAfter !== undefined && { 'retry-after': String(retryAfter) }),
  };
}

export function hasLoginForm({ sessions }: LiveRealm): boolean {
  return sessions?.settings.login === 'form';
}

/** A link to one of htgate's pages for this realm. From there the user goes on to `next`. */
export function pageLink(
  page: string,
  realm: LiveRealm,
  context: RequestContext,
  next: string | undefined,
  flag?: 'unsent' | 'resume',
): string {
  const path = `${pagesPathOf(context)}/${page}`;
  const others = {
    realm: context.snapshot.realms.size > 1 ? realm.name : undefined,
    ...(flag && { [flag]: 1 }),
  };
  const link = linkTo(path, { ...others, next: next === '/' ? undefined : next });
  if (next === undefined || link.length <= MAX_ADDRESS) return link;
  const bare = linkTo(path, others);
  return next.length > MAX_ADDRESS ? bare : `${bare}${bare === path ? '?' : '&'}to=${next}`;
}

/** Whether the request is a form that a page of this origin has sent. One from elsewhere is never offered again. */
export function isOwnForm(context: RequestContext): boolean {
  return context.facts.method === 'POST' && isFromOwnOrigin(context);
}

/**
 * Sends the browser to the login form. A request that no link can bring back gets the form in place, so that the
 * browser keeps it, and can repeat it afterwards.
 */
async function askToLogIn(realm: LiveRealm, context: RequestContext): Promise<Reply> {
  const address = addressOf(context);
  const waiting = isOwnForm(context)
    ? 'form'
    : isRead(context) && address && address.length > MAX_ADDRESS && 'address';
  if (!waiting)
    return redirectTo(pageLink('login', realm, context, address, isRead(context) ? undefined : 'unsent'));
  const action = pageLink('login', realm, context, pageLink('login', realm, context, undefined, 'resume'));
  const page = (await loadLoginView()).loginPage(401, {
    site: realm.settings.title,
    name: '',
    waiting,
    action,
  });
  return withHeaders(page, { 'www-authenticate': SILENT_CHALLENGE });
}

function isRead({ facts: { method } }: RequestContext): boolean {
  return method === 'GET' || method === 'HEAD';
}

/** Where people log in by form, a tab that polls after a logout must not raise the browser's own prompt. */
function challengeTo({ reason }: Refusal, realm: LiveRealm, context: RequestContext): string {
  return hasLoginForm(realm) && isFromPage(context) ? SILENT_CHALLENGE : challengeOf(realm, context, reason);
}

/** The value of WWW-Authenticate in the realm's scheme. */
export function challengeOf(realm: LiveRealm, context: RequestContext, reason?: RefusalReason): string {
  return realm.digest?.challenge(hostOf(context), realm.settings.title, reason) ?? realm.challenge;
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
function isAt(location: string, context: RequestContext): boolean {
  const { routing } = context;
  if (routing.kind === 'malformed') return false;
  const { hostname, pathname } = new URL(location, 'http://here.invalid');
  return (
    pathname === prefixOf(context) + routing.target.path &&
    ['here.invalid', routing.target.host].includes(hostname)
  );
}

function noticeOf(refusal: Refusal, context: RequestContext): NoticeView {
  const { status, identity } = refusal;
  const realm = identity?.realm ?? refusal.realm;
  const user = status === 401 || status === 403 ? identity?.account.name : undefined;
  const isPage = formatFor(context) === 'html';
  const action = isPage ? actionFor(refusal, context) : undefined;
  const back =
    isPage && (status === 403 || user !== undefined || (action && !action.href))
      ? wayBack(refusal, context)
      : undefined;
  const { title, message } = wordsFor(refusal);
  const advice = action?.reloads && action.href === undefined ? ` ${formAdvice(status)}` : '';
  return { status, title, message: message + advice, site: realm?.settings.title, user, action, back };
}

function formAdvice(status: number): string {
  const fate = status === 502 || status === 504 ? 'may not have been carried out' : 'was not sent';
  return `Your form ${fate}. Reloading this page sends it again.`;
}

/** The page that the user came from, unless that is the login or the refused page itself. Otherwise a start page. */
function wayBack({ identity }: Refusal, context: RequestContext): Action | undefined {
  const refused = isRead(context) ? addressOf(context) : undefined;
  const from = referringAddress(context);
  if (
    from &&
    ![`${prefixOf(context)}/`, refused].includes(from) &&
    !from.startsWith(`${pagesPathOf(context)}/`)
  )
    return { label: 'Go back', href: from };
  const href = startPage(context, identity?.realm.name, identity?.account);
  return href === undefined || href === refused ? undefined : { label: 'Go to the start page', href };
}

function actionFor({ status, identity }: Refusal, context: RequestContext): Action | undefined {
  const address = addressOf(context);
  if (status === 403 && identity) {
    const { realm } = identity;
    const label = 'Log in as someone else';
    return hasLoginForm(realm)
      ? { label, href: pageLink('login', realm, context, address) }
      : { label, href: pageLink('logout', realm, context, address), post: true };
  }
  if (status !== 401 && status !== 429 && status < 500) return undefined;
  const label = status !== 401 ? 'Try again' : identity ? 'Log in as someone else' : 'Log in';
  if (isOwnForm(context)) return { label, href: undefined, reloads: true };
  const href = address ?? startPage(context);
  return href === undefined ? undefined : { label, href, reloads: isRead(context) };
}

/** A refusal's title and message. An unknown user, a locked one and a wrong password all get the same. */
export function wordsFor({ status, reason, identity, retryAfter }: Refusal): Words {
  const words = BY_STATUS[status];
  if (status === 429)
    return { ...words, message: `${words.message} Try again in ${duration(retryAfter ?? 60)}.` };
  if (status === 401 && identity) return BY_STATUS[403];
  return { ...words, message: BY_REASON[reason] ?? words.message };
}

/** Rounded up, as in `3 minutes`. */
export function duration(seconds: number): string {
  const [size, unit] = seconds > 7200 ? [3600, 'hour'] : seconds >= 60 ? [60, 'minute'] : [1, 'second'];
  const count = Math.ceil(seconds / size);
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}

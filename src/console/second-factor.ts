import type { Account } from '../accounts/store.js';
import type { RequestContext } from '../gate/context.js';
import type { Identity } from '../gate/decision.js';
import { factorOf } from '../gate/factor.js';
import type { Services } from '../gate/services.js';
import { bindingOf } from '../gate/binding.js';
import type { LiveRealm } from '../gate/snapshot.js';
import { COOKIE_PREFIX } from '../http/cookies.js';
import { readForm, unreadFormReply } from '../pages/form.js';
import { loadFactorStep } from '../pages/login.js';
import { type EditingCall, type PageResult, servedTo } from '../pages/page.js';
import { linkTo, redirectTo, withHeaders } from '../pages/replies.js';
import { submitOnce } from '../pages/resubmit.js';
import { addressOf, localAddress } from '../pages/return-address.js';

export const CODE_PATH = '/.htgate/code';

/** No realm's cookie has this name, as a dot in theirs is followed by hex digits. */
const COOKIE = `${COOKIE_PREFIX}console.code`;

/**
 * Whether the request has the cookie that stands for this admin's code. Browsers send it to every port of the host,
 * and so to the app. There it is worth nothing: the password comes by Basic, which they keep for the console alone.
 */
export function hasGivenCode({ headers }: RequestContext, realm: LiveRealm, account: Account): boolean {
  if (!factorOf(realm.settings, account)) return false;
  const session = realm.sessions?.read(headers.cookie, `${COOKIE}=`);
  return session?.name === account.name && !!realm.sessions?.fits(session, codeBinding(realm, account));
}

/** Ends the request's cookie, so that a copy of it is refused too. Resolves to whether that is stored. */
export async function endCode(services: Services, { snapshot, headers }: RequestContext): Promise<boolean> {
  const realm = snapshot.realms.get(snapshot.config.console?.realm ?? '');
  const sessions = realm?.sessions?.readAll(headers.cookie, `${COOKIE}=`) ?? [];
  return (await Promise.all(sessions.map((session) => services.endSession(session)))).every(Boolean);
}

/** Differs from the binding of the site's sessions, so that neither cookie can stand in for the other. */
function codeBinding(realm: LiveRealm, account: Account): string {
  return `console\n${bindingOf(realm, account)}`;
}

/** Asks an admin whose password was right for the code, or takes it. Any other form that they sent waits for it. */
export async function serveCodeStep(
  call: EditingCall,
  site: string,
  realm: LiveRealm,
  account: Account,
): Promise<PageResult> {
  const { services, context, query } = call;
  const posts = context.facts.method === 'POST';
  const answers = posts && context.routing.kind !== 'malformed' && context.routing.target.path === CODE_PATH;
  const waiting = posts && !answers ? 'form' : undefined;
  const back = (answers ? localAddress(query.get('next')) : addressOf(context)) ?? '/';
  // A GET of CODE_PATH tells the waiting page to go on.
  const next = waiting ? CODE_PATH : back;
  const step = { call, realm, site, action: linkTo(CODE_PATH, { next }), back, waiting } as const;
  const { answerFactor, askForFactor, pageAfterCode } = await loadFactorStep();
  if (!answers) {
    const refusal = {
      kind: 'refuse',
      status: 403,
      reason: 'second-factor-needed',
      realm,
      triedUser: account.name,
    } as const;
    return { kind: 'worded', refusal, reply: { ...askForFactor(step, account), status: 403 } };
  }

  return takeCodeForm(services, context, async (form) => {
    const result = await answerFactor(step, form);
    if (result.kind === 'refuse' && result.status === 401) return redirectTo(next);
    if (result.kind !== 'passed') return result;
    const reply = pageAfterCode(step, result, next, context.headers.cookie);
    return servedTo(
      result.identity,
      withHeaders(reply, { 'set-cookie': codeCookie(context, result.identity) }),
    );
  });
}

/** Reads a form of the code step. One that was sent before gets its first reply, which may hold recovery codes. */
export async function takeCodeForm(
  services: Services,
  context: RequestContext,
  carryOut: (form: URLSearchParams) => Promise<PageResult>,
): Promise<PageResult> {
  const form = await readForm(context.request);
  if (typeof form === 'string') return unreadFormReply(form, context);
  return submitOnce(services, context, form, () => carryOut(form), `${COOKIE}=`);
}

/** Without an identity, the value that removes the cookie. It has no Max-Age, so it goes when the browser closes. */
export function codeCookie({ client }: RequestContext, identity?: Identity): string {
  const attributes = `Path=/; HttpOnly; SameSite=Lax${client.protocol === 'https' ? '; Secure' : ''}`;
  const sessions = identity?.realm.sessions;
  if (!sessions) return `${COOKIE}=; Max-Age=0; ${attributes}`;
  const { realm, account } = identity;
  return `${COOKIE}=${sessions.create(account.name, codeBinding(realm, account)).value}; ${attributes}`;
}

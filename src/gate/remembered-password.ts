// Under `session.domain` a logout at one host cannot make the browser forget a password that was typed at another.
// So it leaves a random mark in a cookie for the whole domain, and each host notes in a cookie of its own under which
// mark it last prompted. A password from before the latest mark is refused once, which makes the browser drop it.
import { randomBytes } from 'node:crypto';
import { cookieValues, setCookie } from '../http/cookies.js';
import type { RequestContext } from './context.js';
import { cookieScopeOf, isBrowser } from './session.js';
import type { LiveRealm } from './snapshot.js';

interface Marks {
  readonly logout: MarkCookie;
  readonly prompt: MarkCookie;
}

interface MarkCookie {
  readonly sent: string | undefined;
  /** Without a mark, it removes the cookie. */
  readonly set: (mark?: string) => string;
}

const NO_LOGOUT = 'none';

/** The Set-Cookie values by which a logout outdates the passwords that the browser remembers for the domain's hosts. */
export function markLogout(context: RequestContext, realm: LiveRealm): string[] {
  const marks = marksOf(context, realm);
  return marks ? [marks.logout.set(randomBytes(9).toString('base64url'))] : [];
}

/** Whether a password in this request would be one that the browser has remembered since before a logout. */
export function predatesLogout(context: RequestContext, realm: LiveRealm): boolean {
  const marks = marksOf(context, realm);
  return marks?.logout.sent !== undefined && marks.logout.sent !== marks.prompt.sent;
}

/**
 * The Set-Cookie values for a 401 that prompts. Only one that refuses a password replaces an older mark: a browser
 * answers any other with the password that it remembers, and asks nobody.
 */
export function markPrompt(context: RequestContext, realm: LiveRealm, refusesPassword: boolean): string[] {
  const marks = marksOf(context, realm);
  if (!marks || (marks.prompt.sent !== undefined && !refusesPassword)) return [];
  return [marks.prompt.set(marks.logout.sent ?? NO_LOGOUT)];
}

/** The Set-Cookie values for a host whose password the browser has just forgotten, so that its next prompt is a first. */
export function unmarkPrompt(context: RequestContext, realm: LiveRealm): string[] {
  const marks = marksOf(context, realm);
  return marks ? [marks.prompt.set()] : [];
}

function marksOf(context: RequestContext, { sessions }: LiveRealm): Marks | undefined {
  if (sessions?.settings.domain === undefined || sessions.settings.login !== 'basic' || !isBrowser(context))
    return undefined;
  const { cookies = '', host, secure, gate } = cookieScopeOf(context);
  const domain = sessions.domainFor(host);
  if (domain === undefined) return undefined;
  const cookie = (name: string, scope?: string): MarkCookie => ({
    sent: cookieValues(cookies, `${name}=`, 1).find((mark) => /^[\w-]{1,12}$/.test(mark)),
    set: (mark = '') => setCookie(name, mark, { secure, domain: scope, ...(mark === '' && { seconds: 0 }) }),
  });
  return {
    logout: cookie(`${sessions.cookieName}.logout`, domain),
    prompt: cookie(`${sessions.cookieName}.prompt.${gate}`),
  };
}

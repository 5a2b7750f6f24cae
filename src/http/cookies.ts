/** Cookies with this prefix are htgate's: never forwarded, and never accepted from an upstream. */
export const COOKIE_PREFIX = 'htgate.';

/** A Cookie header less htgate's own cookies. Undefined if no other is left. */
export function withoutOwnCookies(header: string): string | undefined {
  if (!header.includes(COOKIE_PREFIX)) return header;
  if (header.startsWith(COOKIE_PREFIX) && !header.includes(';')) return undefined;
  const kept = header.split(';').filter((pair) => !isOwnCookie(pair));
  return kept.join(';').replace(/^[ \t]+/, '') || undefined;
}

/** Takes a pair or a Set-Cookie value. Browsers send the nameless cookie `=a=b` back as `a=b`. */
export function isOwnCookie(cookie: string): boolean {
  return cookie.replace(/^[\s=]+/, '').startsWith(COOKIE_PREFIX);
}

/** What follows `start`, as in `htgate.staff=`, in the first `limit` cookies of a Cookie header that begin so. */
export function cookieValues(header: string, start: string, limit: number): string[] {
  const values: string[] = [];
  for (
    let at = header.indexOf(start);
    at !== -1 && values.length < limit;
    at = header.indexOf(start, at + 1)
  ) {
    if (at > 0 && header[at - 1] !== ' ' && header[at - 1] !== ';') continue;
    const end = header.indexOf(';', at);
    values.push(header.slice(at + start.length, end === -1 ? undefined : end));
  }
  return values;
}

export interface CookieAttributes {
  /** Without it, the cookie goes when the browser closes. */
  readonly seconds?: number;
  readonly secure: boolean;
  readonly domain?: string | undefined;
}

/** The Set-Cookie value of a cookie of htgate's. */
export function setCookie(
  name: string,
  value: string,
  { seconds, secure, domain }: CookieAttributes,
): string {
  const age = seconds === undefined ? '' : `; Max-Age=${seconds}`;
  const scope = `${secure ? '; Secure' : ''}${domain === undefined ? '' : `; Domain=${domain}`}`;
  return `${name}=${value}; Path=/${age}; HttpOnly; SameSite=Lax${scope}`;
}

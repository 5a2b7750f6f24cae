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

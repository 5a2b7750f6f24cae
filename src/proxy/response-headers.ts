import { isOwnCookie } from '../http/cookies.js';
import { joinValues, valuesOf, withoutHeaders, withoutNominated } from '../http/header-names.js';
import { type BrowserCopy, UNKNOWN_COPY } from './browser-copies.js';
import { asAuthorized, asPrivate, varyingByCookie } from './caching.js';
import { type Mount, publicCookie, publicRefresh, publicUrl } from './mount.js';
import type { RouteHeaders } from './route-headers.js';
import type { ResponseHead } from './upstream/response-head.js';

export interface ResponseRules {
  readonly allowed: {
    readonly identity: { readonly proof: string } | undefined;
    readonly copy?: BrowserCopy;
  };
  readonly hooks: { newCookie(): string | undefined };
  readonly rules: RouteHeaders;
  readonly mount: Mount;
}

/**
 * An upstream's response headers as the client gets them: flat, one character a byte. `mayChunk` is false when the
 * response to the client cannot carry trailers, whatever the upstream says.
 */
export function buildResponseHeaders(
  { status, headers: texts, length }: ResponseHead,
  { allowed, hooks, rules, mount }: ResponseRules,
  mayChunk: boolean,
): string[] {
  let headers: string[] = [];
  let connection = '';
  let announcesTrailers = false;
  let hasValidator = rules.replaced.has('etag') || rules.replaced.has('last-modified');
  let hasDisposition = rules.replaced.has('content-disposition');
  for (let index = 0; index < texts.length; index += 2) {
    const name = texts[index] ?? '';
    let value = texts[index + 1] ?? '';
    const lower = name.toLowerCase();
    if (lower === 'connection') connection = joinValues(connection, value);
    else if (lower === 'trailer') announcesTrailers = true;
    else if (lower === 'content-disposition') hasDisposition = true;
    else if (lower === 'etag' || lower === 'last-modified') hasValidator = true;
    else if (lower === 'location' || lower === 'content-location') value = publicUrl(value, mount);
    else if (lower === 'refresh') value = publicRefresh(value, mount);
    else if (lower === 'set-cookie') {
      if (isOwnCookie(value)) continue;
      value = publicCookie(value, mount);
    }
    if (!rules.replaced.has(lower)) headers.push(name, value);
  }

  headers = withoutNominated(headers, connection);
  for (const text of rules.response) headers.push(text);
  if (hasValidator && status === 200) allowed.copy?.replace();
  headers = forUser(headers, allowed, hooks.newCookie());
  if (announcesTrailers && (!mayChunk || length !== undefined)) {
    headers = withoutHeaders(headers, (name) => name === 'trailer');
  }
  if (hasDisposition && length !== undefined) headers = safeForDisposition(headers, length);
  return headers;
}

/** Adds the session's cookie, and keeps caches from giving the response to anyone else. */
function forUser(
  headers: string[],
  { identity, copy }: ResponseRules['allowed'],
  cookie: string | undefined,
): string[] {
  const bySession = identity?.proof === 'session';
  let result = bySession ? varyingByCookie(headers) : headers;
  // The request had no session's cookie, and nor has one after the logout, so Vary would not tell them apart.
  if (copy === UNKNOWN_COPY) result = asPrivate(result, 'no-store');
  else if (cookie !== undefined) result = asPrivate(result);
  else if (bySession) result = asAuthorized(result);
  return cookie === undefined ? result : [...result, 'Set-Cookie', cookie];
}

/** Trailers as Node takes them. One that could act as a header, were a client to merge them, is left out. */
export function buildTrailers(raw: readonly string[], rules: RouteHeaders): [string, string][] {
  const trailers: [string, string][] = [];
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? '';
    const lower = name.toLowerCase();
    if (rules.replaced.has(lower) || /^(?:set-cookie|content-length|.*cache-control)$/.test(lower)) continue;
    trailers.push([name, raw[index + 1] ?? '']);
  }
  return trailers;
}

/** Node recodes a Content-Disposition that comes after Content-Length, which garbles all but ASCII. */
function safeForDisposition(headers: string[], length: number): string[] {
  if (!/[\x80-\xff]/.test(valuesOf(headers, 'content-disposition').join())) return headers;
  return [...withoutHeaders(headers, (name) => name === 'content-length'), 'Content-Length', String(length)];
}

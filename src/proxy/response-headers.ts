import { STATUS_CODES } from 'node:http';
import { isOwnCookie } from '../http/cookies.js';
import { headerBytes, joinValues, valuesOf, withoutHeaders, withoutNominated } from '../http/header-names.js';
import { asAuthorized, asPrivate } from './caching.js';
import { type Mount, publicCookie, publicRefresh, publicUrl } from './mount.js';
import type { RouteHeaders } from './route-headers.js';

/** An upstream's response headers, as the client gets them. */
export interface ResponseHead {
  /** Flat, one character a byte. */
  readonly headers: string[];
  readonly length: number | undefined;
  /** The upstream's own Transfer-Encoding and Upgrade, which are not among `headers`. */
  readonly coding: string | undefined;
  readonly upgrade: string | undefined;
}

export interface ResponseRules {
  readonly allowed: { readonly identity: { readonly proof: string } | undefined };
  readonly hooks: { newCookie(): string | undefined };
  readonly rules: RouteHeaders;
  readonly mount: Mount;
}

/** `mayChunk` is false when the response to the client cannot carry trailers, whatever the upstream says. */
export function buildResponseHead(
  raw: readonly Buffer[],
  { allowed, hooks, rules, mount }: ResponseRules,
  mayChunk: boolean,
): ResponseHead {
  let headers: string[] = [];
  let connection = '';
  let length, coding, upgrade;
  let announcesTrailers = false;
  let hasDisposition = rules.replaced.has('content-disposition');
  const texts = textsOf(raw);
  for (let index = 0; index < texts.length; index += 2) {
    const name = texts[index] ?? '';
    let value = texts[index + 1] ?? '';
    const lower = name.toLowerCase();
    if (lower === 'content-length') length = Number(value);
    else if (lower === 'connection') connection = joinValues(connection, value);
    else if (lower === 'transfer-encoding') coding = joinValues(coding, value);
    else if (lower === 'upgrade') upgrade = value;
    else if (lower === 'trailer') announcesTrailers = true;
    else if (lower === 'content-disposition') hasDisposition = true;
    else if (lower === 'location' || lower === 'content-location') value = publicUrl(value, mount);
    else if (lower === 'refresh') value = publicRefresh(value, mount);
    else if (lower === 'set-cookie') {
      if (isOwnCookie(value)) continue;
      value = publicCookie(value, mount);
    }
    if (!rules.replaced.has(lower)) headers.push(name, value);
  }

  headers = withoutNominated(headers, connection);
  headers.push(...rules.response);
  const cookie = hooks.newCookie();
  if (cookie !== undefined) headers = [...asPrivate(headers), 'Set-Cookie', cookie];
  else if (allowed.identity?.proof === 'session') headers = asAuthorized(headers);
  if (announcesTrailers && (!mayChunk || length !== undefined)) {
    headers = withoutHeaders(headers, (name) => name === 'trailer');
  }
  if (hasDisposition && length !== undefined) headers = safeForDisposition(headers, length);
  return { headers, length, coding, upgrade };
}

/** The headers are mostly views of one read, which is cheaper to decode once than piece by piece. */
function textsOf(raw: readonly Buffer[]): string[] {
  const [first] = raw;
  const last = raw.at(-1);
  if (!first || !last) return [];
  const { buffer, byteOffset: start } = first;
  const length = last.byteOffset + last.length - start;
  const text =
    last.buffer === buffer && length > 0 ? Buffer.from(buffer, start, length).toString('latin1') : '';
  return raw.map((piece) => {
    const at = piece.byteOffset - start;
    const inside = piece.buffer === buffer && at >= 0 && at + piece.length <= text.length;
    return inside ? text.slice(at, at + piece.length) : piece.toString('latin1');
  });
}

/** undici has decoded the status text as UTF-8. One that did not survive that gives way to the usual text. */
export function statusTextOf(status: number, text: string): string {
  if (text === 'OK') return text;
  return /[^\t -~\x80-\ufffc]/.test(text) ? (STATUS_CODES[status] ?? '') : headerBytes(text);
}

/** Trailers as Node takes them. One that could act as a header, were a client to merge them, is left out. */
export function buildTrailers(raw: readonly Buffer[], rules: RouteHeaders): [string, string][] {
  const trailers: [string, string][] = [];
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index]?.toString('latin1') ?? '';
    const lower = name.toLowerCase();
    if (rules.replaced.has(lower) || /^(?:set-cookie|content-length|.*cache-control)$/.test(lower)) continue;
    trailers.push([name, raw[index + 1]?.toString('latin1') ?? '']);
  }
  return trailers;
}

/** Node recodes a Content-Disposition that comes after Content-Length, which garbles all but ASCII. */
function safeForDisposition(headers: string[], length: number): string[] {
  if (!/[\x80-\xff]/.test(valuesOf(headers, 'content-disposition').join())) return headers;
  return [...withoutHeaders(headers, (name) => name === 'content-length'), 'Content-Length', String(length)];
}

import { STATUS_CODES } from 'node:http';
import { joinValues } from '../../http/header-names.js';

/** An upstream's status line and headers, mended so that Node can send them on. Text has one character a byte. */
export interface ResponseHead {
  readonly status: number;
  readonly reason: string;
  /** Flat, like Node's `rawHeaders`. Content-Length is there once at most, and never beside chunks. */
  readonly headers: string[];
  /** The names of the headers that could not be mended, safe to log. */
  readonly dropped: readonly string[];
  /** What ends the body (RFC 9112 §6.3). */
  readonly framing: 'no-body' | 'length' | 'chunks' | 'close';
  /** The Content-Length, which the response to a HEAD has too. */
  readonly length: number | undefined;
  /** False if the upstream will close the connection, or if another parser might find another end to the body. */
  readonly reusable: boolean;
  /** The `timeout` of the Keep-Alive header. */
  readonly idleSeconds: number | undefined;
}

export interface StatusLine {
  readonly status: number;
  readonly reason: string;
  /** Whether it says HTTP/1.1, whose connections stay open by default and which has chunks. */
  readonly isCurrent: boolean;
}

export interface Fields {
  readonly headers: string[];
  readonly dropped: string[];
  /** The worst state of a Content-Length or Transfer-Encoding line. */
  framingLines: 'clean' | 'mended' | 'garbled';
}

/** Before the protocol's name: padding, the NUL of a C string, or a byte order mark. ICY is SHOUTcast. */
const STATUS_LINE = /^[\0\t\r \xef\xbb\xbf]*(?:HTTP(\/[\d.]*)?|ICY)[ \t]+([1-9]\d\d)(?!\d)[ \t]*/i;
const CLEAN_FIELD = /^[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\xff]*$/;
const CONTROL = /[^\t -~\x80-\xff]/;
/** Also after a bare carriage return, where a browser would start a new header. */
const LIKE_FRAMING = /(?:^|\r)[^a-z\r]*(?:content[^a-z\r]*length|transfer[^a-z\r]*encoding)/i;
/** Codings that change nothing. All but `identity` are mail's, which scripts send by mistake. */
const NO_CODING = /^(?:identity|none|binary|[78]bit|)$/;
const LENGTH = /^0*\d{1,15}$/;

/** Undefined if the line does not begin an HTTP response. */
export function parseStatusLine(line: string): StatusLine | undefined {
  const match = STATUS_LINE.exec(line);
  if (!match) return undefined;
  const status = Number(match[2]);
  const reason = line.slice(match[0].length);
  if (reason.includes('\r') && LIKE_FRAMING.test(reason)) return undefined;
  return {
    status,
    reason: CONTROL.test(reason) ? (STATUS_CODES[status] ?? '') : reason,
    isCurrent: match[1] === '/1.1',
  };
}

/** Reads header or trailer lines. Padding is trimmed and folded lines are joined; what is still invalid is dropped. */
export function parseFields(lines: readonly string[]): Fields {
  const fields: Fields = { headers: [], dropped: [], framingLines: 'clean' };
  for (let index = 0; index < lines.length;) {
    let line = lines[index++] ?? '';
    let isClean = CLEAN_FIELD.test(line);
    for (let next = lines[index]; next?.[0] === ' ' || next?.[0] === '\t'; next = lines[++index]) {
      if (LIKE_FRAMING.test(next) && fields.framingLines === 'clean') fields.framingLines = 'mended';
      line += ` ${trim(next)}`;
      isClean = false;
    }
    const colon = line.indexOf(':');
    if (isClean) fields.headers.push(line.slice(0, colon), trim(line, colon + 1));
    else mendField(fields, line, colon);
  }
  return fields;
}

function mendField(fields: Fields, line: string, colon: number): void {
  const name = colon === -1 ? '' : trim(line.slice(0, colon));
  const value = trim(line, colon + 1);
  const isValid = CLEAN_FIELD.test(`${name}:${value}`);
  if (isValid) fields.headers.push(name, value);
  else fields.dropped.push(nameToLog(name, line));
  if (fields.framingLines !== 'garbled' && LIKE_FRAMING.test(line))
    fields.framingLines = isValid ? 'mended' : 'garbled';
}

/** Where the colon is missing, as in `Set-Cookie id=secret; expires=… 10:00`, only the first word is surely no secret. */
function nameToLog(name: string, line: string): string {
  const text = /^[^=;]{1,40}$/.test(name) ? name : trim(line).replace(/[^\w-].*/s, '');
  return text.slice(0, 40).replace(/[^ -~]/g, '?');
}

/** Works out how the body is framed. A string is the reason why that cannot be known. */
export function parseHead(
  { status, reason, isCurrent }: StatusLine,
  lines: readonly string[],
  answersHead: boolean,
): ResponseHead | string {
  const { headers: all, dropped, framingLines } = parseFields(lines);
  const headers: string[] = [];
  let lengths: string | undefined;
  let codings: string | undefined;
  let idleSeconds: number | undefined;
  let connection = '';
  let lengthAt = -1;
  for (let index = 0; index < all.length; index += 2) {
    const name = all[index] ?? '';
    const value = all[index + 1] ?? '';
    // Only names of these lengths matter, and the test saves lowering the case of the others.
    const lower = name.length === 10 || name.length === 14 || name.length === 17 ? name.toLowerCase() : '';
    if (lower === 'connection') connection = joinValues(connection, value);
    else if (lower === 'keep-alive') idleSeconds = secondsOf(value);
    else if (lower === 'transfer-encoding') codings = joinValues(codings, value);
    else if (lower === 'content-length' && lengths !== undefined) {
      lengths += `,${value}`;
      continue;
    } else if (lower === 'content-length') {
      lengths = value;
      lengthAt = headers.length;
    }
    headers.push(name, value);
  }

  const declared = lengths === undefined ? undefined : parseLength(lengths);
  const coding = codings === undefined ? 'none' : parseCodings(codings);
  const hasBody = !answersHead && status >= 200 && status !== 204 && status !== 304;
  if (hasBody) {
    if (framingLines === 'garbled') return "the response's Content-Length or Transfer-Encoding is garbled";
    if (typeof declared === 'string') return declared;
    if (coding === 'other') return 'the response has a Transfer-Encoding other than chunked';
  }
  const length = typeof declared === 'number' && coding === 'none' ? declared : undefined;
  if (length !== undefined) headers[lengthAt + 1] = String(length);
  else if (lengthAt !== -1) headers.splice(lengthAt, 2);

  let framing: ResponseHead['framing'] = length === undefined ? 'close' : 'length';
  if (coding === 'chunks') framing = 'chunks';
  if (!hasBody) framing = 'no-body';
  const isBeyondDoubt =
    framingLines === 'clean' &&
    (lengths === undefined || (codings === undefined && LENGTH.test(lengths))) &&
    (codings === undefined || (isCurrent && codings.toLowerCase() === 'chunked')) &&
    // A server that announces a body for a 204 may well send it.
    !(status === 204 && (length || codings));
  const staysOpen = !/\bclose\b/i.test(connection) && (isCurrent || /\bkeep-alive\b/i.test(connection));
  const reusable = staysOpen && isBeyondDoubt && framing !== 'close';
  return { status, reason, headers, dropped, framing, length, reusable, idleSeconds };
}

function parseLength(list: string): number | string {
  if (LENGTH.test(list)) return Number(list);
  const items = list.split(',').map((item) => trim(item));
  if (!items.every((item) => LENGTH.test(item))) return "the response's Content-Length is not a number";
  const length = Number(items[0]);
  return items.every((item) => Number(item) === length) ? length : 'the response has different lengths';
}

/** `chunked` twice counts once, as it does for browsers: an app and its server have each added the header. */
function parseCodings(list: string): 'none' | 'chunks' | 'other' {
  if (list === 'chunked') return 'chunks';
  const codings = list.split(',').map((item) => trim(item).toLowerCase());
  if (codings.some((coding) => coding !== 'chunked' && !NO_CODING.test(coding))) return 'other';
  return codings.includes('chunked') ? 'chunks' : 'none';
}

function secondsOf(keepAlive: string): number | undefined {
  const seconds = /\btimeout=(\d+)/i.exec(keepAlive)?.[1];
  return seconds === undefined ? undefined : Number(seconds);
}

/** String's own `trim` would also take the byte A0, which ends `à` in UTF-8. */
function trim(text: string, start = 0): string {
  let end = text.length;
  while (start < end && isPadding(text.charCodeAt(start))) start++;
  while (end > start && isPadding(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Space, tab, carriage return or NUL. */
function isPadding(code: number): boolean {
  return code === 0x20 || code === 0x09 || code === 0x0d || code === 0;
}

import { isUtf8 } from 'node:buffer';

export interface Credentials {
  readonly name: string;
  /** One character a byte. */
  readonly password: string;
}

const MAX_BYTES = 1024;
const SCHEME = /^basic(?: +|$)/i;
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/;
const FORBIDDEN = /^[^:]*[\x00-\x1f\x7f]|\x00/;

/** Reads an Authorization header (RFC 7617). `absent` covers every other scheme. */
export function parseBasic(header: string | undefined): Credentials | 'absent' | 'malformed' {
  const scheme = header === undefined ? null : SCHEME.exec(header);
  if (!scheme) return 'absent';
  const encoded = scheme.input.slice(scheme[0].length);
  if (encoded.length % 4 !== 0 || !BASE64.test(encoded)) return 'malformed';
  return splitLogin(Buffer.from(encoded, 'base64').toString('latin1'));
}

/** The same checks for a name and password that were typed into a form. */
export function credentialsOf(name: string, password: string): Credentials | 'malformed' {
  return name.includes(':') ? 'malformed' : splitLogin(Buffer.from(`${name}:${password}`).toString('latin1'));
}

function splitLogin(bytes: string): Credentials | 'malformed' {
  const colon = bytes.indexOf(':');
  if (colon < 1 || bytes.length > MAX_BYTES || FORBIDDEN.test(bytes)) return 'malformed';
  return { name: decodeName(bytes.slice(0, colon)), password: bytes.slice(colon + 1) };
}

function decodeName(bytes: string): string {
  if (!/[\x80-\xff]/.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return isUtf8(buffer) ? buffer.toString() : bytes;
}

/** The value of WWW-Authenticate, one character a byte. */
export function challengeFor(title: string): string {
  const quoted = title.replace(/[\x00-\x1f\x7f]+/g, ' ').replace(/["\\]/g, '\\$&');
  return `Basic realm="${Buffer.from(quoted).toString('latin1')}", charset="UTF-8"`;
}

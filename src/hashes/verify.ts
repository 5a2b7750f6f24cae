import { isUtf8 } from 'node:buffer';
import { schemeOf } from './schemes.js';

/**
 * False for every hash that `inspectHash` calls unusable, except that `anyCost` also checks those too costly to serve.
 * A slow format blocks the thread while it works.
 */
export async function verifyHash(
  hash: string,
  password: Uint8Array,
  { anyCost = false } = {},
): Promise<boolean> {
  const scheme = schemeOf(hash);
  // The C implementations stop at a NUL, and bcrypt would take `a\0a` for `a`.
  if (!scheme || password.includes(0)) return false;
  if (!anyCost && scheme.excess?.(hash) !== undefined) return false;
  return scheme.verify(hash, Buffer.from(password.buffer, password.byteOffset, password.length));
}

/**
 * The password as sent (one character a byte), and then in the other of UTF-8 and Latin-1 if that differs.
 * Some clients send `é` as C3 A9 and some as E9, and the stored hash may be of either.
 */
export function encodingsOf(password: string): Buffer[] {
  const sent = Buffer.from(password, 'latin1');
  if (!isUtf8(sent)) return [sent, Buffer.from(password)];
  const text = sent.toString();
  return text === password || /[^\x00-\xff]/.test(text) ? [sent] : [sent, Buffer.from(text, 'latin1')];
}

/** Which of `encodingsOf(password)` the hash is of, or -1. */
export async function matchingEncoding(hash: string, password: string): Promise<number> {
  for (const [index, encoded] of encodingsOf(password).entries())
    if (await verifyHash(hash, encoded)) return index;
  return -1;
}

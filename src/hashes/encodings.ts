import { isUtf8 } from 'node:buffer';
import { verifyHash } from './verify.js';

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

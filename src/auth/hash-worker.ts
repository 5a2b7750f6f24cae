import { makeHash } from '../hashes/make.js';
import { verifyHash } from '../hashes/verify.js';

/** Passwords travel as one character a byte: a small Buffer would take its whole shared pool along. */
export function verify({ hash, password }: { hash: string; password: string }): Promise<boolean> {
  return verifyHash(hash, Buffer.from(password, 'latin1'));
}

export function make({ password }: { password: string }): Promise<string> {
  return makeHash(Buffer.from(password, 'latin1'));
}

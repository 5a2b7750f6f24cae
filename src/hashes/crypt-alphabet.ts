import { randomBytes } from 'node:crypto';

/** The 64 digits of crypt(3), by value. */
export const CRYPT_DIGITS = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

export function randomSalt(length: number): string {
  return Array.from(randomBytes(length), (byte) => CRYPT_DIGITS.charAt(byte % 64)).join('');
}

/** Overwrites the last two fields, salt and digest, and keeps their lengths. */
export function blankSaltAndDigest(hash: string, digit = '.'): string {
  const fields = hash.split('$');
  return fields.map((field, at) => (at < fields.length - 2 ? field : digit.repeat(field.length))).join('$');
}

import { cutsPassword, inspectHash } from '../../hashes/inspect.js';
import type { MakeableFormat } from '../../hashes/make.js';
import { HtgateError } from '../../problem.js';
import { isToken } from '../profiles/grants.js';
import { FieldError } from './field-error.js';
import { randomText } from './names.js';

/** Text is taken as UTF-8. */
export type Password = string | Buffer;

/** A password to hash, or a ready hash. htdigest and plain files need the password. */
export type Secret = { readonly password: Password } | { readonly hash: string };

export type HashMaker = (password: Buffer) => Promise<string>;

/** Users cannot choose a shorter password for themselves. An admin can, and is warned. */
export const MIN_PASSWORD_LENGTH = 8;
export const TOO_SHORT = `a password of under ${MIN_PASSWORD_LENGTH} characters is easy to guess. Choose a longer one.`;

export function isShort(password: Password): boolean {
  return Array.from(password.toString()).length < MIN_PASSWORD_LENGTH;
}

/** With the longest name, this stays within what a login may carry. */
const MAX_BYTES = 255;

/** Throws `bad-input` for a password that could not be typed at a login, or that the format would cut short. */
export function checkNewPassword(password: Password, format: MakeableFormat = 'bcrypt'): void {
  const why = flawIn(Buffer.from(password), format);
  if (why) throw new FieldError('password', why);
}

function flawIn(password: Buffer, format: MakeableFormat): string | undefined {
  if (password.length === 0) return 'it is empty. Choose one, or have one generated.';
  if (password.some((byte) => byte < 0x20 || byte === 0x7f)) {
    return 'it holds a line break, a tab or another control character. Choose one without.';
  }
  // In any realm, since it may be given `profiles` later.
  if (isToken(password.toString())) return 'a login would take it for a token. Choose another.';
  if (cutsPassword(format, password)) {
    return format === 'des'
      ? 'DES reads only 8 ASCII characters, and would ignore the rest. Use bcrypt.'
      : 'bcrypt reads only 72 bytes, and would ignore the rest. Choose a shorter one.';
  }
  return password.length > MAX_BYTES
    ? `it is longer than ${MAX_BYTES} bytes. Choose a shorter one.`
    : undefined;
}

/** Throws `bad-input` for a hash that nobody could log in with, or that would break its line. */
export function checkHash(hash: string): void {
  const inspection = inspectHash(hash);
  if (inspection.kind === 'usable' && !/[:\p{Cc}]|\s$/u.test(hash)) return;
  const why = inspection.kind === 'usable' ? 'would break its line. Give the password.' : inspection.message;
  throw new HtgateError('bad-input', { place: 'hash', message: `it ${why}` });
}

/** 20 letters and digits, about 116 bits, with none that look alike or that a shell or a URL would change. */
export function generatePassword(): string {
  return randomText('ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnpqrstuvwxyz23456789', 20);
}

import { makeBcrypt } from './bcrypt.js';
import { makeDes } from './des.js';
import { makeApr1 } from './md5-crypt.js';
import { makeShaCrypt } from './sha-crypt.js';
import { makeSha1 } from './sha1.js';

export const MAKEABLE_FORMATS = ['bcrypt', 'apr1', 'sha256-crypt', 'sha512-crypt', 'sha1', 'des'] as const;
export type MakeableFormat = (typeof MAKEABLE_FORMATS)[number];

export interface MakeOptions {
  /** Default: bcrypt, as `$2y$`. */
  readonly format?: MakeableFormat;
  /** For bcrypt: 4 to 31, default 10. */
  readonly cost?: number;
  /** For SHA-crypt: 1,000 to 999,999,999, default 5,000. */
  readonly rounds?: number;
}

/**
 * Hashes with a fresh salt. As in `htpasswd`, a password is cut to what the format holds (see `cutsPassword`)
 * and the cost may be more than the server accepts (see `inspectHash`). Rejects with a RangeError.
 */
export async function makeHash(password: Buffer, options: MakeOptions = {}): Promise<string> {
  const { format = 'bcrypt', cost = 10, rounds } = options;
  if (password.includes(0)) throw new RangeError('a password cannot hold a NUL');
  switch (format) {
    case 'bcrypt':
      demandRange('the bcrypt cost', cost, 4, 31);
      return makeBcrypt(password, cost);
    case 'sha256-crypt':
    case 'sha512-crypt':
      if (rounds !== undefined) demandRange('the number of rounds', rounds, 1000, 999_999_999);
      return makeShaCrypt(format, password, rounds);
    case 'apr1':
      return makeApr1(password);
    case 'sha1':
      return makeSha1(password);
    case 'des':
      return makeDes(password);
  }
}

function demandRange(what: string, value: number, least: number, most: number): void {
  if (Number.isInteger(value) && value >= least && value <= most) return;
  throw new RangeError(`${what} must be a whole number from ${least} to ${most}`);
}

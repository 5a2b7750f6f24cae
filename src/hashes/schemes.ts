import { argon2 } from './argon2.js';
import { bcrypt } from './bcrypt.js';
import { des } from './des.js';
import { htdigest } from './htdigest.js';
import { apr1, md5Crypt } from './md5-crypt.js';
import { mysql } from './mysql.js';
import { plain } from './plain.js';
import type { Scheme } from './scheme.js';
import { sha256Crypt, sha512Crypt } from './sha-crypt.js';
import { sha1, ssha } from './sha1.js';

export const SCHEMES: readonly Scheme[] = [
  bcrypt,
  apr1,
  sha1,
  sha512Crypt,
  sha256Crypt,
  argon2,
  md5Crypt,
  ssha,
  plain,
  htdigest,
  mysql,
  des,
];

/** The format of a well-formed hash, whatever its cost. */
export function schemeOf(hash: string): Scheme | undefined {
  return SCHEMES.find((scheme) => scheme.shape.test(hash));
}

import { randomSalt } from './crypt-alphabet.js';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

/** DES ignores the rest of a longer password, and the top bit of each byte. */
export const DES_BYTES = 8;

const SHAPE = /^[./A-Za-z\d]{13}$/;

export const des: Scheme = {
  traits: { kind: 'usable', format: 'des', weak: true, slow: true },
  prefix: SHAPE,
  shape: SHAPE,
  decoy: () => '.'.repeat(13),
  verify: async (hash, password) => sameSecret(await makeDes(password, hash.slice(0, 2)), hash),
};

export async function makeDes(password: Buffer, salt = randomSalt(2)): Promise<string> {
  const { default: crypt } = await import('unix-crypt-td-js');
  return crypt(password.subarray(0, DES_BYTES), salt);
}

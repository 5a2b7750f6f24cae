import { blankSaltAndDigest, randomSalt } from './crypt-alphabet.js';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

export const apr1 = schemeOf('apr1', 'apr1');
export const md5Crypt = schemeOf('md5-crypt', '1');

function schemeOf(format: 'apr1' | 'md5-crypt', id: string): Scheme {
  return {
    traits: { kind: 'usable', format, weak: true, slow: true },
    prefix: new RegExp(String.raw`^\$${id}(?!\w)`),
    shape: new RegExp(String.raw`^\$${id}\$[!-#%-~]{0,8}\$[./A-Za-z\d]{22}$`),
    decoy: blankSaltAndDigest,
    verify: async (hash, password) => sameSecret(await compute(password, hash), hash),
  };
}

export function makeApr1(password: Buffer): Promise<string> {
  return compute(password, `$apr1$${randomSalt(8)}$`);
}

async function compute(password: Buffer, setting: string): Promise<string> {
  // The package's types declare a default export, but it assigns the function to module.exports.
  const md5 = (await import('apache-md5')).default as unknown as (
    password: string,
    setting: string,
  ) => string;
  // It keeps only the low byte of each character, so each must stand for one byte.
  return md5(password.toString('latin1'), setting);
}

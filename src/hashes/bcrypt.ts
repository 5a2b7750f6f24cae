import { randomBytes } from 'node:crypto';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

/** bcrypt ignores the rest of a longer password. */
export const BCRYPT_BYTES = 72;
export const MAX_BCRYPT_COST = 15;

const BCRYPT_DIGITS = './ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';
const BASE64_DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const SALT_START = 7;
const DIGEST_START = 29;

export const bcrypt: Scheme = {
  traits: { kind: 'usable', format: 'bcrypt', weak: false, slow: true },
  prefix: /^\$2[aby](?![a-z])/,
  shape: /^\$2[aby]\$(?:0[4-9]|[12]\d|3[01])\$[./A-Za-z\d]{53}$/,
  excess: (hash) =>
    costOf(hash) > MAX_BCRYPT_COST
      ? `has bcrypt cost ${costOf(hash)}, and the limit is ${MAX_BCRYPT_COST}`
      : undefined,
  decoy: (hash) => `$2y$${hash.slice(4, SALT_START)}${'.'.repeat(53)}`,
  async verify(hash, password) {
    const digits = hash.slice(SALT_START, DIGEST_START);
    const salt = digits.replace(/./g, (digit) => BASE64_DIGITS.charAt(BCRYPT_DIGITS.indexOf(digit)));
    const computed = await makeBcrypt(password, costOf(hash), Buffer.from(salt, 'base64'));
    return sameSecret(computed.slice(DIGEST_START), hash.slice(DIGEST_START));
  },
};

function costOf(hash: string): number {
  return Number(hash.slice(4, 6));
}

export async function makeBcrypt(password: Buffer, cost: number, salt = randomBytes(16)): Promise<string> {
  const wasm = await import('hash-wasm');
  // hash-wasm refuses an empty password. bcrypt repeats the password and its closing NUL, so one NUL is the same key.
  const key = password.length > 0 ? password.subarray(0, BCRYPT_BYTES) : Buffer.alloc(1);
  const hash = await wasm.bcrypt({ password: key, salt, costFactor: cost });
  return `$2y${hash.slice(3)}`;
}

import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

/** bcrypt ignores the rest of a longer password. */
export const BCRYPT_BYTES = 72;
export const MAX_BCRYPT_COST = 15;

const SALT_BYTES = 16;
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
    const { decodeBase64 } = await import('bcryptjs');
    const salt = Buffer.from(decodeBase64(hash.slice(SALT_START, DIGEST_START), SALT_BYTES));
    const computed = await makeBcrypt(password, costOf(hash), salt);
    return sameSecret(computed.slice(DIGEST_START), hash.slice(DIGEST_START));
  },
};

function costOf(hash: string): number {
  return Number(hash.slice(4, 6));
}

export async function makeBcrypt(
  password: Buffer,
  cost: number,
  salt = randomBytes(SALT_BYTES),
): Promise<string> {
  const { encodeBase64, hashSync } = await import('bcryptjs');
  const setting = `$2y$${String(cost).padStart(2, '0')}$${encodeBase64(salt, salt.length)}`;
  if (isUtf8(password)) return hashSync(password.toString(), setting);

  // bcryptjs takes only text, so it cannot be given these bytes.
  const wasm = await import('hash-wasm');
  const hash = await wasm.bcrypt({ password: password.subarray(0, BCRYPT_BYTES), salt, costFactor: cost });
  return setting + hash.slice(DIGEST_START);
}

import { createHash } from 'node:crypto';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

const DIGEST_BYTES = 20;

export const sha1: Scheme = {
  traits: { kind: 'usable', format: 'sha1', weak: true, slow: false },
  prefix: /^\{SHA\}/,
  shape: /^\{SHA\}[A-Za-z\d+/]{27}=$/,
  decoy: () => `{SHA}${'A'.repeat(27)}=`,
  verify,
};

/** LDAP's salted SHA-1, which nginx reads: the salt follows the digest. */
export const ssha: Scheme = {
  traits: { kind: 'usable', format: 'ssha', weak: true, slow: false },
  prefix: /^\{SSHA\}/,
  shape: /^\{SSHA\}[A-Za-z\d+/]{27,200}={0,2}$/,
  decoy: () => `{SSHA}${'A'.repeat(32)}`,
  verify,
};

function verify(hash: string, password: Buffer): boolean {
  const stored = Buffer.from(hash.slice(hash.indexOf('}') + 1), 'base64');
  const computed = createHash('sha1').update(password).update(stored.subarray(DIGEST_BYTES)).digest();
  return sameSecret(computed, stored.subarray(0, DIGEST_BYTES));
}

export function makeSha1(password: Buffer): string {
  return `{SHA}${createHash('sha1').update(password).digest('base64')}`;
}

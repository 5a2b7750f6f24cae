import { hash as digestOf } from 'node:crypto';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

/** What MySQL's `PASSWORD()` gives since 4.1: SHA-1, twice. */
export const mysql: Scheme = {
  traits: { kind: 'usable', format: 'mysql', weak: true, slow: false },
  prefix: /^\*[\dA-Fa-f]{8}/,
  shape: /^\*[\dA-Fa-f]{40}$/,
  decoy: () => `*${'0'.repeat(40)}`,
  verify: (hash, password) =>
    sameSecret(digestOf('sha1', digestOf('sha1', password, 'buffer')), hash.slice(1).toLowerCase()),
};

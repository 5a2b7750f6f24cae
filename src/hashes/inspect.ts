import { BCRYPT_BYTES } from './bcrypt.js';
import { DES_BYTES } from './des.js';
import { diagnose, type UnusableHash } from './diagnose.js';
import type { HashFormat, UsableHash } from './scheme.js';
import { schemeOf } from './schemes.js';

export type { HashFormat, UnusableHash, UsableHash };
export type Inspection = UsableHash | UnusableHash;

/** Says what a stored hash is, or why nobody can log in with it. It hashes nothing and loads no library. */
export function inspectHash(hash: string): Inspection {
  const scheme = schemeOf(hash);
  if (!scheme) return diagnose(hash);
  const excess = scheme.excess?.(hash);
  if (excess === undefined) return scheme.traits;
  return {
    kind: 'unusable',
    reason: 'too-costly',
    message: `${excess}. Make a cheaper one with \`htgate hash\`.`,
  };
}

/** A hash that takes as long to check as this one, and that no password is known for. Equal costs give equal decoys. */
export function decoyOf(hash: string): string | undefined {
  const scheme = schemeOf(hash);
  return scheme?.excess?.(hash) === undefined ? scheme?.decoy(hash) : undefined;
}

/** The bytes of memory that checking this hash takes; 0 where that is too little to matter. */
export function memoryOf(hash: string): number {
  return schemeOf(hash)?.memory?.(hash) ?? 0;
}

/** Whether a new hash of this format would ignore a part of the password. */
export function cutsPassword(format: HashFormat, password: Buffer): boolean {
  if (format === 'bcrypt') return password.length > BCRYPT_BYTES;
  return format === 'des' && (password.length > DES_BYTES || password.some((byte) => byte > 0x7f));
}

/**
 * Whether a match with this hash proves the whole password. DES reads 8 bytes and bcrypt 72, so a
 * password of just that length may be only the start of the real one.
 */
export function coversPassword(hash: string, password: Buffer): boolean {
  const format = schemeOf(hash)?.traits.format;
  return format !== undefined && !cutsPassword(format, Buffer.concat([password, Buffer.alloc(1)]));
}

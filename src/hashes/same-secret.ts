import { hash, timingSafeEqual } from 'node:crypto';

/** Compares digests of the two, so that the time shows neither where they differ nor whether their lengths do. */
export function sameSecret(one: string | Uint8Array, other: string | Uint8Array): boolean {
  return timingSafeEqual(hash('sha256', one, 'buffer'), hash('sha256', other, 'buffer'));
}

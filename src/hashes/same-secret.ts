import { createHash, timingSafeEqual } from 'node:crypto';

/** Compares digests of the two, so that the time shows neither where they differ nor whether their lengths do. */
export function sameSecret(one: string | Uint8Array, other: string | Uint8Array): boolean {
  return timingSafeEqual(
    createHash('sha256').update(one).digest(),
    createHash('sha256').update(other).digest(),
  );
}

import { schemeOf } from './schemes.js';

export interface VerifyOptions {
  /** Also checks hashes too costly to serve, however long that takes. */
  readonly anyCost?: boolean;
}

/** False for every hash that `inspectHash` calls unusable. A slow format blocks the thread while it works. */
export async function verifyHash(
  hash: string,
  password: Uint8Array,
  options: VerifyOptions = {},
): Promise<boolean> {
  const scheme = schemeOf(hash);
  // The C implementations stop at a NUL, and bcrypt would take `a\0a` for `a`.
  if (!scheme || password.includes(0)) return false;
  if (!options.anyCost && scheme.excess?.(hash) !== undefined) return false;
  // A Buffer that was sent to a worker arrives as a plain Uint8Array.
  return scheme.verify(hash, Buffer.from(password.buffer, password.byteOffset, password.length));
}

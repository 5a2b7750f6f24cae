import type { Services } from '../gate/services.js';
import { HtgateError } from '../problem.js';

/** Hashes a new password on the hash threads. If they cannot, as when their queue is full, pages give 503. */
export async function newHash({ hashes }: Pick<Services, 'hashes'>, password: Buffer): Promise<string> {
  try {
    return await hashes.make(password);
  } catch (error) {
    const message = `it could not be hashed (${(error as Error).message}). Try again in a moment.`;
    throw new HtgateError('cannot-write', { place: 'password', message });
  }
}

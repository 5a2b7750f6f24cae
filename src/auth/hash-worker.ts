import { parentPort } from 'node:worker_threads';
import { makeHash } from '../hashes/make.js';
import { matchingEncoding } from '../hashes/verify.js';
import type { HashTask } from './hash-pool.js';

parentPort?.on('message', ({ hash, password }: HashTask) => {
  const work =
    hash === undefined ? makeHash(Buffer.from(password, 'latin1')) : matchingEncoding(hash, password);
  work.then(
    (result) => parentPort?.postMessage(result),
    // Thrown outside the promise, so that it ends the thread whatever `--unhandled-rejections` says.
    (error: unknown) =>
      setImmediate(() => {
        throw error;
      }),
  );
});

import { UNAVAILABLE } from './directory.js';

/** From a request's arrival. Work that began after this would end too late, and hold up those who came since. */
const START_WITHIN_MS = 9000;
/** Long enough for a bind or a program that began at once to reach its own limit of 10 s, and log the cause. */
const THEN_END_WITHIN_MS = 1500;

/**
 * Gives UNAVAILABLE if `work` still waits for a directory after about 10 s, in however many queues. `work` goes on, so
 * that a guess under way is still counted, but should start nothing once `isLate`. The limit is put off while
 * `isExcused`.
 */
export function limitWait<Result>(
  work: (isLate: () => boolean) => Promise<Result>,
  isExcused = (): boolean => false,
): Promise<Result | typeof UNAVAILABLE> {
  let late = false;
  return new Promise((resolve, reject) => {
    const expire = (): void => {
      late = !isExcused();
      timer = setTimeout(late ? () => resolve(UNAVAILABLE) : expire, THEN_END_WITHIN_MS);
    };
    let timer = setTimeout(expire, START_WITHIN_MS);
    void work(() => late)
      .finally(() => clearTimeout(timer))
      .then(resolve, reject);
  });
}

/** Rejects with ETIMEDOUT after `limit` milliseconds, once `giveUp` has had the chance to end the work. */
export function inTime<Result>(
  work: Promise<Result>,
  limit: number,
  giveUp?: (timeout: Error) => void,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const timeout = Object.assign(new Error('no answer in time'), { code: 'ETIMEDOUT' });
      giveUp?.(timeout);
      reject(timeout);
    }, limit);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

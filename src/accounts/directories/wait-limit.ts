/** From a request's arrival. Work that began after this would end too late, and hold up those who came since. */
const START_WITHIN_MS = 9000;
/** Long enough for a bind or a program that began at once to reach its own limit of 10 s, and log the cause. */
const THEN_END_WITHIN_MS = 1500;

/**
 * Gives `fallback` if `work` still waits for a directory after about 10 s, in however many queues. `work` goes on, so
 * that a guess under way is still counted, but should start nothing once `isLate`. The limit is put off while
 * `isExcused`.
 */
export function limitWait<Result>(
  work: (isLate: () => boolean) => Result | Promise<Result>,
  fallback: Result,
  isExcused = (): boolean => false,
): Result | Promise<Result> {
  let late = false;
  const result = work(() => late);
  if (!(result instanceof Promise)) return result;
  let timer: NodeJS.Timeout;
  const givenUp = new Promise<Result>((resolve) => {
    const giveUp = (): void => {
      resolve(fallback);
    };
    const expire = (): void => {
      late = !isExcused();
      timer = setTimeout(late ? giveUp : expire, THEN_END_WITHIN_MS);
    };
    timer = setTimeout(expire, START_WITHIN_MS);
  });
  return Promise.race([result, givenUp]).finally(() => clearTimeout(timer));
}

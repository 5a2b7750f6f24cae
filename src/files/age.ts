/** A smaller difference between the date and elapsed time is drift or rounding. */
const JUMP_MS = 100;

let lastOffset = Date.now() - performance.now();
/** When the date was last found to have jumped ahead, in elapsed time. */
let jumpedAt = -Infinity;

/**
 * The time that has surely passed since a date of the file system. A clock that jumps ahead would make a file that is
 * being written look old, so after a jump every age starts again at zero.
 */
export function timeSince(date: number): number {
  const [today, elapsed] = [Date.now(), performance.now()];
  if (today - elapsed > lastOffset + JUMP_MS) jumpedAt = elapsed;
  lastOffset = today - elapsed;
  return Math.min(today - date, elapsed - jumpedAt);
}

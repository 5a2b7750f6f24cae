import { NO_FILE, type Stamp } from './stamp.js';

/** How long a changed file must rest before it is taken for whole. */
export const QUIET_MS = 1000;

/** How long a change may be held back before the log says so. */
const OVERDUE_MS = 10_000;

/** More than one slow writer causes: it may remove the file and then create it, which counts as two. */
const MANY_REWRITES = 3;

/**
 * `changing`: perhaps half-written. `settled`: changed, then left alone for a second.
 * `busy`: rewritten in place over and over. Waiting for a pause could put off a user's removal for good.
 * `swapped`: replaced by rename over and over, so each version was whole when it arrived.
 * `growing`: keeps growing and is no smaller than before, by appends or by one slow writer.
 */
export type Progress = 'unchanged' | 'changing' | 'settled' | 'busy' | 'swapped' | 'growing';

/** Tells from a file's stamps over time when it may be read. Nothing shows whether a writer has finished. */
export class Settling {
  #taken: Stamp;
  #seen: Stamp;
  #firstChange: number | undefined;
  #lastChange = 0;
  #rewrites = 0;
  /** How many changes in a row have put one existing file in the place of another. */
  #swaps = 0;
  #warned = false;

  constructor(taken = NO_FILE) {
    this.#taken = this.#seen = taken;
  }

  /** True from a change until it is taken. */
  get pending(): boolean {
    return this.#firstChange !== undefined;
  }

  /** How long a change has been pending. */
  waited(now: number): number {
    return now - (this.#firstChange ?? now);
  }

  /** For a change that cannot be taken yet: says why, once, when it has waited for long. */
  warning(now: number): string | undefined {
    if (this.#warned || this.waited(now) < OVERDUE_MS) return undefined;
    this.#warned = true;
    const cause =
      now - this.#lastChange >= QUIET_MS
        ? 'another program has the file open for writing'
        : "the file keeps being written without a second's pause";
    return `a change has waited for ${OVERDUE_MS / 1000} s and is not in force, because ${cause}. Let the writer finish, or have it write a new file and rename that over this one.`;
  }

  /** `now` is in milliseconds, on a clock that never goes back. */
  observe(stamp: Stamp, now: number): Progress {
    if (stamp.version !== this.#seen.version) {
      if (stamp.inode !== this.#seen.inode || stamp.size <= this.#seen.size) this.#rewrites++;
      const swapped = stamp.inode !== this.#seen.inode && stamp.size > 0 && this.#seen !== NO_FILE;
      this.#swaps = swapped ? this.#swaps + 1 : 0;
      this.#seen = stamp;
      this.#firstChange ??= now;
      this.#lastChange = now;
    }
    if (this.#firstChange === undefined) return 'unchanged';
    if (now - this.#lastChange >= QUIET_MS) return 'settled';
    if (now - this.#firstChange < QUIET_MS) return 'changing';
    if (this.#swaps >= MANY_REWRITES) return 'swapped';
    if (this.#rewrites >= MANY_REWRITES) return 'busy';
    return stamp.size >= this.#taken.size ? 'growing' : 'changing';
  }

  /** Notes that this version has been dealt with. */
  take(stamp: Stamp): void {
    this.#taken = this.#seen = stamp;
    this.#firstChange = undefined;
    this.#rewrites = this.#swaps = 0;
    this.#warned = false;
  }
}

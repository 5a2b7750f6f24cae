import { type Clock, type Stopwatch, stopwatchOf } from '../clock.js';

/** A count, and the milliseconds until it lapses. */
export interface Tallied {
  readonly points: number;
  readonly left: number;
}

const NOTHING: Tallied = { points: 0, left: 0 };
/** Each change looks at this many other counts, in turn, and drops those that have lapsed. */
const SWEEP_STEP = 2;

/**
 * Counts for one-time codes: how often one was used, and how often a user's was guessed at. Unlike the throttle's
 * counters, each has a lifetime of its own, and none is dropped to make room. Only a right password leads to one.
 */
export class Tally {
  /** Hears the key of each count whose points change. */
  onChange: ((key: string) => void) | undefined;
  readonly #counts = new Map<string, { readonly points: number; readonly until: number }>();
  readonly #elapsed: Stopwatch;
  #sweep = this.#counts.keys();

  constructor(clock: Clock) {
    this.#elapsed = stopwatchOf(clock);
  }

  get(key: string): Tallied {
    const { points = 0, until = -Infinity } = this.#counts.get(key) ?? {};
    const left = Math.ceil(until - this.#elapsed());
    return left > 0 ? { points, left } : NOTHING;
  }

  set(key: string, { points, left }: Tallied): void {
    const changed = points !== this.get(key).points;
    if (points > 0) this.#counts.set(key, { points, until: this.#elapsed() + left });
    else this.#counts.delete(key);
    if (changed) this.onChange?.(key);
    for (let step = 0; step < SWEEP_STEP; step++) {
      const next = this.#sweep.next();
      if (next.done) this.#sweep = this.#counts.keys();
      else if (this.get(next.value) === NOTHING) this.#counts.delete(next.value);
    }
  }

  /** A count lasts for `lifetime` from its first point, and no longer if it was stored under a wrong date. */
  add(key: string, change: number, lifetime: number): Tallied {
    const { points, left } = this.get(key);
    const count = { points: Math.max(0, points + change), left: Math.min(left || lifetime, lifetime) };
    this.set(key, count);
    return count;
  }

  keys(): Iterable<string> {
    return this.#counts.keys();
  }
}

import { type Clock, type Stopwatch, stopwatchOf } from '../clock.js';
import { boundedMap } from './expiring-set.js';

/** The guesses of one window, which began with the first of them. */
export interface Count {
  readonly points: number;
  /** By the clock's stopwatch. */
  readonly until: number;
}

/** `refused`: the counter was at the limit, and is unchanged. */
export type Change = Count & { readonly refused: boolean };

/** Where the throttle keeps its counts: in memory, or in Redis. */
export interface Counters {
  /** Changes a count, never below zero, unless it has reached `limit`. Gives it as it then is. */
  add(key: string, change: number, limit?: number): Change | Promise<Change>;
  /** Never waits: with Redis, this is the count as it was last announced. */
  get(key: string): Count | undefined;
  delete(key: string): void | Promise<void>;
  /** With Redis: whether this count was last announced to be at `throttle.failures` or more. */
  isFull?(key: string): boolean;
  /** With Redis: whether it is out of reach, so that this replica counts alone. */
  readonly cutOff?: boolean;
}

const MAX_COUNTERS = 100_000;

export class MemoryCounters implements Counters {
  readonly #counts = boundedMap<Count>(MAX_COUNTERS);
  readonly #elapsed: Stopwatch;

  constructor(
    private readonly seconds: number,
    clock: Clock,
  ) {
    this.#elapsed = stopwatchOf(clock);
  }

  get(key: string): Count | undefined {
    const count = this.#counts.peek(key);
    return count && count.until > this.#elapsed() ? count : undefined;
  }

  set(key: string, count: Count): void {
    if (count.points > 0) this.#counts.set(key, count);
    else this.#counts.delete(key);
  }

  add(key: string, change: number, limit = Infinity): Change {
    const { points = 0, until = this.#elapsed() + this.seconds * 1000 } = this.get(key) ?? {};
    const refused = points >= limit;
    const count = { points: refused ? points : Math.max(0, points + change), until, refused };
    this.set(key, count);
    return count;
  }

  delete(key: string): void {
    this.#counts.delete(key);
  }

  keys(): string[] {
    return [...this.#counts.keys()];
  }
}

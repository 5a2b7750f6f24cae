import { LRUCache } from 'lru-cache';
import { type Clock, type Stopwatch, stopwatchOf } from '../clock.js';

/** An LRU map that takes memory only as it fills; `max` would allocate all of it at once. */
export function boundedMap<V extends object | string | number>(limit: number): LRUCache<string, V> {
  return new LRUCache<string, V>({ maxSize: limit, sizeCalculation: () => 1 });
}

/** Keys that lapse after a time, or sooner when there are more than `limit`. */
export class ExpiringSet {
  readonly #entries: LRUCache<string, { until: number }>;
  readonly #elapsed: Stopwatch;

  constructor(
    limit: number,
    private readonly clock: Clock,
  ) {
    this.#entries = boundedMap(limit);
    this.#elapsed = stopwatchOf(clock);
  }

  add(key: string, lifetime: number): void {
    this.#entries.set(key, { until: this.#elapsed() + lifetime });
  }

  /** With `renewal`, a key that is found lasts that long from now. */
  has(key: string, renewal = 0): boolean {
    const entry = this.#entries.get(key);
    if (!entry) return false;
    const now = this.#elapsed();
    if (entry.until <= now) return false;
    if (renewal > 0) entry.until = now + renewal;
    return true;
  }

  /** Each key with the date at which it lapses, the least recently used first. */
  entries(): [string, number][] {
    const [now, date] = [this.#elapsed(), this.clock()];
    return Array.from(this.#entries.entries())
      .filter(([, { until }]) => until > now)
      .map(([key, { until }]): [string, number] => [key, Math.round(date + until - now)])
      .reverse();
  }

  clear(): void {
    this.#entries.clear();
  }
}

import { createRequire } from 'node:module';
import type * as Limiters from 'rate-limiter-flexible';
import type { Clock } from '../clock.js';
import { boundedMap } from './expiring-set.js';

interface Counter {
  readonly points: number;
  readonly until: number;
}

const MAX_COUNTERS = 100_000;

// The package's index loads a driver for every database there is, and exports no base class.
const require = createRequire(import.meta.url);
const Base = require('rate-limiter-flexible/lib/RateLimiterStoreAbstract') as new (options: {
  points: number;
  duration: number;
}) => Limiters.RateLimiterStoreAbstract;
const Result = require('rate-limiter-flexible/lib/RateLimiterRes') as typeof Limiters.RateLimiterRes;

/** A store for rate-limiter-flexible. Its own RateLimiterMemory keeps a timer for each key, without bound. */
export class MemoryLimiter extends Base {
  readonly #counters = boundedMap<Counter>(MAX_COUNTERS);

  constructor(
    points: number,
    seconds: number,
    private readonly clock: Clock,
  ) {
    super({ points, duration: seconds });
  }

  _upsert(key: string, change: number, lifetime: number, replace = false): Promise<Counter> {
    const old = replace ? null : this.#current(key);
    const counter = { points: (old?.points ?? 0) + change, until: old?.until ?? this.clock() + lifetime };
    if (counter.points > 0) this.#counters.set(key, counter);
    else this.#counters.delete(key);
    return Promise.resolve(counter);
  }

  _get(key: string): Promise<Counter | null> {
    return Promise.resolve(this.#current(key));
  }

  _delete(key: string): Promise<boolean> {
    return Promise.resolve(this.#counters.delete(key));
  }

  _getRateLimiterRes(_key: string, change: number, { points, until }: Counter): Limiters.RateLimiterRes {
    return new Result(Math.max(this.points - points, 0), until - this.clock(), points, points === change);
  }

  #current(key: string): Counter | null {
    const counter = this.#counters.get(key);
    return counter && counter.until > this.clock() ? counter : null;
  }
}

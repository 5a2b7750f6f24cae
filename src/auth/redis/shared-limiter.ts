import { createRequire } from 'node:module';
import type { Redis } from 'ioredis';
import type * as Limiters from 'rate-limiter-flexible';
import type { Clock } from '../../clock.js';
import type { ThrottleSettings } from '../../config/config.js';
import { boundedMap } from '../expiring-set.js';
import type { Count, Limiter } from '../throttle.js';
import { inBatches } from './batches.js';
import { changeScript, DELETE_SCRIPT, RAISE_SCRIPT } from './counter-scripts.js';
import type { Link, Replicated } from './link.js';
import { keyPart } from './naming.js';

interface Counter {
  readonly points: number;
  readonly until: number;
}

const PREFIX = 'htgate:guesses';
const MAX_COUNTERS = 100_000;
const MESSAGE = /^htgate:guesses:([\w-]{22}) (\d+) (\d+)$/;

// The package's index loads a driver for every database there is.
const RateLimiterRedis = createRequire(import.meta.url)(
  'rate-limiter-flexible/lib/RateLimiterRedis',
) as typeof Limiters.RateLimiterRedis;

/**
 * Counts guesses in Redis, which announces each change. So every replica has a copy of the counters: to see
 * a block without a round trip, to go on from when Redis fails, and to give back when Redis returns empty.
 * The library's own insurance limiter would start from zero at both of those moments.
 */
export class SharedLimiter implements Limiter, Replicated {
  readonly channel: string;
  readonly #copy = boundedMap<Counter>(MAX_COUNTERS);
  readonly #unsent = boundedMap<Counter>(MAX_COUNTERS);
  readonly #seconds: number;
  #store: Limiters.RateLimiterRedis | undefined;
  /** No counter is at its limit after this time, which spares `isFull` its hash on an ordinary day. */
  #fullUntil = -Infinity;

  constructor(
    private readonly settings: ThrottleSettings,
    private readonly link: Link,
    private readonly clock: Clock,
  ) {
    this.channel = `${link.channelPrefix}guesses`;
    this.#seconds = Math.ceil(settings.window / 1000);
  }

  get cutOff(): boolean {
    return !this.link.up;
  }

  isFull(key: string): boolean {
    if (this.#fullUntil <= this.clock()) return false;
    return (this.#live(keyPart(key))?.points ?? 0) >= this.settings.failures;
  }

  async penalty(key: string, points: number): Promise<Count> {
    const id = keyPart(key);
    const shared = await this.link.run(async () => this.#store?.penalty(id, points));
    return shared ?? this.#countAlone(id, points);
  }

  reward(key: string, points: number): Promise<Count> {
    return this.penalty(key, -points);
  }

  async delete(key: string): Promise<void> {
    const id = keyPart(key);
    this.#copy.delete(id);
    this.#unsent.delete(id);
    await this.link.run((redis) => redis.eval(DELETE_SCRIPT, 1, `${PREFIX}:${id}`, this.channel));
  }

  hear(message: string): void {
    const [, id, points, left] = MESSAGE.exec(message) ?? [];
    if (id === undefined) return;
    // While joining, Redis may not know yet what this replica does.
    if (this.cutOff && Number(points) < (this.#live(id)?.points ?? 0)) return;
    this.#keep(id, { points: Number(points), until: this.clock() + Number(left) });
  }

  async join(redis: Redis): Promise<void> {
    this.#store = new RateLimiterRedis({
      storeClient: redis,
      keyPrefix: PREFIX,
      points: this.settings.failures,
      duration: this.#seconds,
      customIncrTtlLuaScript: changeScript(this.channel),
    });
    // A Redis that is full or read-only answers a ping, and must not pass for one that is back.
    await this.#store.penalty('probe', 0);
    this.#unsent.clear();
    await this.#raise(redis, [...this.#copy.keys()]);
  }

  flush(redis: Redis): Promise<void> {
    const ids = [...this.#unsent.keys()];
    this.#unsent.clear();
    return this.#raise(redis, ids);
  }

  #raise(redis: Redis, ids: readonly string[]): Promise<void> {
    return inBatches(ids, async (id) => {
      const counter = this.#live(id);
      if (!counter) return;
      const left = Math.max(1, Math.ceil(counter.until - this.clock()));
      await redis.eval(RAISE_SCRIPT, 1, `${PREFIX}:${id}`, this.channel, counter.points, left);
    });
  }

  #countAlone(id: string, change: number): Count {
    const now = this.clock();
    const { points = 0, until = now + this.#seconds * 1000 } = this.#live(id) ?? {};
    const counter = { points: Math.max(0, points + change), until };
    this.#keep(id, counter);
    this.#unsent.set(id, counter);
    return { consumedPoints: counter.points, msBeforeNext: until - now };
  }

  #keep(id: string, counter: Counter): void {
    if (counter.points > 0) this.#copy.set(id, counter);
    else this.#copy.delete(id);
    if (counter.points >= this.settings.failures) this.#fullUntil = Math.max(this.#fullUntil, counter.until);
  }

  #live(id: string): Counter | undefined {
    const counter = this.#copy.peek(id);
    return counter && counter.until > this.clock() ? counter : undefined;
  }
}

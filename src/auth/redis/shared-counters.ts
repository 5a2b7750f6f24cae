import type { Redis } from 'ioredis';
import { type Clock, type Stopwatch, stopwatchOf } from '../../clock.js';
import { type Change, type Count, type Counters, MemoryCounters } from '../counters.js';
import { inBatches, keyPart, type Link, type Replicated } from './link.js';

const PREFIX = 'htgate:guesses:';
/** Each script takes the channel first, and announces the counter on it as `KEY POINTS MILLISECONDS-LEFT`. */
const MESSAGE = /^htgate:guesses:([\w-]{22}) (\d+) (\d+)$/;

/**
 * Takes the change, the window in seconds, and the limit at which the change is refused (0 for none). A counter at
 * zero is dropped, so a right login starts no window.
 */
const ADD_SCRIPT = `
  redis.call('set', KEYS[1], 0, 'EX', ARGV[3], 'NX')
  local refused = ARGV[4] ~= '0' and tonumber(redis.call('get', KEYS[1])) >= tonumber(ARGV[4])
  local points = math.max(0, redis.call('incrby', KEYS[1], refused and 0 or ARGV[2]))
  local left = redis.call('pttl', KEYS[1])
  if points == 0 then redis.call('del', KEYS[1]) end
  redis.call('publish', ARGV[1], KEYS[1] .. ' ' .. points .. ' ' .. left)
  return {points, left, refused and 1 or 0}`;

/** Takes the least that the counter is to hold, and for how many milliseconds if it has to be raised. */
const RAISE_SCRIPT = `
  if tonumber(redis.call('get', KEYS[1]) or 0) < tonumber(ARGV[2]) then
    redis.call('set', KEYS[1], ARGV[2], 'PX', ARGV[3])
  end
  redis.call('publish', ARGV[1], KEYS[1] .. ' ' .. redis.call('get', KEYS[1]) .. ' ' .. redis.call('pttl', KEYS[1]))`;

const DELETE_SCRIPT = `
  redis.call('del', KEYS[1])
  redis.call('publish', ARGV[1], KEYS[1] .. ' 0 0')`;

/**
 * Counts guesses in Redis, which announces each change. So every replica has a copy of the counters: to see
 * a block without a round trip, to go on counting when Redis fails, and to refill a Redis that returns empty.
 */
export class SharedCounters implements Counters, Replicated {
  readonly channel: string;
  readonly #elapsed: Stopwatch;
  readonly #copy: MemoryCounters;
  /** The counters that changed while Redis could not be told. */
  #unsent: MemoryCounters;
  /** No counter is at `limit` after this time, so that `isFull` seldom has to hash its key. */
  #fullUntil = -Infinity;

  constructor(
    private readonly limit: number,
    private readonly seconds: number,
    private readonly link: Link,
    private readonly clock: Clock,
  ) {
    this.channel = `${link.channelPrefix}guesses`;
    this.#elapsed = stopwatchOf(clock);
    this.#copy = new MemoryCounters(seconds, clock);
    this.#unsent = new MemoryCounters(seconds, clock);
  }

  get cutOff(): boolean {
    return !this.link.up;
  }

  get(key: string): Count | undefined {
    return this.#copy.get(keyPart(key));
  }

  isFull(key: string): boolean {
    return this.#fullUntil > this.#elapsed() && (this.get(key)?.points ?? 0) >= this.limit;
  }

  async add(key: string, change: number, limit?: number): Promise<Change> {
    const id = keyPart(key);
    const shared = await this.link.run((redis) => this.#addInRedis(redis, id, change, limit));
    if (shared) return shared;
    const count = this.#copy.add(id, change, limit);
    this.#keep(id, count);
    this.#unsent.set(id, count);
    return count;
  }

  async delete(key: string): Promise<void> {
    const id = keyPart(key);
    this.#copy.delete(id);
    await this.link.run((redis) => redis.eval(DELETE_SCRIPT, 1, PREFIX + id, this.channel));
  }

  hear(message: string): void {
    const [, id, points, left] = MESSAGE.exec(message) ?? [];
    if (id === undefined) return;
    // Until this replica has sent its copy, Redis may announce a lower count than the true one.
    if (this.cutOff && Number(points) < (this.#copy.get(id)?.points ?? 0)) return;
    this.#keep(id, { points: Number(points), until: this.#elapsed() + Number(left) });
  }

  async join(redis: Redis): Promise<void> {
    // A Redis that is full or read-only answers a ping, so only a write shows that it is back.
    await this.#addInRedis(redis, 'probe', 0);
    await this.#send(redis, this.#copy.keys());
  }

  flush(redis: Redis): Promise<void> {
    return this.#send(redis, this.#unsent.keys());
  }

  async #addInRedis(redis: Redis, id: string, change: number, limit = 0): Promise<Change> {
    const reply = await redis.eval(ADD_SCRIPT, 1, PREFIX + id, this.channel, change, this.seconds, limit);
    const [points, left, refused] = reply as [number, number, number];
    return { points, until: this.#elapsed() + left, refused: refused === 1 };
  }

  /** Raises these counters in Redis to what the copy holds. */
  #send(redis: Redis, ids: readonly string[]): Promise<void> {
    this.#unsent = new MemoryCounters(this.seconds, this.clock);
    return inBatches(ids, async (id) => {
      const count = this.#copy.get(id);
      if (!count) return;
      const left = Math.max(1, Math.ceil(count.until - this.#elapsed()));
      await redis.eval(RAISE_SCRIPT, 1, PREFIX + id, this.channel, count.points, left);
    });
  }

  #keep(id: string, count: Count): void {
    this.#copy.set(id, count);
    if (count.points >= this.limit) this.#fullUntil = Math.max(this.#fullUntil, count.until);
  }
}

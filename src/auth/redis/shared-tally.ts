import type { Redis } from 'ioredis';
import type { Tallied, Tally } from '../tally.js';
import { inBatches, type Link, type Replicated, scan } from './link.js';

const PREFIX = 'htgate:codes:';
const MESSAGE = /^htgate:codes:([\w-]+) (\d+) (\d+)$/;

/**
 * Takes the channel, the change, the lifetime, and the points and milliseconds left of this replica's copy. The copy
 * stands in for a count that Redis has lost. A count at zero is kept, so that it does not look lost. Without a change,
 * the higher of the two holds. Announces the count as `KEY POINTS MILLISECONDS-LEFT`.
 */
const ADD_SCRIPT = `
  local change, lifetime, copy = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
  local points, left = tonumber(redis.call('get', KEYS[1])), redis.call('pttl', KEYS[1])
  if not points or (change == 0 and points < copy) then points, left = copy, tonumber(ARGV[5]) end
  if change ~= 0 and (points == 0 or left > lifetime) then left = lifetime end
  points, left = math.max(0, points + change), math.max(1, left)
  redis.call('set', KEYS[1], points, 'PX', left)
  redis.call('publish', ARGV[1], KEYS[1] .. ' ' .. points .. ' ' .. left)
  return {points, left}`;

/** Counts one-time codes in Redis. Every replica keeps a copy in its `Tally`, to refill a Redis that has lost them. */
export class SharedTally implements Replicated {
  readonly channel: string;

  constructor(
    private readonly copy: Tally,
    private readonly link: Link,
  ) {
    // `RollCall` listens here, and waits while counts keep coming.
    this.channel = `${link.channelPrefix}logouts`;
  }

  /** `Tally.add` for all replicas together. Undefined if Redis is down. */
  add(key: string, change: number, lifetime: number): Promise<Tallied | undefined> {
    return this.link.run((redis) => this.#add(redis, key, change, lifetime));
  }

  hear(message: string): void {
    const [, key, points, left] = MESSAGE.exec(message) ?? [];
    if (key === undefined) return;
    // Until this replica has sent its copy, Redis may announce a lower count than the true one.
    if (this.link.up || Number(points) > this.copy.get(key).points)
      this.copy.set(key, { points: Number(points), left: Number(left) });
  }

  async join(redis: Redis): Promise<void> {
    await this.resend(redis);
    await scan(redis, PREFIX, (key) => this.#add(redis, key.slice(PREFIX.length), 0, 0));
  }

  resend(redis: Redis): Promise<void> {
    return inBatches(this.copy.keys(), (key) => this.#add(redis, key, 0, 0));
  }

  async #add(redis: Redis, key: string, change: number, lifetime: number): Promise<Tallied> {
    const own = this.copy.get(key);
    const values = [this.channel, change, lifetime, own.points, own.left];
    const [points, left] = (await redis.eval(ADD_SCRIPT, 1, PREFIX + key, ...values)) as [number, number];
    this.copy.set(key, { points, left });
    return { points, left };
  }
}

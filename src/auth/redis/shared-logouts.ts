import type { Redis } from 'ioredis';
import type { Clock } from '../../clock.js';
import { KEPT_FOR_A_USER, type Logout, type Logouts, userKey } from '../logouts.js';
import { inBatches, keyPart, type Link, type Replicated, scan } from './link.js';

const PREFIX = 'htgate:logouts:';

/** A sorted set for each user. Takes the channel, the record, its expiry, and the milliseconds to keep it. */
const ADD_SCRIPT = `
  if redis.call('zadd', KEYS[1], ARGV[3], ARGV[2]) == 0 then return end
  redis.call('zremrangebyrank', KEYS[1], 0, ${-KEPT_FOR_A_USER - 1})
  if redis.call('pttl', KEYS[1]) < tonumber(ARGV[4]) then redis.call('pexpire', KEYS[1], ARGV[4]) end
  redis.call('publish', ARGV[1], ARGV[2])`;

/** Copies every logout to every replica, so that checking a cookie never waits for Redis. */
export class SharedLogouts implements Replicated {
  readonly channel: string;
  /** A logout of each user who logged out while Redis could not be told, by `userKey`. */
  readonly #unsent = new Map<string, Logout>();

  constructor(
    private readonly logouts: Logouts,
    private readonly link: Link,
    private readonly clock: Clock,
  ) {
    this.channel = `${link.channelPrefix}logouts`;
  }

  /** Tells the others of a logout that is in force here, and says if that worked. If not, the next `join` makes up for it. */
  async announce(logout: Logout): Promise<boolean> {
    if (!this.link.up) this.#unsent.set(userKey(logout), logout);
    return (await this.link.run((redis) => this.#send(redis, logout))) !== undefined;
  }

  hear(message: string): void {
    const logout = parseRecord(message);
    if (logout) this.logouts.add(logout);
  }

  async join(redis: Redis): Promise<void> {
    this.#unsent.clear();
    await this.resend(redis);
    await scan(redis, PREFIX, async (key) => {
      for (const record of await redis.zrangebyscore(key, '-inf', '+inf')) this.hear(record);
    });
  }

  resend(redis: Redis): Promise<void> {
    return this.#sendUnexpired(redis, this.logouts.all());
  }

  flush(redis: Redis): Promise<void> {
    const logouts = [...this.#unsent.values()].flatMap((user) => this.logouts.of(user));
    this.#unsent.clear();
    return this.#sendUnexpired(redis, logouts);
  }

  #sendUnexpired(redis: Redis, logouts: Iterable<Logout>): Promise<void> {
    return inBatches(logouts, async (logout) => logout.expires > this.clock() && this.#send(redis, logout));
  }

  #send(redis: Redis, { realm, name, id, began, expires, andEarlier }: Logout): Promise<unknown> {
    const key = PREFIX + keyPart(userKey({ realm, name }));
    // Counted from the session's start, since the clock may be ahead just now.
    const from = Math.min(Number.isFinite(began) ? Number(began) : Infinity, this.clock());
    const left = Math.max(1, Math.ceil(expires - from));
    const record = JSON.stringify([realm, name, id, expires, ...(andEarlier ? [true] : [])]);
    return redis.eval(ADD_SCRIPT, 1, key, this.channel, record, expires, left);
  }
}

function parseRecord(text: string): Logout | undefined {
  try {
    const [realm, name, id, expires, andEarlier] = JSON.parse(text) as unknown[];
    if (typeof realm !== 'string' || typeof name !== 'string' || typeof id !== 'string') return undefined;
    if (!Number.isSafeInteger(expires)) return undefined;
    return { realm, name, id, expires: Number(expires), andEarlier: andEarlier === true || undefined };
  } catch {
    return undefined;
  }
}

import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { Clock } from '../../clock.js';
import { KEPT_FOR_A_USER, type Logout, type Logouts, userKey } from '../logouts.js';
import { inBatches, keyPart, type Link, type Replicated } from './link.js';

const PREFIX = 'htgate:logouts:';
/** Besides records, the channel carries `resend ID` from a replica that joins, and `resent ID` from each other one. */
const RESEND = /^(resend|resent) ([\w-]+)$/;
/** Replicas of version 0.1.0 never answer `resend`. */
const RESEND_TIMEOUT = 1000;

/** A sorted set for each user. Takes the channel, the record, its expiry, and the milliseconds until then. */
const ADD_SCRIPT = `
  if redis.call('zadd', KEYS[1], ARGV[3], ARGV[2]) == 0 then return end
  redis.call('zremrangebyrank', KEYS[1], 0, ${-KEPT_FOR_A_USER - 1})
  if redis.call('pttl', KEYS[1]) < tonumber(ARGV[4]) then redis.call('pexpire', KEYS[1], ARGV[4]) end
  redis.call('publish', ARGV[1], ARGV[2])`;

/** Copies every logout to every replica, so that checking a cookie never waits for Redis. */
export class SharedLogouts implements Replicated {
  readonly channel: string;
  /** The `userKey` of each user who logged out while Redis could not be told. */
  readonly #unsent = new Set<string>();
  readonly #id = randomUUID();
  #onResent: (() => void) | undefined;

  constructor(
    private readonly logouts: Logouts,
    private readonly link: Link,
    private readonly clock: Clock,
  ) {
    this.channel = `${link.channelPrefix}logouts`;
  }

  /** Tells the others of a logout that is in force here. If that fails, the next `join` makes up for it. */
  async announce(logout: Logout): Promise<void> {
    if (this.link.up) await this.link.run((redis) => this.#send(redis, logout));
    else this.#unsent.add(userKey(logout));
  }

  hear(message: string): void {
    const logout = parseRecord(message);
    if (logout) this.logouts.add(logout);
    const [, verb, id] = RESEND.exec(message) ?? [];
    if (verb === 'resent' && id === this.#id) this.#onResent?.();
    if (verb !== 'resend' || id === this.#id) return;
    void this.link.run(async (redis) => {
      await this.#sendAll(redis, this.logouts.list());
      await redis.publish(this.channel, `resent ${id}`);
    });
  }

  async join(redis: Redis): Promise<void> {
    this.#unsent.clear();
    await this.#sendAll(redis, this.logouts.list());
    for await (const keys of redis.scanStream({ match: `${PREFIX}*`, count: 1000 })) {
      await inBatches(keys as string[], async (key) => {
        for (const record of await redis.zrangebyscore(key, this.clock(), '+inf')) this.hear(record);
      });
    }
    await this.#askOthers(redis);
  }

  flush(redis: Redis): Promise<void> {
    const logouts = this.logouts.list(this.#unsent);
    this.#unsent.clear();
    return this.#sendAll(redis, logouts);
  }

  /**
   * Redis may have evicted or flushed logouts that the running replicas still know. They send theirs again, and
   * Redis announces those that it lacked. Only the first join waits for that, as no cookie has been seen yet.
   */
  async #askOthers(redis: Redis): Promise<void> {
    const first = this.#onResent === undefined;
    let answers = 0;
    this.#onResent = () => answers++;
    const others = (await redis.publish(this.channel, `resend ${this.#id}`)) - 1;
    if (!first || answers >= others) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, RESEND_TIMEOUT);
      this.#onResent = () => {
        if (++answers < others) return;
        clearTimeout(timer);
        resolve();
      };
    });
  }

  #sendAll(redis: Redis, logouts: readonly Logout[]): Promise<void> {
    return inBatches(logouts, (logout) => this.#send(redis, logout));
  }

  #send(redis: Redis, { realm, name, id, expires }: Logout): Promise<unknown> {
    const key = PREFIX + keyPart(userKey({ realm, name }));
    const left = Math.max(1, Math.ceil(expires - this.clock()));
    const record = JSON.stringify([realm, name, id, expires]);
    return redis.eval(ADD_SCRIPT, 1, key, this.channel, record, expires, left);
  }
}

function parseRecord(text: string): Logout | undefined {
  try {
    const [realm, name, id, expires] = JSON.parse(text) as unknown[];
    if (typeof realm !== 'string' || typeof name !== 'string' || typeof id !== 'string') return undefined;
    return Number.isSafeInteger(expires) ? { realm, name, id, expires: Number(expires) } : undefined;
  } catch {
    return undefined;
  }
}

import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Link, Replicated } from './link.js';

/** `resend ID` comes from a replica that joins, and `resent ID` from each other one. */
const MESSAGE = /^(resend|resent) ([\w-]+)$/;
/** A replica that hangs, is itself joining, or has version 0.1.0 never answers. So this much silence ends the wait. */
const SILENCE = 1000;
const LONGEST_WAIT = 15_000;
/** Running replicas are back within this time of Redis's start. */
const REJOIN_TIME = 1500;

/**
 * Redis may have lost what the running replicas still know. So a replica that joins asks them to send theirs again,
 * and Redis announces what it lacked. Only the first join waits for that, since this replica knows nothing until then.
 */
export class RollCall implements Replicated {
  readonly channel: string;
  readonly #id = randomUUID();
  #answers = 0;
  #lastMessage = 0;
  #heardOthers = false;

  constructor(
    private readonly link: Link,
    private readonly parts: readonly { resend(redis: Redis): Promise<void> }[],
    /** Called once this replica knows what the others do. */
    private readonly onJoined: () => void,
  ) {
    this.channel = `${link.channelPrefix}logouts`;
  }

  hear(message: string): void {
    this.#lastMessage = performance.now();
    const [, verb, id] = MESSAGE.exec(message) ?? [];
    if (verb === 'resent' && id === this.#id) this.#answers++;
    if (verb !== 'resend' || id === this.#id) return;
    void this.link.run(async (redis) => {
      for (const part of this.parts) await part.resend(redis);
      await redis.publish(this.channel, `resent ${id}`);
    });
  }

  async join(redis: Redis): Promise<void> {
    if (!this.#heardOthers) await pause(await timeUntilOthersAreBack(redis));
    this.#answers = 0;
    const others = (await redis.publish(this.channel, `resend ${this.#id}`)) - 1;
    if (this.#heardOthers) return;
    const asked = (this.#lastMessage = performance.now());
    const deadline = (): number => Math.min(this.#lastMessage + SILENCE, asked + LONGEST_WAIT);
    while (this.#answers < others && performance.now() < deadline()) await pause(5);
    // The silence may have been Redis's own.
    await redis.ping();
    this.#heardOthers = true;
    this.onJoined();
  }
}

/** Redis's uptime is a difference of whole seconds, so it can be a second too high. Without INFO there is no wait. */
async function timeUntilOthersAreBack(redis: Redis): Promise<number> {
  const seconds = /^uptime_in_seconds:(\d+)/m.exec(await redis.info('server').catch(() => ''))?.[1];
  return Math.max(0, REJOIN_TIME - Math.max(0, Number(seconds ?? Infinity) - 1) * 1000);
}

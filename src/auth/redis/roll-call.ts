import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Link, Replicated } from './link.js';

/** `resend ID` comes from a replica that joins, and `resent ID` from each other one. */
const MESSAGE = /^(resend|resent) ([\w-]+)$/;
/** Replicas of version 0.1.0 never answer. */
const ANSWER_TIMEOUT = 1000;
/** Running replicas are back within this time of Redis's start. */
const REJOIN_TIME = 1500;

/**
 * Redis may have lost what the running replicas still know. So a replica that joins asks them to send theirs again,
 * and Redis announces what it lacked. Only the first join waits for that, since this replica knows nothing until then.
 */
export class RollCall implements Replicated {
  readonly channel: string;
  readonly #id = randomUUID();
  #onAnswer: (() => void) | undefined;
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
    const [, verb, id] = MESSAGE.exec(message) ?? [];
    if (verb === 'resent' && id === this.#id) this.#onAnswer?.();
    if (verb !== 'resend' || id === this.#id) return;
    void this.link.run(async (redis) => {
      for (const part of this.parts) await part.resend(redis);
      await redis.publish(this.channel, `resent ${id}`);
    });
  }

  async join(redis: Redis): Promise<void> {
    if (!this.#heardOthers) await pause(await timeUntilOthersAreBack(redis));
    let answers = 0;
    this.#onAnswer = () => answers++;
    const others = (await redis.publish(this.channel, `resend ${this.#id}`)) - 1;
    if (!this.#heardOthers && answers < others)
      await new Promise<void>((resolve) => {
        setTimeout(resolve, ANSWER_TIMEOUT).unref();
        this.#onAnswer = () => ++answers >= others && resolve();
      });
    this.#heardOthers = true;
    this.onJoined();
  }
}

/** Redis's uptime is a difference of whole seconds, so it can be a second too high. Without INFO there is no wait. */
async function timeUntilOthersAreBack(redis: Redis): Promise<number> {
  const seconds = /^uptime_in_seconds:(\d+)/m.exec(await redis.info('server').catch(() => ''))?.[1];
  return Math.max(0, REJOIN_TIME - Math.max(0, Number(seconds ?? Infinity) - 1) * 1000);
}

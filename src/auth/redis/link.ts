import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { causeOf, createClient } from './client.js';

/** State that each replica holds whole, and keeps in step with the others' through Redis. */
export interface Replicated {
  readonly channel: string;
  hear(message: string): void;
  /** Runs on each new connection: Redis may have lost everything, and this replica may have missed anything. */
  join(redis: Redis): Promise<void>;
  /** Sends what changed here while `join` was running. */
  flush(redis: Redis): Promise<void>;
}

/** Between pings while Redis is up, and between tries while it is down. */
const INTERVAL = 1000;

/** The connections to Redis. Nothing queues for them: after any failure the link is down until it has rejoined. */
export class Link {
  /** Channels, unlike keys, are common to all of a server's databases. */
  readonly channelPrefix: string;
  readonly #address: URL;
  readonly #database: number;
  #parts: readonly Replicated[] = [];
  #clients: Redis[] = [];
  #state: 'new' | 'up' | 'down' | 'closed' = 'new';
  #timer: NodeJS.Timeout | undefined;

  constructor(
    url: string,
    private readonly log: Logger,
  ) {
    this.#address = new URL(url);
    this.#database = Number(this.#address.pathname.slice(1));
    this.channelPrefix = `htgate:${this.#database}:`;
  }

  get up(): boolean {
    return this.#state === 'up';
  }

  /** Resolves after the first try, whatever came of it. */
  open(parts: readonly Replicated[]): Promise<void> {
    this.#parts = parts;
    return this.#connect();
  }

  /** Gives undefined if Redis is down or fails now. */
  async run<T>(command: (redis: Redis) => Promise<T>): Promise<T | undefined> {
    const [redis] = this.#clients;
    if (!redis || !this.up) return undefined;
    try {
      return await command(redis);
    } catch (error) {
      this.#fail(redis, error);
      return undefined;
    }
  }

  close(): void {
    this.#state = 'closed';
    this.#hangUp();
  }

  async #connect(): Promise<void> {
    const [redis, subscriber] = [this.#createClient(), this.#createClient()];
    this.#clients = [redis, subscriber];
    subscriber.on('message', (channel: string, message: string) => {
      this.#parts.find((part) => part.channel === channel)?.hear(message);
    });
    try {
      await Promise.all([redis.connect(), subscriber.connect()]);
      if (this.#database !== 0) await redis.select(this.#database);
      await subscriber.subscribe(...this.#parts.map((part) => part.channel));
      for (const part of this.#parts) await part.join(redis);
      if (!this.#clients.includes(redis)) return;
      this.#state = 'up';
      this.log.info(`sharing the throttle and logouts through Redis at ${this.#address.host}`);
      this.#timer = setInterval(() => void this.run(() => this.#ping()), INTERVAL).unref();
      await Promise.all(this.#parts.map((part) => part.flush(redis)));
    } catch (error) {
      this.#fail(redis, error);
    }
  }

  /** A subscriber that has been cut off in silence looks like one with nothing to hear. */
  #ping(): Promise<unknown> {
    return Promise.all(this.#clients.map((client) => client.ping()));
  }

  #createClient(): Redis {
    const client = createClient(this.#address);
    client.on('error', (error) => this.#fail(client, error));
    client.on('close', () => this.#fail(client, undefined));
    return client;
  }

  #fail(client: Redis, error: unknown): void {
    if (!this.#clients.includes(client)) return;
    this.#hangUp();
    if (this.#state !== 'down') {
      this.log.warn(
        `throttle.redis: cannot use Redis at ${this.#address.host} (${causeOf(error)}). ` +
          'Until it is back, this replica limits guesses and remembers logouts by itself.',
      );
    }
    this.#state = 'down';
    this.#timer = setTimeout(() => void this.#connect(), INTERVAL).unref();
  }

  #hangUp(): void {
    clearTimeout(this.#timer);
    for (const client of this.#clients.splice(0)) client.disconnect();
  }
}

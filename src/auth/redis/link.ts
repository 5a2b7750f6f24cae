import { hash } from 'node:crypto';
import { connect, isIP, type Socket } from 'node:net';
import { unescape } from 'node:querystring';
import { connect as connectTls } from 'node:tls';
import { AbstractConnector, Redis } from 'ioredis';
import type { Logger } from 'pino';
import { lookup } from '../../lookup.js';
import { errorCode } from '../../problem.js';

/** State that each replica holds whole, and keeps in step with the others' through Redis. */
export interface Replicated {
  readonly channel: string;
  hear(message: string): void;
  /** Runs on each new connection: Redis may have lost everything, and this replica may have missed anything. */
  join(redis: Redis): Promise<void>;
  /** Sends what changed here while `join` was running. */
  flush?(redis: Redis): Promise<void>;
}

/** Between pings while Redis is up, and between tries while it is down. */
const INTERVAL = 1000;
const COMMAND_TIMEOUT = 1000;
const CONNECT_TIMEOUT = 2000;
const BATCH = 200;
const ACL_RULES = '~htgate:* &htgate:* +@all -@dangerous +info';

/** The connections to Redis. Nothing queues for them: after any failure the link is down until it has rejoined. */
export class Link {
  /** Channels, unlike keys, are common to all of a server's databases. */
  readonly channelPrefix: string;
  readonly #address: URL;
  readonly #database: number;
  #parts: readonly Replicated[] = [];
  #clients: Redis[] = [];
  #state: 'new' | 'up' | 'down' | 'closed' = 'new';
  #policy: string | undefined;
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
      for (const part of this.#parts) if (part.channel === channel) part.hear(message);
    });
    try {
      await Promise.all([redis.connect(), subscriber.connect()]);
      if (this.#database !== 0) await redis.select(this.#database);
      await this.#warnOfEviction(redis);
      await subscriber.subscribe(...new Set(this.#parts.map((part) => part.channel)));
      for (const part of this.#parts) await part.join(redis);
      if (!this.#clients.includes(redis)) return;
      this.#state = 'up';
      this.log.info(`sharing the throttle and logouts through Redis at ${this.#address.host}`);
      this.#timer = setInterval(() => void this.run(() => this.#ping()), INTERVAL).unref();
      for (const part of this.#parts) await part.flush?.(redis);
    } catch (error) {
      this.#fail(redis, error);
    }
  }

  /** INFO is asked since hosted services turn CONFIG off. A Redis that refuses that too is used all the same. */
  async #warnOfEviction(redis: Redis): Promise<void> {
    const policy = /^maxmemory_policy:([\w-]+)/m.exec(await redis.info('memory').catch(() => ''))?.[1];
    if (policy === undefined || policy === this.#policy) return;
    this.#policy = policy;
    if (policy === 'noeviction') return;
    this.log.warn(
      `throttle.redis: Redis at ${this.#address.host} may evict keys (maxmemory-policy ${policy}), ` +
        'and so forget wrong passwords and logouts. Set its maxmemory-policy to noeviction.',
    );
  }

  /** The subscriber is pinged too: a dead connection would otherwise pass for a quiet channel. */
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

/** Stands for a name in a key, the same on every replica. What people type as a name is at times a password. */
export function keyPart(text: string): string {
  return hash('sha256', `htgate\n${text}`, 'base64url').slice(0, 22);
}

/** Sends a batch at a time, so that each command ends well within its timeout. */
export async function inBatches<T>(items: Iterable<T>, send: (item: T) => Promise<unknown>): Promise<void> {
  const batch: Promise<unknown>[] = [];
  for (const item of items) if (batch.push(send(item)) === BATCH) await Promise.all(batch.splice(0));
  await Promise.all(batch);
}

/** Calls `visit` for each key that begins with `prefix`. */
export async function scan(
  redis: Redis,
  prefix: string,
  visit: (key: string) => Promise<unknown>,
): Promise<void> {
  for await (const keys of redis.scanStream({ match: `${prefix}*`, count: 1000 }))
    await inBatches(keys as string[], visit);
}

/**
 * A client for one connection, which never queues or retries. It is not given the URL, since it would let a
 * query override these settings, and throw on a `%` in a password.
 */
function createClient({ protocol, hostname, port, username, password }: URL): Redis {
  const host = hostname.replace(/^\[|\]$/g, '');
  const target = { host, port: Number(port || 6379), lookup };
  const tls = protocol === 'rediss:' ? { servername: isIP(host) === 0 ? host : undefined } : undefined;
  /** ioredis's own takes no `lookup`, so a name server that hangs would hold up the names of upstreams too. */
  class Connector extends AbstractConnector {
    constructor() {
      super(0);
    }

    override connect(): Promise<Socket> {
      const socket = tls ? connectTls({ ...target, ...tls }) : connect(target);
      // Without a free descriptor it fails before ioredis listens, which then looks at `firstError`.
      this.stream = socket.once('error', (error: Error) => (this.firstError = error));
      return Promise.resolve(socket);
    }
  }
  return new Redis({
    Connector,
    tls,
    username: unescape(username),
    password: unescape(password),
    protocol: 2,
    lazyConnect: true,
    enableOfflineQueue: false,
    enableReadyCheck: false,
    retryStrategy: () => null,
    connectTimeout: CONNECT_TIMEOUT,
    commandTimeout: COMMAND_TIMEOUT,
  });
}

/** Only the first word of Redis's own errors, as the rest can repeat a command's arguments, a password too. */
function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return 'the connection closed';
  if (error.name === 'ReplyError') {
    const code = /^[A-Z]+/.exec(error.message)?.[0] ?? 'an error';
    const denied = code === 'NOPERM' || /^ERR The user executing the script can't/.test(error.message);
    return denied ? `it answered ${code}: give this user the ACL rules ${ACL_RULES}` : `it answered ${code}`;
  }
  return (
    errorCode(error) ?? (/timed out/i.test(error.message) ? 'no answer in time' : 'the connection closed')
  );
}

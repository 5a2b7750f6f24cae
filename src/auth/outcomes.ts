import { createCipheriv, createDecipheriv, hash, randomBytes } from 'node:crypto';
import { type Clock, type Stopwatch, stopwatchOf } from '../clock.js';
import { boundedMap } from './expiring-set.js';

/** Where replicas keep outcomes for each other. Each call gives undefined if Redis is down. */
export interface SharedOutcomes {
  get(id: string): Promise<Buffer | undefined>;
  put(id: string, sealed: Buffer, lifetime: number): Promise<unknown>;
  /** Runs `job` once no other replica runs one with this id. */
  alone<Result>(id: string, job: () => Promise<Result>): Promise<Result>;
}

export const MAX_OUTCOMES = 500;

/**
 * Keeps what came of a form for a few minutes, for a second submit or the page after a redirect. An outcome can hold
 * a new token, so it is encrypted with its key, which must be unguessable and is known only to the browser.
 */
export class Outcomes {
  readonly #own = boundedMap<{ sealed: Buffer; until: number }>(MAX_OUTCOMES);
  readonly #running = new Map<string, Promise<unknown>>();
  readonly #elapsed: Stopwatch;

  constructor(
    clock: Clock,
    private readonly shared: () => SharedOutcomes | undefined,
  ) {
    this.#elapsed = stopwatchOf(clock);
  }

  async get<Value>(key: string): Promise<Value | undefined> {
    const own = this.#own.get(idOf(key));
    const sealed =
      (await this.shared()?.get(idOf(key))) ?? (own && own.until > this.#elapsed() && own.sealed);
    if (!sealed) return undefined;
    try {
      const decipher = createDecipheriv('aes-256-gcm', cipherKey(key), sealed.subarray(0, 12), {
        authTagLength: 16,
      });
      decipher.setAuthTag(sealed.subarray(12, 28));
      return JSON.parse(
        Buffer.concat([decipher.update(sealed.subarray(28)), decipher.final()]).toString(),
      ) as Value;
    } catch {
      return undefined;
    }
  }

  async put(key: string, value: object, lifetime: number): Promise<void> {
    const nonce = randomBytes(12);
    const cipher = createCipheriv('aes-256-gcm', cipherKey(key), nonce);
    const text = [cipher.update(JSON.stringify(value)), cipher.final()];
    const sealed = Buffer.concat([nonce, cipher.getAuthTag(), ...text]);
    this.#own.set(idOf(key), { sealed, until: this.#elapsed() + lifetime });
    await this.shared()?.put(idOf(key), sealed, lifetime);
  }

  /** Runs `job` after every earlier one with this key, here or at another replica. */
  inTurn<Result>(key: string, job: () => Promise<Result>): Promise<Result> {
    const id = idOf(key);
    const start = (): Promise<Result> => this.shared()?.alone(id, job) ?? job();
    const running = (this.#running.get(id) ?? Promise.resolve()).then(start, start).finally(() => {
      if (this.#running.get(id) === running) this.#running.delete(id);
    });
    this.#running.set(id, running);
    return running;
  }
}

function idOf(key: string): string {
  return hash('sha256', `id\n${key}`, 'base64url');
}

function cipherKey(key: string): Buffer {
  return hash('sha256', `key\n${key}`, 'buffer');
}

import { availableParallelism } from 'node:os';
import type { Tinypool } from 'tinypool';
import { inspectHash } from '../hashes/inspect.js';
import { verifyHash } from '../hashes/verify.js';
import { type Claim, FairQueue } from './fair-queue.js';

const MAX_THREADS = 4;
const QUEUE_CAPACITY = 128;
const IDLE_TIMEOUT = 10_000;

/** Keeps slow hashes off the event loop. Threads start at the first one and end when idle. */
export class HashPool {
  // One core is left for serving those who are already logged in.
  readonly #threads = Math.max(1, Math.min(MAX_THREADS, availableParallelism() - 1));
  readonly #queue = new FairQueue(this.#threads, QUEUE_CAPACITY);
  #pool: Promise<Tinypool> | undefined;
  #closed = false;

  get waiting(): number {
    return this.#queue.length;
  }

  verify(hash: string, password: Buffer, claim: Claim): Promise<boolean | 'busy'> {
    const info = inspectHash(hash);
    if (info.kind === 'usable' && !info.slow) return verifyHash(hash, password);
    return this.#run<boolean>('verify', { hash, password: password.toString('latin1') }, claim);
  }

  /** A bcrypt hash at the default cost, for a user who is already logged in. Rejects if the queue is full. */
  async make(password: Buffer): Promise<string> {
    const claim = { client: '', failures: 0 };
    const hash = await this.#run<string>('make', { password: password.toString('latin1') }, claim);
    if (hash === 'busy') throw new Error('the hash queue is full');
    return hash;
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#queue.clear();
    await (await this.#pool)?.destroy();
  }

  async #run<T>(name: string, task: object, claim: Claim): Promise<T | 'busy'> {
    if (this.#closed) return 'busy';
    return this.#queue.run(claim, async () => {
      const pool = await (this.#pool ??= this.#start());
      return (await pool.run(task, { name })) as T;
    });
  }

  async #start(): Promise<Tinypool> {
    const { Tinypool } = await import('tinypool');
    return new Tinypool({
      filename: new URL('hash-worker.js', import.meta.url).href,
      minThreads: 0,
      maxThreads: this.#threads,
      idleTimeout: IDLE_TIMEOUT,
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
  }
}

import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { matchingEncoding } from '../hashes/verify.js';
import { inspectHash, memoryOf } from '../hashes/inspect.js';
import { errorCode } from '../problem.js';
import { type Claim, FairQueue } from './fair-queue.js';

/** Checks `password` against `hash`, or without one makes a new hash. */
export interface HashTask {
  readonly hash?: string;
  /** One character a byte: a small Buffer would take its whole shared pool along to the thread. */
  readonly password: string;
}

/** Why a hash was not computed: the queue is full, or its thread could not start or died. */
export type NotHashed = { readonly kind: 'busy' } | { readonly kind: 'failed'; readonly cause: string };

type Hashed<T> = { readonly kind: 'hashed'; readonly value: T } | NotHashed;

const MIB = 1024 * 1024;
const MAX_THREADS = 4;
const QUEUE_CAPACITY = 512;
/** A thread takes some 10 MB, and starts in less time than one bcrypt hash. */
const IDLE_TIMEOUT = 3000;
/** For all the Argon2 checks that run at once. One that needs more runs alone. */
const MEMORY_BUDGET = 128 * MIB;
/** A thread keeps Argon2's memory until some later garbage collection, so it is ended once it has used this much. */
const MEMORY_OF_A_THREAD = 32 * MIB;

/** Keeps slow hashes off the event loop. Threads start when needed and end when idle. */
export class HashPool {
  // One core is left for serving those who are already logged in.
  readonly #size = Math.max(1, Math.min(MAX_THREADS, availableParallelism() - 1));
  readonly #queue = new FairQueue(this.#size, QUEUE_CAPACITY);
  readonly #threads = new Set<HashThread>();
  #closed = false;

  get waiting(): number {
    return this.#queue.length;
  }

  /** Gives what `matchingEncoding` does. */
  async verify(hash: string, password: string, claim: Claim): Promise<Hashed<number>> {
    const info = inspectHash(hash);
    if (info.kind !== 'usable' || info.slow) return this.#run({ hash, password }, memoryOf(hash), claim);
    return { kind: 'hashed', value: await matchingEncoding(hash, password) };
  }

  /** A bcrypt hash at the default cost, for a user who is already logged in. Rejects if it cannot be made now. */
  async make(password: Buffer): Promise<string> {
    const claim = { client: '', failures: 0 };
    const result = await this.#run<string>({ password: password.toString('latin1') }, 0, claim);
    if (result.kind === 'hashed') return result.value;
    throw new Error(result.kind === 'busy' ? 'the hash queue is full' : result.cause);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#queue.clear();
    await Promise.all([...this.#threads].map((thread) => thread.end()));
  }

  async #run<T>(task: HashTask, memory: number, claim: Claim): Promise<Hashed<T>> {
    // A check takes the place of as many threads as its share of the budget would cover.
    const places = Math.max(1, Math.min(this.#size, Math.ceil((memory / MEMORY_BUDGET) * this.#size)));
    const result = await this.#queue.run(claim, () => this.#compute<T>(task, memory), places);
    return result === 'busy' ? { kind: 'busy' } : result;
  }

  async #compute<T>(task: HashTask, memory: number): Promise<Hashed<T>> {
    if (this.#closed) return { kind: 'busy' };
    try {
      const thread = [...this.#threads].find(({ idle }) => idle) ?? new HashThread(this.#threads);
      return { kind: 'hashed', value: (await thread.run(task, memory)) as T };
    } catch (error) {
      // Not the error's message, which could quote the hash.
      const why = errorCode(error) ?? (error instanceof Error ? error.name : 'it was ended');
      return {
        kind: 'failed',
        cause: `a hash thread failed (${why}). Check the limits on memory and open files`,
      };
    }
  }
}

/** A thread that fails in any way is never used again: it would remember a failed import for good. */
class HashThread {
  idle = false;
  readonly #worker = new Worker(new URL('hash-worker.js', import.meta.url), {
    // Some of the process's own flags, such as `--input-type`, would keep the thread from starting.
    execArgv: [],
    // V8 ends the whole process if it cannot reserve the code range, which by default is 128 MiB or more.
    resourceLimits: { maxYoungGenerationSizeMb: 4, codeRangeSizeMb: 8 },
  });
  #task: { resolve(value: unknown): void; reject(error: unknown): void } | undefined;
  #memoryUsed = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  /** It is in `threads` for as long as it lives. */
  constructor(threads: Set<HashThread>) {
    const fail = (error: unknown): void => {
      threads.delete(this);
      this.#task?.reject(error);
    };
    this.#worker.on('message', (value) => this.#task?.resolve(value));
    this.#worker.on('error', fail).on('exit', fail);
    threads.add(this);
  }

  async run(task: HashTask, memory: number): Promise<unknown> {
    this.idle = false;
    clearTimeout(this.#idleTimer);
    this.#worker.ref();
    this.#worker.postMessage(task);
    const value = await new Promise((resolve, reject) => (this.#task = { resolve, reject }));
    if ((this.#memoryUsed += memory) >= MEMORY_OF_A_THREAD) {
      await this.end();
    } else {
      this.idle = true;
      this.#worker.unref();
      this.#idleTimer = setTimeout(() => void this.end(), IDLE_TIMEOUT).unref();
    }
    return value;
  }

  async end(): Promise<void> {
    this.idle = false;
    clearTimeout(this.#idleTimer);
    await this.#worker.terminate();
  }
}

import { LRUCache } from 'lru-cache';
import { type Stopwatch, stopwatchOf } from '../../clock.js';
import { poll } from '../../files/poll.js';
import type { Problem } from '../../problem.js';
import { Turns } from '../../turns.js';
import type { AccountIndex } from '../account-index.js';
import { nameFault } from '../names.js';
import { Outage, type StoreContext } from '../outage.js';
import type { Lookup } from '../store.js';
import { type Directory, UNAVAILABLE } from './directory.js';
import { limitWait } from './wait-limit.js';

/** How many lookups run at once. */
export const POOL_SIZE = 4;
/** Stands in for a user's name, to see whether lookups work at all. It fits every character set. */
export const PROBE_NAME = '0';
/** Counted from before the query, so this is the longest that a removed user lasts. */
const CACHE_MS = 5000;
const MAX_CACHED = 10_000;
/** Enough for a crowd that logs in at once, as after a restart. */
const MAX_WAITING = 4096;
const MAX_FAULTS = 100;
const PROBE_MS = 1000;
/** Open requests may use this many of the lookups to be rechecked. The rest are kept for logins. */
const BACKGROUND_LOOKUPS = POOL_SIZE / 2;

/** What a server said of one name. */
export type Finding<User> =
  | { readonly kind: 'user'; readonly user: User }
  | { readonly kind: 'none' }
  /** The server works, but this user's data cannot be used. That is 503 for them, and no outage. */
  | { readonly kind: 'unreadable'; readonly problem: Problem };

interface Answer<User> {
  /** By the stopwatch. */
  askedAt: number;
  readonly finding: Finding<User> | { readonly kind: 'failed' };
}

/** Never fresh, so a login asks again. `recall` shows it, even if another name's lookup has ended the outage. */
const FAILED: Answer<never> = { askedAt: -Infinity, finding: { kind: 'failed' } };

/** A directory on a server, such as a database. Queues its lookups, keeps their answers for 5 s, and follows outages. */
export abstract class CachedDirectory<User> implements Directory {
  readonly #answers = new LRUCache<string, Answer<User>>({ max: MAX_CACHED });
  /** Lookups under way, by name. `forget` swaps the map, so that their results are not shared or cached. */
  #asking = new Map<string, Promise<Answer<User>>>();
  #waiting = 0;
  /** Lookups wait here and not in a driver's pool, where a long wait would look like an outage. */
  readonly #connections = new Turns(POOL_SIZE);
  readonly #background = new Turns(BACKGROUND_LOOKUPS);
  readonly #refreshing = new Set<string>();
  #failures = 0;
  /** Why users could not be read, by message, so that each cause is logged once. */
  readonly #faults = new Map<string, Problem>();
  #closing: Promise<void> | undefined;
  readonly #elapsed: Stopwatch;
  readonly #outage: Outage;
  /** Ends an outage in the log and the metrics even if nobody logs in. Any lookup that works ends it too. */
  readonly #probing = poll(async () => {
    if (this.#outage.failing) await this.probe();
  }, PROBE_MS);

  constructor(private readonly context: StoreContext) {
    this.#elapsed = stopwatchOf(context.clock);
    this.#outage = new Outage(context);
  }

  /** Asks the server. A rejection is an outage. */
  protected abstract fetch(name: string): Promise<Finding<User>>;
  /** Words for a rejection of `fetch`. */
  protected abstract describe(error: unknown): Problem;
  /** The answer to `find`. `user` is undefined if there is none of that name. */
  protected abstract toLookup(user: User | undefined, index: AccountIndex): Lookup;
  protected abstract disconnect(): Promise<void>;

  get available(): boolean {
    return !this.#outage.failing;
  }

  get warnings(): readonly Problem[] {
    return [this.#outage.problem ?? [], ...this.#faults.values()].flat();
  }

  find(name: string, index: AccountIndex): Lookup | Promise<Lookup> {
    if (nameFault(name)) return this.toLookup(undefined, index);
    const known = this.#answers.get(name);
    if (known && this.#isFresh(known)) return this.#lookup(known, index);
    if (this.#waiting >= MAX_WAITING && !this.#asking.has(name)) return UNAVAILABLE;
    return limitWait(async () => this.#lookup(await this.#ask(name), index));
  }

  recall(name: string, index: AccountIndex): Lookup | undefined {
    if (this.#outage.failing) return UNAVAILABLE;
    const known = this.#answers.get(name);
    if (!this.#isFresh(known) && !this.#refreshing.has(name)) {
      this.#refreshing.add(name);
      void this.#background.run(async () => {
        if (!this.#outage.failing && !this.#isFresh(this.#answers.get(name))) await this.#ask(name);
        this.#refreshing.delete(name);
      });
    }
    return known && this.#lookup(known, index);
  }

  /** Resolves to the error, if there is one. */
  async probe(): Promise<unknown> {
    try {
      await this.#connections.run(() => this.#fetchAnswer(PROBE_NAME));
      return undefined;
    } catch (error) {
      this.#fail(error);
      return error;
    }
  }

  forget(): void {
    this.#answers.clear();
    this.#faults.clear();
    this.#asking = new Map();
  }

  close(): Promise<void> {
    this.#probing.close();
    return (this.#closing ??= this.disconnect());
  }

  /** Logs, once, why a user gets 503 although the server works. */
  protected noteFault(problem: Problem): void {
    if (this.#faults.has(problem.message) || this.#faults.size >= MAX_FAULTS) return;
    this.#faults.set(problem.message, problem);
    this.context.emit({ kind: 'failed', problem });
  }

  #isFresh(answer: Answer<User> | undefined): boolean {
    return answer !== undefined && this.#elapsed() - answer.askedAt < CACHE_MS;
  }

  #ask(name: string): Promise<Answer<User>> {
    const asking = this.#asking;
    const shared = asking.get(name);
    if (shared) return shared;
    this.#waiting++;
    const failures = this.#failures;
    const question = this.#connections.run(async () => {
      // A failure answers all that waited behind it, or each would wait out a timeout of its own.
      const answer =
        failures === this.#failures
          ? await this.#fetchAnswer(name).catch((error: unknown) => this.#fail(error))
          : FAILED;
      this.#waiting--;
      asking.delete(name);
      if (asking === this.#asking) this.#answers.set(name, answer);
      return answer;
    });
    asking.set(name, question);
    return question;
  }

  async #fetchAnswer(name: string): Promise<Answer<User>> {
    const askedAt = this.#elapsed();
    const finding = await this.fetch(name);
    this.#outage.end();
    if (finding.kind === 'unreadable') this.noteFault(finding.problem);
    return { askedAt, finding };
  }

  #fail(error: unknown): Answer<User> {
    this.#failures++;
    if (this.#closing) return FAILED;
    // Too old for a login, but kept for `recall`, which may not have shown yet that a user is gone.
    for (const answer of this.#answers.values()) answer.askedAt = -Infinity;
    this.#outage.fail(this.describe(error));
    return FAILED;
  }

  #lookup({ finding }: Answer<User>, index: AccountIndex): Lookup {
    if (finding.kind === 'unreadable' || finding.kind === 'failed') return UNAVAILABLE;
    return this.toLookup(finding.kind === 'user' ? finding.user : undefined, index);
  }
}

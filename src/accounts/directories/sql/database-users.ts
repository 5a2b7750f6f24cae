import { LRUCache } from 'lru-cache';
import { poll } from '../../../files/poll.js';
import { HtgateError, type Problem } from '../../../problem.js';
import { Turns } from '../../../turns.js';
import type { AccountIndex } from '../../account-index.js';
import { Decoys } from '../../decoys.js';
import { readHash, type StoredHash } from '../../files/user-line.js';
import { nameFault } from '../../names.js';
import { Outage, type StoreContext } from '../../outage.js';
import type { AccountSource, Lookup } from '../../store.js';
import { type Directory, UNAVAILABLE } from '../directory.js';
import { describeFailure, POOL_SIZE, PROBE_NAME } from './driver.js';
import { openUserQueries, type SqlSource, type UserQueries, type UserRecord } from './user-queries.js';

/** Counted from before the query, so this is the longest that a removed user lasts. */
const CACHE_MS = 5000;
const MAX_CACHED = 10_000;
/** Enough for a crowd that logs in at once, as after a restart. */
const MAX_WAITING = 4096;
const PROBE_MS = 1000;
/** Open requests may use this many connections to be rechecked. The rest are kept for logins. */
const BACKGROUND_LOOKUPS = POOL_SIZE / 2;

interface Answer {
  askedAt: number;
  readonly record: UserRecord | { readonly kind: 'failed' };
  readonly stored: StoredHash | undefined;
}

/** Never fresh, so a login asks again. `recall` shows it, even if another name's lookup has ended the outage. */
const FAILED: Answer = { askedAt: -Infinity, record: { kind: 'failed' }, stored: undefined };

/** Throws if a query is unfit. A database that is down is only a warning: it may still be starting. */
export async function openDatabaseUsers(
  source: SqlSource,
  context: StoreContext,
  { allowPlaintext }: AccountSource,
): Promise<Directory> {
  const users = new DatabaseUsers(await openUserQueries(source), allowPlaintext, context);
  const failure = await users.probe();
  if (!(failure instanceof HtgateError)) return users;
  await users.close();
  throw failure;
}

export class DatabaseUsers implements Directory {
  readonly #answers = new LRUCache<string, Answer>({ max: MAX_CACHED });
  /** Lookups under way, by name. `forget` swaps the map, so that their results are not shared or cached. */
  #asking = new Map<string, Promise<Answer>>();
  #waiting = 0;
  /** Lookups wait here and not in the driver's pool, where a long wait would look like an outage. */
  readonly #connections = new Turns(POOL_SIZE);
  readonly #background = new Turns(BACKGROUND_LOOKUPS);
  readonly #refreshing = new Set<string>();
  #failures = 0;
  /** Why rows could not be read, by message, so that each cause is logged once. */
  readonly #faults = new Map<string, Problem>();
  #closing: Promise<void> | undefined;
  readonly #decoys = new Decoys();
  readonly #outage: Outage;
  /** Ends an outage in the log and the metrics even if nobody logs in. Any lookup that works ends it too. */
  readonly #probing = poll(async () => {
    if (this.#outage.failing) await this.probe();
  }, PROBE_MS);

  constructor(
    private readonly queries: UserQueries,
    private readonly allowPlaintext: boolean,
    private readonly context: StoreContext,
  ) {
    this.#outage = new Outage(context);
  }

  get available(): boolean {
    return !this.#outage.failing;
  }

  get warnings(): readonly Problem[] {
    return [this.#outage.problem ?? [], ...this.#faults.values(), this.queries.warnings].flat();
  }

  find(name: string, index: AccountIndex): Lookup | Promise<Lookup> {
    if (nameFault(name)) return { kind: 'unknown', decoy: this.#decoys.commonest() };
    const known = this.#answers.get(name);
    if (known && this.#isFresh(known)) return this.#lookup(name, known, index);
    if (this.#waiting >= MAX_WAITING && !this.#asking.has(name)) return UNAVAILABLE;
    return this.#ask(name).then((answer) => this.#lookup(name, answer, index));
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
    return known && this.#lookup(name, known, index);
  }

  /** Resolves to the error, if there is one. */
  async probe(): Promise<unknown> {
    try {
      await this.#connections.run(() => this.#fetch(PROBE_NAME));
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
    return (this.#closing ??= this.queries.close());
  }

  #isFresh(answer: Answer | undefined): boolean {
    const age = answer ? this.context.clock() - answer.askedAt : Infinity;
    return age >= 0 && age < CACHE_MS;
  }

  #ask(name: string): Promise<Answer> {
    const asking = this.#asking;
    const shared = asking.get(name);
    if (shared) return shared;
    this.#waiting++;
    const failures = this.#failures;
    const question = this.#connections.run(async () => {
      // A failure answers all that waited behind it, or each would wait out a timeout of its own.
      const answer =
        failures === this.#failures
          ? await this.#fetch(name).catch((error: unknown) => this.#fail(error))
          : FAILED;
      this.#waiting--;
      asking.delete(name);
      if (asking === this.#asking) this.#answers.set(name, answer);
      return answer;
    });
    asking.set(name, question);
    return question;
  }

  async #fetch(name: string): Promise<Answer> {
    const askedAt = this.context.clock();
    const record = await this.queries.fetch(name);
    this.#outage.end();
    if (record.kind === 'unreadable' && !this.#faults.has(record.problem.message)) {
      this.#faults.set(record.problem.message, record.problem);
      this.context.emit({ kind: 'failed', problem: record.problem });
    }
    const stored = record.kind === 'user' ? readHash(record.stored, this.allowPlaintext) : undefined;
    if (stored) this.#decoys.add(stored.hash);
    return { askedAt, record, stored };
  }

  #fail(error: unknown): Answer {
    this.#failures++;
    if (this.#closing) return FAILED;
    // Too old for a login, but kept for `recall`, which may not have shown yet that a user is gone.
    for (const answer of this.#answers.values()) answer.askedAt = -Infinity;
    const unfit = error instanceof HtgateError ? error.problems[0] : undefined;
    this.#outage.fail(unfit ?? { place: this.queries.place, message: describeFailure(error) });
    return FAILED;
  }

  #lookup(name: string, { record, stored }: Answer, index: AccountIndex): Lookup {
    if (record.kind === 'unreadable' || record.kind === 'failed') return UNAVAILABLE;
    if (record.kind === 'none' || stored?.inspection.kind !== 'usable') {
      return { kind: stored ? 'unusable' : 'unknown', decoy: this.#decoys.commonest() };
    }
    const groups = index.groupsOf(name, record.groups);
    return { kind: 'found', account: { name, hash: stored.hash, groups, fromDirectory: true } };
  }
}

import { LRUCache } from 'lru-cache';
import { poll } from '../../../files/poll.js';
import { HtgateError, type Problem } from '../../../problem.js';
import type { AccountIndex } from '../../account-index.js';
import { Decoys } from '../../decoys.js';
import { readHash, type StoredHash } from '../../files/user-line.js';
import { nameFault } from '../../names.js';
import { Outage, type StoreContext } from '../../outage.js';
import type { AccountSource, Lookup } from '../../store.js';
import { type Directory, UNAVAILABLE } from '../directory.js';
import { describeFailure } from './driver.js';
import { openUserQueries, type SqlSource, type UserQueries } from './user-queries.js';

/** Counted from before the query, so this is the longest that a removed user lasts. */
const CACHE_MS = 5000;
const MAX_CACHED = 10_000;
const MAX_WAITING = 256;
const PROBE_MS = 1000;
/** Fits a column of any type or character set, so that the probe gets as far as a login would. */
const PROBE_NAME = '0';

interface Answer {
  readonly askedAt: number;
  readonly stored: StoredHash | undefined;
  readonly groups: readonly string[];
}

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
  #asking = new Map<string, Promise<Answer | undefined>>();
  #waiting = 0;
  #closing: Promise<void> | undefined;
  readonly #decoys = new Decoys();
  readonly #outage: Outage;
  /** A replica that is not ready gets no requests, so it has to notice by itself that the database is back. */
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
    return this.#outage.problem ? [this.#outage.problem] : [];
  }

  find(name: string, index: AccountIndex): Lookup | Promise<Lookup> {
    if (nameFault(name)) return { kind: 'unknown', decoy: this.#decoys.commonest() };
    const known = this.#answers.get(name);
    const age = known ? this.context.clock() - known.askedAt : Infinity;
    if (known && age >= 0 && age < CACHE_MS) return this.#lookup(name, known, index);
    return this.#ask(name).then((answer) => (answer ? this.#lookup(name, answer, index) : UNAVAILABLE));
  }

  /** Resolves to the error, if there is one. */
  async probe(): Promise<unknown> {
    try {
      await this.queries.fetch(PROBE_NAME);
      this.#outage.end();
      return undefined;
    } catch (error) {
      this.#fail(error);
      return error;
    }
  }

  forget(): void {
    this.#answers.clear();
    this.#asking = new Map();
  }

  close(): Promise<void> {
    this.#probing.close();
    return (this.#closing ??= this.queries.close());
  }

  #ask(name: string): Promise<Answer | undefined> {
    const asking = this.#asking;
    const shared = asking.get(name);
    if (shared) return shared;
    if (this.#waiting >= MAX_WAITING) return Promise.resolve(undefined);
    this.#waiting++;
    const question = this.#fetch(name)
      .catch((error: unknown) => this.#fail(error))
      .then((answer) => {
        this.#waiting--;
        asking.delete(name);
        if (answer && asking === this.#asking) this.#answers.set(name, answer);
        return answer;
      });
    asking.set(name, question);
    return question;
  }

  async #fetch(name: string): Promise<Answer> {
    const askedAt = this.context.clock();
    const { stored, groups } = await this.queries.fetch(name);
    this.#outage.end();
    const read = stored === undefined ? undefined : readHash(stored, this.allowPlaintext);
    if (read) this.#decoys.add(read.hash);
    return { askedAt, stored: read, groups };
  }

  #fail(error: unknown): undefined {
    if (this.#closing) return;
    this.#answers.clear();
    const unfit = error instanceof HtgateError ? error.problems[0] : undefined;
    this.#outage.fail(unfit ?? { place: this.queries.place, message: describeFailure(error) });
  }

  #lookup(name: string, { stored, groups }: Answer, index: AccountIndex): Lookup {
    if (stored?.inspection.kind !== 'usable') {
      return { kind: stored ? 'unusable' : 'unknown', decoy: this.#decoys.commonest() };
    }
    return { kind: 'found', account: { name, hash: stored.hash, groups: index.groupsOf(name, groups) } };
  }
}

import { type Clock, type Stopwatch, stopwatchOf } from '../clock.js';
import type { ThrottleSettings } from '../config/config.js';
import type { Change, Counters } from './counters.js';
import { boundedMap, ExpiringSet } from './expiring-set.js';
import { FairQueue } from './fair-queue.js';

/** One client guessing at one user. */
export interface Pair {
  /** From `networkOf`. */
  readonly client: string;
  readonly realm: string;
  /** From `siteOf`: each file of `htpasswd_dir` has its own `admin`. */
  readonly site: string;
  readonly name: string;
  /** Kept with a block, so that a new password can lift it. It is no part of a counter's key. */
  readonly password?: GuessedPassword | undefined;
}

/** The stored password that a guess was aimed at. */
export interface GuessedPassword {
  readonly name: string;
  readonly host: string;
  /** Empty if the name is nobody's, or the user cannot log in. */
  hash: string;
}

/** A password that a client tries. The right one too is a guess until it has been checked. */
export interface Guess {
  /** Equal for equal guesses of one client. */
  readonly id: string;
  /** Whether it has been found wrong before. Then it is not counted again, but can still be blocked. */
  readonly repeated: boolean;
}

/** Permission to verify one password. */
export interface Permit {
  /** The client's other guesses in this window, those being checked included. */
  readonly failures: number;
  /** Whether the guess must not be compared with remembered passwords. */
  readonly bypassCache: boolean;
}

export type TurnedAway =
  { readonly kind: 'throttled'; readonly retryAfter: number } | { readonly kind: 'busy' };

/** A counter at its limit. A part that is undefined stands for all: every client, or every user. */
export interface Block extends Partial<Pair> {
  readonly key: string;
  /** By the clock's stopwatch. */
  readonly until: number;
}

interface Counter {
  readonly key: string;
  readonly about: Partial<Pair>;
  readonly limit: number;
  /** False if this pair is counted here, but not held to the limit. */
  readonly enforced: boolean;
}

/** A counter that a guess has been added to. `before` is its count without that guess. */
interface Charge extends Counter {
  readonly before: number;
  readonly until: number;
}

const WIDE_FACTOR = 10;
export const MAX_PAIRS = 100_000;
const MAX_BLOCKS = 20_000;
const FAMILIAR_FOR = 30 * 24 * 3_600_000;
/**
 * For the guesses of one counter. Only those that run are counted, so a rush of right logins at one replica leaves
 * room in the counter for the other replicas, and in the hash queue for other clients.
 */
const LANE = { running: 8, waiting: 1024 };

/**
 * Limits wrong passwords for each client and user together, for each client, and for each user. The two wider
 * limits do not apply to a user at an address that they have logged in from, so a guesser cannot lock them out.
 *
 * A guess is counted before its check, and taken back unless it proves wrong. One that could not be checked has
 * still been compared with the remembered passwords. It goes into a second count, which blocks nobody: once the
 * two counts together reach the limit, remembered passwords are not consulted.
 */
export class Throttle {
  readonly #elapsed: Stopwatch;
  readonly #familiar: ExpiringSet;
  /** The counters last seen at their limit. Only `allowsShortcut` and reports go by it: `guard` asks the counters. */
  readonly #blocks = boundedMap<Block>(MAX_BLOCKS);
  readonly #lanes = new Map<string, FairQueue>();
  /** By counter, the guesses that it holds and that may yet be taken back. Each resolves when that is decided. */
  readonly #undecided = new Map<string, Set<Promise<void>>>();
  /** The ids of guesses that could not be checked, and the keys of their pairs. */
  readonly #unchecked: ExpiringSet;

  constructor(
    readonly settings: ThrottleSettings,
    readonly counters: Counters,
    clock: Clock,
    familiar = new ExpiringSet(MAX_PAIRS, clock),
  ) {
    this.#elapsed = stopwatchOf(clock);
    this.#familiar = familiar;
    this.#unchecked = new ExpiringSet(MAX_PAIRS, clock);
  }

  /** Whether it should share its counters with other replicas, and cannot. */
  get cutOff(): boolean {
    return this.counters.cutOff === true;
  }

  /**
   * Whether a remembered password may pass without `guard`. The user must have logged in from this client before,
   * and the pair must be under its limit. Nor may it have other guesses under way: a burst of them could otherwise
   * be tried against the cache before the block came down.
   */
  allowsShortcut(pair: Pair): boolean {
    const key = pairKey(pair);
    if (!this.#familiar.has(key, FAMILIAR_FOR) || this.#lanes.has(key)) return false;
    if (this.counters.isFull?.(key)) return false;
    if (
      this.#unchecked.has(key) &&
      this.#points(key) + this.#points(uncheckedKey(key)) >= this.settings.failures
    )
      return false;
    const block = this.#blocks.peek(key);
    return !block || block.until <= this.#elapsed();
  }

  /** Runs `check` in its turn, if the limits allow. A result that is not `right` or `wrong` is an unchecked guess. */
  guard<T extends { readonly kind: string }>(
    pair: Pair,
    guess: Guess,
    check: (permit: Permit) => Promise<T>,
  ): Promise<T | TurnedAway> {
    const key = pairKey(pair);
    const counters = this.#countersOf(pair);
    // A client has a lane in each realm, so that a realm whose checks hang holds up no other.
    const wide = counters.filter((counter) => counter.enforced && counter.key !== key);
    const lanes = [key, ...wide.map((counter) => `${counter.key}\n${pair.realm}`)];
    return this.#inTurn(lanes, key, () => this.#countAndCheck(key, counters, guess, check));
  }

  blocks(): Block[] {
    const now = this.#elapsed();
    return [...this.#blocks.values()].filter((block) => block.until > now);
  }

  async unblock(key: string): Promise<void> {
    await this.counters.delete(key);
    this.#blocks.delete(key);
  }

  /** The client comes first, so that a blocked one can create no more counters. */
  #countersOf(pair: Pair): Counter[] {
    const { client, realm, site, name, password } = pair;
    const { failures } = this.settings;
    const wide = { limit: failures * WIDE_FACTOR, enforced: !this.#familiar.has(pairKey(pair)) };
    return [
      { key: `client\n${client}`, about: { client }, ...wide },
      { key: pairKey(pair), about: pair, limit: failures, enforced: true },
      { key: `user\n${realm}\n${site}\n${name}`, about: { realm, name, password }, ...wide },
    ];
  }

  /** Runs `job` once it has a place in each of these lanes. */
  async #inTurn<T>([key, ...rest]: string[], pair: string, job: () => Promise<T>): Promise<T | TurnedAway> {
    if (key === undefined) return job();
    const lane = this.#lanes.get(key) ?? new FairQueue(LANE.running, LANE.waiting);
    this.#lanes.set(key, lane);
    try {
      const result = await lane.run({ client: pair, failures: 0 }, () => this.#inTurn(rest, pair, job));
      return result === 'busy' ? { kind: 'busy' } : result;
    } finally {
      if (lane.idle && this.#lanes.get(key) === lane) this.#lanes.delete(key);
    }
  }

  async #countAndCheck<T extends { readonly kind: string }>(
    pair: string,
    counters: readonly Counter[],
    guess: Guess,
    check: (permit: Permit) => Promise<T>,
  ): Promise<T | TurnedAway> {
    const weight = guess.repeated ? 0 : 1;
    const charges: Charge[] = [];
    let decide = (): void => undefined;
    const decided = new Promise<void>((resolve) => (decide = resolve));
    let permit: Permit | undefined;
    let result: T | undefined;
    try {
      for (const counter of counters) {
        const { points, until, refused } = await this.#charge(counter, weight, decided);
        if (refused)
          return { kind: 'throttled', retryAfter: Math.max(1, Math.ceil((until - this.#elapsed()) / 1000)) };
        charges.push({ ...counter, before: points - weight, until });
      }
      const bypassCache = charges.some(
        ({ key, enforced, before, limit }) => enforced && before + this.#points(uncheckedKey(key)) >= limit,
      );
      permit = { failures: charges[0]?.before ?? 0, bypassCache };
      return (result = await check(permit));
    } finally {
      if (result?.kind === 'right') this.#familiar.add(pair, FAMILIAR_FOR);
      if (result?.kind !== 'wrong' && !guess.repeated) {
        if (permit && result?.kind !== 'right') await this.#countUnchecked(pair, counters, guess, permit);
        // After its window a counter no longer holds this guess.
        const live = charges.filter(({ until }) => until > this.#elapsed());
        await Promise.all(
          live.map(async (charge) => this.#note(charge, await this.counters.add(charge.key, -1))),
        );
      }
      for (const { key } of charges) {
        const undecided = this.#undecided.get(key);
        if (undecided?.delete(decided) && undecided.size === 0) this.#undecided.delete(key);
      }
      decide();
    }
  }

  /** Adds a guess to a counter. If that is full, it first waits for the guesses there that may prove right. */
  async #charge(counter: Counter, weight: number, decided: Promise<void>): Promise<Change> {
    const { key, enforced, limit } = counter;
    for (;;) {
      // Read on both sides of the change, as a guess may come or go while Redis is asked.
      const earlier = [...(this.#undecided.get(key) ?? [])];
      const change = await this.counters.add(key, weight, enforced ? limit : undefined);
      this.#note(counter, change);
      const undecided = this.#undecided.get(key) ?? new Set();
      if (!change.refused) this.#undecided.set(key, undecided.add(decided));
      if (!change.refused || earlier.length + undecided.size === 0) return change;
      await Promise.race([...earlier, ...undecided]);
    }
  }

  async #countUnchecked(
    pair: string,
    counters: readonly Counter[],
    { id }: Guess,
    permit: Permit,
  ): Promise<void> {
    this.#unchecked.add(pair, this.settings.window);
    if (permit.bypassCache || this.#unchecked.has(id)) return;
    this.#unchecked.add(id, this.settings.window);
    await Promise.all(counters.map(async ({ key }) => this.counters.add(uncheckedKey(key), 1)));
  }

  #points(key: string): number {
    return this.counters.get(key)?.points ?? 0;
  }

  #note({ key, about, limit }: Counter, { points, until }: Change): void {
    if (points >= limit) this.#blocks.set(key, { key, until, ...about });
    else this.#blocks.delete(key);
  }
}

function uncheckedKey(key: string): string {
  return `unchecked\n${key}`;
}

/** No client or name holds a line feed, so keys cannot collide. */
function pairKey({ client, realm, site, name }: Pair): string {
  return `pair\n${client}\n${realm}\n${site}\n${name}`;
}

/** What counts as one client: an IPv4 address, or the /64 that an IPv6 host can pick addresses from. */
export function networkOf(address: string): string {
  if (!address.includes(':')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const tailLength = tail.length + (tail.at(-1)?.includes('.') ? 1 : 0);
  const groups = [...head, ...Array<string>(Math.max(0, 8 - head.length - tailLength)).fill('0'), ...tail];
  const prefix = groups.slice(0, 4).map((group) => parseInt(group, 16).toString(16));
  return `${prefix.join(':')}::/64`;
}

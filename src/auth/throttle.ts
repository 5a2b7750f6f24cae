import type { Clock } from '../clock.js';
import type { ThrottleSettings } from '../config/config.js';
import type { Count, Counters } from './counters.js';
import { boundedMap, ExpiringSet } from './expiring-set.js';

/** One client guessing at one user. */
export interface Pair {
  /** From `networkOf`. */
  readonly client: string;
  readonly realm: string;
  /** From `siteOf`: each file of `htpasswd_dir` has its own `admin`. */
  readonly site: string;
  readonly name: string;
}

export type Charge =
  | { readonly kind: 'blocked'; readonly retryAfter: number }
  | {
      readonly kind: 'counted';
      /** The client's earlier guesses in this window. */
      readonly failures: number;
      /** Takes the guess back, because it was right or was never checked. */
      refund(): Promise<void>;
      /** Says that the check is over, whatever its result. */
      settle(): void;
    };

/** A counter at its limit. A part that is undefined stands for all: every client, or every user. */
export interface Block extends Partial<Pair> {
  readonly key: string;
  readonly until: number;
}

interface Counter {
  readonly key: string;
  readonly about: Partial<Pair>;
  readonly limit: number;
  /** False if this pair is counted here, but not held to the limit. */
  readonly binds: boolean;
}

const WIDE_FACTOR = 10;
const MAX_PAIRS = 100_000;
const MAX_BLOCKS = 20_000;
const FAMILIAR_FOR = 30 * 24 * 3_600_000;

/**
 * Limits wrong passwords for each client and user together, for each client, and for each user. The two wider
 * limits do not apply to a user at an address that they have logged in from, so a guesser cannot lock them out.
 */
export class Throttle {
  readonly #familiar: ExpiringSet;
  /** The counters last seen at their limit. Only `isClear` and reports go by it: `charge` asks the counters. */
  readonly #blocks = boundedMap<Block>(MAX_BLOCKS);
  /** Guesses on their way to the counters, by pair. */
  readonly #counting = new Map<string, number>();
  /** Guesses that have been counted and are still being checked, by counter. */
  readonly #unsettled = new Map<string, number>();

  constructor(
    readonly settings: ThrottleSettings,
    private readonly counters: Counters,
    private readonly clock: Clock,
  ) {
    this.#familiar = new ExpiringSet(MAX_PAIRS, clock);
  }

  /** Whether it should share its counters with other replicas, and cannot. */
  get cutOff(): boolean {
    return this.counters.cutOff === true;
  }

  /**
   * Whether a remembered password may pass without being counted. Not while other guesses are being counted:
   * a burst of them could otherwise be tried against the cache before the block came down.
   */
  isClear(pair: Pair): boolean {
    const key = pairKey(pair);
    if (!this.#familiar.has(key, FAMILIAR_FOR) || this.#counting.has(key)) return false;
    if (this.counters.isFull?.(key)) return false;
    const block = this.#blocks.peek(key);
    return !block || block.until <= this.clock();
  }

  /** Counts a guess before it is checked. With weight 0 it adds nothing, but can still be blocked. */
  async charge(pair: Pair, weight: 0 | 1): Promise<Charge> {
    const key = pairKey(pair);
    tally(this.#counting, key, 1);
    try {
      return await this.#count(this.#countersOf(pair), weight);
    } finally {
      tally(this.#counting, key, -1);
    }
  }

  welcome(pair: Pair): void {
    this.#familiar.add(pairKey(pair), FAMILIAR_FOR);
  }

  blocks(): Block[] {
    const now = this.clock();
    return [...this.#blocks.values()].filter((block) => block.until > now);
  }

  async unblock(key: string): Promise<void> {
    await this.counters.delete(key);
    this.#blocks.delete(key);
  }

  /** The client comes first, so that a blocked one can create no more counters. */
  #countersOf(pair: Pair): Counter[] {
    const { client, realm, site, name } = pair;
    const { failures } = this.settings;
    const wide = { limit: failures * WIDE_FACTOR, binds: !this.#familiar.has(pairKey(pair)) };
    return [
      { key: `client\n${client}`, about: { client }, ...wide },
      { key: pairKey(pair), about: pair, limit: failures, binds: true },
      { key: `user\n${realm}\n${site}\n${name}`, about: { realm, name }, ...wide },
    ];
  }

  async #count(counters: readonly Counter[], weight: 0 | 1): Promise<Charge> {
    const charged: { counter: Counter; until: number }[] = [];
    const refund = async (): Promise<void> => {
      // After its window a counter no longer holds this guess.
      const live = weight === 0 ? [] : charged.filter(({ until }) => until > this.clock());
      await Promise.all(live.map(({ counter }) => this.#change(counter, -1)));
    };

    let failures: number | undefined;
    for (const counter of counters) {
      const { points, until } = await this.#change(counter, weight);
      charged.push({ counter, until });
      failures ??= points - weight;
      if (counter.binds && points - weight >= counter.limit) {
        await refund();
        // Many right logins at once fill a counter too, but only until they have been checked.
        const wait = this.#unsettled.has(counter.key) ? 0 : until - this.clock();
        return { kind: 'blocked', retryAfter: Math.max(1, Math.ceil(wait / 1000)) };
      }
    }
    const track = (by: number): void => counters.forEach(({ key }) => tally(this.#unsettled, key, by));
    track(1);
    return { kind: 'counted', failures: failures ?? 0, refund, settle: () => track(-1) };
  }

  async #change({ key, about, limit }: Counter, by: number): Promise<Count> {
    const count = await this.counters.add(key, by);
    if (count.points >= limit) this.#blocks.set(key, { key, until: count.until, ...about });
    else this.#blocks.delete(key);
    return count;
  }
}

function tally(counts: Map<string, number>, key: string, by: number): void {
  const count = (counts.get(key) ?? 0) + by;
  if (count === 0) counts.delete(key);
  else counts.set(key, count);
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

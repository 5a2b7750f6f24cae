import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { type Clock, type Stopwatch, stopwatchOf } from '../../clock.js';
import { NONCE_MARK } from '../../http/header-names.js';

export const NONCE_LIFETIME = 5 * 60_000;
const MAX_IN_USE = 20_000;
/** A browser's requests overtake each other, so a count may be this far below the highest one seen. */
const WINDOW = 1024;
const PARTS = /^([\da-z]{1,11})\.([\da-z]{1,11})\.([\w-]{22})$/;

export type NonceState = 'fresh' | 'stale-nonce' | 'replayed-nonce';

/** The counts used with one nonce. Bit `n` of `seen` stands for the count `highest - n`. */
interface Counts {
  readonly highest: number;
  readonly seen: bigint;
}

const UNUSED: Counts = { highest: 0, seen: 0n };

/**
 * One realm's nonces: the mark, then `serial.time.signature`. Issuing one stores nothing. The key is made here and
 * never leaves, so a nonce is good only where the record of its uses is: not after a restart, nor at another replica.
 */
export class Nonces {
  readonly #key = randomBytes(32);
  readonly #inUse: LRUCache<number, Counts>;
  readonly #elapsed: Stopwatch;
  #issued = 0;
  /** The highest serial whose record was dropped for room. A nonce up to it that has no record may have been used. */
  #forgotten = 0;

  constructor(clock: Clock, limit = MAX_IN_USE) {
    this.#elapsed = stopwatchOf(clock);
    this.#inUse = new LRUCache({
      maxSize: limit,
      sizeCalculation: () => 1,
      noDisposeOnSet: true,
      dispose: (_, serial) => (this.#forgotten = Math.max(this.#forgotten, serial)),
    });
  }

  /** A response does not cover the Host header, so the nonce does. */
  issue(host: string): string {
    const payload = `${(++this.#issued).toString(36)}.${Math.floor(this.#elapsed()).toString(36)}`;
    return `${NONCE_MARK}${payload}.${this.#sign(payload, host)}`;
  }

  /** What `spend` would say. */
  peek(nonce: string, count: number, host: string): NonceState {
    return this.#stateOf(this.#serialOf(nonce, host), count);
  }

  /** Uses up this count of the nonce, if it is fresh. Only a right response may do so, as it takes memory. */
  spend(nonce: string, count: number, host: string): NonceState {
    const serial = this.#serialOf(nonce, host);
    const state = this.#stateOf(serial, count);
    if (state !== 'fresh') return state;
    const before = this.#inUse.get(serial) ?? UNUSED;
    const highest = Math.max(before.highest, count);
    const moved = before.seen << BigInt(Math.min(highest - before.highest, WINDOW));
    this.#inUse.set(serial, {
      highest,
      seen: BigInt.asUintN(WINDOW, moved | (1n << BigInt(highest - count))),
    });
    return state;
  }

  #stateOf(serial: number, count: number): NonceState {
    const counts = this.#inUse.peek(serial);
    if (!counts) return serial > this.#forgotten ? 'fresh' : 'stale-nonce';
    const behind = counts.highest - count;
    if (behind >= WINDOW) return 'stale-nonce';
    return behind >= 0 && (counts.seen >> BigInt(behind)) & 1n ? 'replayed-nonce' : 'fresh';
  }

  /** 0, which is never fresh, unless the nonce was issued here for this host and has not expired. */
  #serialOf(nonce: string, host: string): number {
    const parts = nonce.startsWith(NONCE_MARK) && PARTS.exec(nonce.slice(NONCE_MARK.length));
    if (!parts) return 0;
    const [, serial = '', time = '', signature = ''] = parts;
    if (!timingSafeEqual(Buffer.from(signature), Buffer.from(this.#sign(`${serial}.${time}`, host))))
      return 0;
    return this.#elapsed() - parseInt(time, 36) < NONCE_LIFETIME ? parseInt(serial, 36) : 0;
  }

  #sign(payload: string, host: string): string {
    return createHmac('sha256', this.#key).update(`${payload} ${host}`).digest('base64url').slice(0, 22);
  }
}

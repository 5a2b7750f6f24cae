import type { Clock } from '../clock.js';
import { boundedMap } from './expiring-set.js';

/** An ended session. */
export interface Logout {
  readonly realm: string;
  readonly name: string;
  readonly id: string;
  readonly expires: number;
  /** Known only where the cookie is at hand. */
  readonly began?: number;
  /** Set if it stands for earlier logouts too. It then ends each of the user's sessions that expires no later. */
  readonly andEarlier?: true | undefined;
}

type User = Pick<Logout, 'realm' | 'name'>;

export const KEPT_FOR_A_USER = 257;
const MAX_USERS = 100_000;

/** Names a user across realms. */
export function userKey({ realm, name }: User): string {
  return `${realm}\n${name}`;
}

/**
 * Remembers ended sessions. Forgetting one would bring its cookie back to life, even one that has expired, since the
 * clock may be wrong. So a user's expired logouts, and those beyond KEPT_FOR_A_USER, are merged into one that ends
 * all sessions as old as they are. A logout touches no other user's record.
 */
export class Logouts {
  /** Hears of each logout that is new here, and of each merged one. */
  onChange: ((logout: Logout) => void) | undefined;
  /** Sessions that began before this time may have been logged out at a replica that has not been heard yet. */
  unknownBefore = -Infinity;
  /** When each session under `idle` was last used here, by its id. Like a logout, that must outlive a reload. */
  readonly lastUses = boundedMap<number>(MAX_USERS);
  /** In the order in which their sessions expire. */
  readonly #byUser = new Map<string, readonly Logout[]>();
  /** When each user's last logout became known here, by `performance.now`. */
  readonly #latest = boundedMap<number>(MAX_USERS);

  constructor(private readonly clock: Clock) {}

  /** `renewed`: the user has only exchanged the session for a new one, which `cameSince` does not count. */
  add({ realm, name, id, expires, andEarlier }: Logout, renewed = false): void {
    const logout = { realm, name, id, expires, andEarlier };
    const key = userKey(logout);
    const isNew = !this.has(logout);
    if (!isNew && !(andEarlier && expires > this.endedUpTo(logout))) return;
    if (isNew && !renewed) this.#latest.set(key, performance.now());
    const others = this.of(logout).filter((other) => other.id !== id);
    this.#byUser.set(key, this.#mergeOldest([...others, logout].sort((a, b) => a.expires - b.expires)));
    this.onChange?.(logout);
  }

  has(session: Logout): boolean {
    if (this.#byUser.size === 0) return false;
    return this.of(session).some(
      ({ id, expires, andEarlier }) => id === session.id || (andEarlier && session.expires <= expires),
    );
  }

  /** Every session of this user has ended that expires by this time. */
  endedUpTo(user: User): number {
    return this.of(user).findLast(({ andEarlier }) => andEarlier)?.expires ?? -Infinity;
  }

  /** Whether this user has logged out, here or at another replica, since `time` (by `performance.now`). */
  cameSince(user: User, time: number): boolean {
    return this.#latest.size > 0 && (this.#latest.peek(userKey(user)) ?? -Infinity) > time;
  }

  of(user: User): readonly Logout[] {
    return this.#byUser.get(userKey(user)) ?? [];
  }

  *all(): Generator<Logout> {
    for (const logouts of this.#byUser.values()) yield* logouts;
  }

  #mergeOldest(logouts: readonly Logout[]): readonly Logout[] {
    const now = this.clock();
    const lastExpired = logouts.findLastIndex(({ expires }) => expires <= now);
    const [oldest, ...rest] = logouts.slice(Math.max(0, lastExpired, logouts.length - KEPT_FOR_A_USER));
    // Redis holds only KEPT_FOR_A_USER, so a full list may already lack older ones.
    if (!oldest || (lastExpired < 1 && logouts.length < KEPT_FOR_A_USER)) return logouts;
    const merged = { ...oldest, andEarlier: true } as const;
    this.onChange?.(merged);
    return [merged, ...rest];
  }
}

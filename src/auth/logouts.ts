import type { Clock } from '../clock.js';

/** An ended session. */
export interface Logout {
  readonly realm: string;
  readonly name: string;
  readonly id: string;
  readonly expires: number;
}

interface UserLogouts {
  /** By session id. */
  readonly ended: Map<string, Logout>;
  /** Every session of this user that expires by then has ended. */
  floor: number;
}

export const KEPT_FOR_A_USER = 257;
const SWEEP_INTERVAL = 60_000;

/** Names a user across realms. */
export function userKey({ realm, name }: Pick<Logout, 'realm' | 'name'>): string {
  return `${realm}\n${name}`;
}

/**
 * Remembers ended sessions until they would have expired. Forgetting one to make room would bring its cookie
 * back to life. So once a user has KEPT_FOR_A_USER logouts, the oldest also ends every session older than it.
 */
export class Logouts {
  readonly #byUser = new Map<string, UserLogouts>();
  #nextSweep = 0;

  constructor(private readonly clock: Clock) {}

  add({ realm, name, id, expires }: Logout): void {
    this.#sweep();
    const logout = { realm, name, id, expires };
    const user = this.#byUser.get(userKey(logout)) ?? { ended: new Map<string, Logout>(), floor: 0 };
    this.#byUser.set(userKey(logout), user);
    if (user.ended.set(id, logout).size < KEPT_FOR_A_USER) return;
    const oldestFirst = [...user.ended.values()].sort((a, b) => a.expires - b.expires);
    for (const dropped of oldestFirst.slice(0, -KEPT_FOR_A_USER)) user.ended.delete(dropped.id);
    user.floor = oldestFirst.at(-KEPT_FOR_A_USER)?.expires ?? user.floor;
  }

  has(session: Logout): boolean {
    if (this.#byUser.size === 0) return false;
    const user = this.#byUser.get(userKey(session));
    return user !== undefined && (session.expires <= user.floor || user.ended.has(session.id));
  }

  /** The logouts whose sessions have not expired yet, of the users with these keys or else of all. */
  list(users: Iterable<string> = this.#byUser.keys()): Logout[] {
    const now = this.clock();
    return [...users]
      .flatMap((key) => [...(this.#byUser.get(key)?.ended.values() ?? [])])
      .filter(({ expires }) => expires > now);
  }

  #sweep(): void {
    const now = this.clock();
    if (now < this.#nextSweep) return;
    this.#nextSweep = now + SWEEP_INTERVAL;
    for (const [key, { ended }] of this.#byUser) {
      for (const { id, expires } of ended.values()) if (expires <= now) ended.delete(id);
      if (ended.size === 0) this.#byUser.delete(key);
    }
  }
}

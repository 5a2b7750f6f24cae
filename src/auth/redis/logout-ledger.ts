import type { Clock } from '../../clock.js';
import type { Logout, Logouts } from '../logouts.js';

/** One more than `Logouts` keeps apart: given these, it ends all of the user's older sessions as well. */
export const KEPT_FOR_A_USER = 257;

const SWEEP_INTERVAL = 60_000;

/** Puts logouts in force, and keeps them in a form that can be sent to a Redis that lacks them. */
export class LogoutLedger {
  /** Each list by expiry. */
  readonly #byUser = new Map<string, Logout[]>();
  #nextSweep = 0;

  constructor(
    private readonly logouts: Logouts,
    private readonly clock: Clock,
  ) {}

  /** Returns the user's key, for `list`. */
  add({ realm, name, id, expires }: Logout): string {
    this.#sweep();
    const logout = { realm, name, id, expires };
    this.logouts.add(logout);
    const user = `${realm}\n${name}`;
    const others = this.#byUser.get(user)?.filter((other) => other.id !== id) ?? [];
    this.#byUser.set(user, [...others, logout].sort((a, b) => a.expires - b.expires).slice(-KEPT_FOR_A_USER));
    return user;
  }

  /** The logouts whose sessions have not expired yet. */
  list(users: readonly string[] = [...this.#byUser.keys()]): Logout[] {
    const now = this.clock();
    return users.flatMap((user) => this.#byUser.get(user) ?? []).filter(({ expires }) => expires > now);
  }

  #sweep(): void {
    const now = this.clock();
    if (now < this.#nextSweep) return;
    this.#nextSweep = now + SWEEP_INTERVAL;
    for (const [user, logouts] of this.#byUser)
      if (logouts.every(({ expires }) => expires <= now)) this.#byUser.delete(user);
  }
}

import type { Clock } from '../clock.js';

/** An ended session. */
export interface Logout {
  readonly realm: string;
  readonly name: string;
  readonly id: string;
  readonly expires: number;
}

interface UserLogouts {
  /** Session id to expiry. */
  readonly sessions: Map<string, number>;
  /** Every session of this user that expires by then has ended. */
  floor: number;
}

const MAX_FOR_A_USER = 256;
const SWEEP_INTERVAL = 60_000;

/**
 * Remembers ended sessions until they would have expired. Nothing is dropped to make room, which would
 * bring a cookie back to life: past a user's share, their oldest sessions all end together.
 */
export class Logouts {
  readonly #byUser = new Map<string, UserLogouts>();
  #nextSweep = 0;

  constructor(private readonly clock: Clock) {}

  add({ realm, name, id, expires }: Logout): void {
    this.#sweep();
    const key = `${realm}\n${name}`;
    const user = this.#byUser.get(key) ?? { sessions: new Map<string, number>(), floor: 0 };
    this.#byUser.set(key, user);
    user.sessions.set(id, expires);
    if (user.sessions.size > MAX_FOR_A_USER) raiseFloor(user, Math.min(...user.sessions.values()));
  }

  has({ realm, name, id, expires }: Logout): boolean {
    if (this.#byUser.size === 0) return false;
    const user = this.#byUser.get(`${realm}\n${name}`);
    return user !== undefined && (expires <= user.floor || user.sessions.has(id));
  }

  #sweep(): void {
    const now = this.clock();
    if (now < this.#nextSweep) return;
    this.#nextSweep = now + SWEEP_INTERVAL;
    for (const [key, user] of this.#byUser) {
      raiseFloor(user, now);
      if (user.sessions.size === 0 && user.floor <= now) this.#byUser.delete(key);
    }
  }
}

function raiseFloor(user: UserLogouts, floor: number): void {
  user.floor = Math.max(user.floor, floor);
  for (const [id, expires] of user.sessions) if (expires <= user.floor) user.sessions.delete(id);
}

import type { Logger } from 'pino';
import type { Clock } from '../clock.js';
import type { ThrottleSettings } from '../config/config.js';
import { type Logout, Logouts } from './logouts.js';
import { MemoryLimiter } from './memory-limiter.js';
import { LogoutLedger } from './redis/logout-ledger.js';
import type { Sharing } from './redis/sharing.js';
import { type Limiter, Throttle } from './throttle.js';

/** The throttle and the logouts: the state that replicas have to agree on. */
export class SharedState {
  readonly logouts: Logouts;
  /** Kept without Redis too, since a reload may bring one. */
  readonly #ledger: LogoutLedger;
  #sharing: Sharing | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.logouts = new Logouts(clock);
    this.#ledger = new LogoutLedger(this.logouts, clock);
  }

  /** Called at the start, and when a reload that is sure to go live changes the settings. */
  async throttleFor(settings: ThrottleSettings | undefined): Promise<Throttle | undefined> {
    await this.close();
    return settings && new Throttle(settings, await this.#limiterFor(settings), this.clock);
  }

  async endSession(session: Logout): Promise<void> {
    const user = this.#ledger.add(session);
    await this.#sharing?.logouts.announce(session, user);
  }

  close(): Promise<void> {
    this.#sharing?.link.close();
    this.#sharing = undefined;
    return Promise.resolve();
  }

  async #limiterFor(settings: ThrottleSettings): Promise<Limiter> {
    const { clock, log } = this;
    if (settings.redis === undefined)
      return new MemoryLimiter(settings.failures, Math.ceil(settings.window / 1000), clock);
    const { createSharing } = await import('./redis/sharing.js');
    this.#sharing = createSharing(settings.redis, settings, { ledger: this.#ledger, clock, log });
    const { link, limiter, logouts } = this.#sharing;
    // Waits, so that a new replica knows the logouts before it sees its first cookie.
    await link.open([limiter, logouts]);
    return limiter;
  }
}

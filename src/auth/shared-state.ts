import type { Logger } from 'pino';
import type { Clock } from '../clock.js';
import type { ThrottleSettings } from '../config/config.js';
import { type Counters, MemoryCounters } from './counters.js';
import { type Logout, Logouts } from './logouts.js';
import type { Link } from './redis/link.js';
import type { SharedLogouts } from './redis/shared-logouts.js';
import { Throttle } from './throttle.js';

/** The throttle and the logouts: the state that replicas have to agree on. */
export class SharedState {
  readonly logouts: Logouts;
  #redis: { link: Link; logouts: SharedLogouts } | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.logouts = new Logouts(clock);
  }

  /** Called at the start, and when a reload that is sure to go live changes the settings. */
  async throttleFor(settings: ThrottleSettings | undefined): Promise<Throttle | undefined> {
    await this.close();
    return settings && new Throttle(settings, await this.#countersFor(settings), this.clock);
  }

  async endSession(session: Logout): Promise<void> {
    this.logouts.add(session);
    await this.#redis?.logouts.announce(session);
  }

  close(): Promise<void> {
    this.#redis?.link.close();
    this.#redis = undefined;
    return Promise.resolve();
  }

  async #countersFor({ failures, window, redis }: ThrottleSettings): Promise<Counters> {
    const seconds = Math.ceil(window / 1000);
    if (redis === undefined) return new MemoryCounters(seconds, this.clock);
    const { Link } = await import('./redis/link.js');
    const { SharedCounters } = await import('./redis/shared-counters.js');
    const { SharedLogouts } = await import('./redis/shared-logouts.js');
    const link = new Link(redis, this.log);
    const counters = new SharedCounters(failures, seconds, link, this.clock);
    const logouts = new SharedLogouts(this.logouts, link, this.clock);
    this.#redis = { link, logouts };
    // Waits, so that a new replica knows the logouts before it sees its first cookie.
    await link.open([counters, logouts]);
    return counters;
  }
}

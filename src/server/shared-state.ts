import { type Logout, Logouts } from '../auth/logouts.js';
import { MemoryLimiter } from '../auth/memory-limiter.js';
import { Throttle } from '../auth/throttle.js';
import type { Clock } from '../clock.js';
import type { ThrottleSettings } from '../config/config.js';

/** The throttle and the logouts: the state that replicas have to agree on. */
export class SharedState {
  readonly logouts: Logouts;

  constructor(private readonly clock: Clock) {
    this.logouts = new Logouts(clock);
  }

  /** Called at the start, and when a reload that is sure to go live changes the settings. */
  throttleFor(settings: ThrottleSettings | undefined): Promise<Throttle | undefined> {
    if (!settings) return Promise.resolve(undefined);
    const limiter = new MemoryLimiter(settings.failures, Math.ceil(settings.window / 1000), this.clock);
    return Promise.resolve(new Throttle(settings, limiter, this.clock));
  }

  endSession(session: Logout): Promise<void> {
    this.logouts.add(session);
    return Promise.resolve();
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}

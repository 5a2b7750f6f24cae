import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import type { Clock } from '../clock.js';
import type { ThrottleSettings } from '../config/config.js';
import { type Counters, MemoryCounters } from './counters.js';
import { ExpiringSet } from './expiring-set.js';
import { type Logout, Logouts } from './logouts.js';
import { Outcomes } from './outcomes.js';
import type { Replicas } from './redis/replicas.js';
import { Tally } from './tally.js';
import { MAX_PAIRS, Throttle } from './throttle.js';
import type { CodeCounts } from './totp.js';

/** What logins leave behind. Replicas agree on it through Redis, and `state_dir` keeps it over a restart. */
export class SharedState {
  readonly logouts: Logouts;
  readonly tally: Tally;
  readonly outcomes: Outcomes;
  /** The throttle's pairs of a user and a client that they have logged in from. */
  readonly familiar: ExpiringSet;
  /** Signs the sessions of realms that have no `secret`. */
  secret = randomBytes(32).toString('base64url');
  /** Writes the logouts and the tally to `state_dir`, if there is one. Resolves to false if that fails. */
  save = (): Promise<boolean> => Promise.resolve(true);
  readonly codeCounts: CodeCounts = {
    add: async (...count) => (this.#replicas?.tally ?? this.tally).add(...count),
    save: () => this.save(),
  };
  #replicas: Replicas | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.logouts = new Logouts(clock);
    this.logouts.unknownBefore = Math.floor(clock());
    this.outcomes = new Outcomes(clock, () => this.#replicas?.outcomes);
    this.tally = new Tally(clock);
    this.familiar = new ExpiringSet(MAX_PAIRS, clock);
  }

  /** Called at the start, and when a reload that is sure to go live changes the settings. */
  async throttleFor(settings: ThrottleSettings | undefined): Promise<Throttle | undefined> {
    await this.close();
    if (settings?.redis === undefined) this.logouts.unknownBefore = -Infinity;
    return settings && new Throttle(settings, await this.#countersFor(settings), this.clock, this.familiar);
  }

  /**
   * Ends a session here at once. Resolves to whether Redis and `state_dir`, where the config has them, have taken that
   * too. If not, they are tried until they do.
   */
  async endSession(session: Logout, renewed?: boolean): Promise<boolean> {
    this.logouts.add(session, renewed);
    const told = await Promise.all([this.#replicas?.logouts.announce(session), this.save()]);
    return !told.includes(false);
  }

  close(): Promise<void> {
    this.#replicas?.link.close();
    this.#replicas = undefined;
    return Promise.resolve();
  }

  async #countersFor({ failures, window, redis }: ThrottleSettings): Promise<Counters> {
    const seconds = Math.ceil(window / 1000);
    if (redis === undefined) return new MemoryCounters(seconds, this.clock);
    const { Replicas } = await import('./redis/replicas.js');
    const replicas = new Replicas({ url: redis, failures, seconds }, this, this.clock, this.log);
    this.#replicas = replicas;
    // Waits, so that a new replica knows the logouts before it sees its first cookie.
    await replicas.open();
    return replicas.counters;
  }
}

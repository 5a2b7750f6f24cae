import type { Logger } from 'pino';
import type { Clock } from '../../clock.js';
import type { Logouts } from '../logouts.js';
import type { SharedOutcomes } from '../outcomes.js';
import type { Tally } from '../tally.js';
import { Link } from './link.js';
import { RollCall } from './roll-call.js';
import { SharedCounters } from './shared-counters.js';
import { SharedLogouts } from './shared-logouts.js';
import { outcomesIn } from './shared-outcomes.js';
import { SharedTally } from './shared-tally.js';

/** All that this replica shares with the others through one Redis. */
export class Replicas {
  readonly link: Link;
  readonly counters: SharedCounters;
  readonly logouts: SharedLogouts;
  readonly tally: SharedTally;
  readonly outcomes: SharedOutcomes;
  readonly #rollCall: RollCall;

  constructor(
    { url, failures, seconds }: { url: string; failures: number; seconds: number },
    own: { readonly logouts: Logouts; readonly tally: Tally },
    clock: Clock,
    log: Logger,
  ) {
    this.link = new Link(url, log);
    this.counters = new SharedCounters(failures, seconds, this.link, clock);
    this.logouts = new SharedLogouts(own.logouts, this.link, clock);
    this.tally = new SharedTally(own.tally, this.link);
    this.outcomes = outcomesIn(this.link);
    this.#rollCall = new RollCall(this.link, [this.logouts, this.tally], () => {
      own.logouts.unknownBefore = -Infinity;
    });
  }

  /** Resolves after the first try to join, whatever came of it. */
  open(): Promise<void> {
    return this.link.open([this.logouts, this.tally, this.counters, this.#rollCall]);
  }
}

import { type Clock, stopwatchOf } from '../clock.js';
import type { Problem } from '../problem.js';
import type { StoreEvent } from './store.js';

export interface StoreContext {
  readonly clock: Clock;
  readonly emit: (event: StoreEvent) => void;
}

/** How long the last good version stands in for a file that cannot be read. Editors remove, then create. */
export const FILE_GRACE_MS = 5000;

/** Follows whether one source of accounts works, and reports each change once. */
export class Outage {
  #problem: Problem | undefined;
  /** By the stopwatch. */
  #since: number | undefined;

  constructor(
    private readonly context: StoreContext,
    private readonly grace = 0,
  ) {}

  /** Set once failures have outlasted the grace. */
  get problem(): Problem | undefined {
    return this.#problem;
  }

  /** True from the first failure. */
  get failing(): boolean {
    return this.#since !== undefined;
  }

  fail(problem: Problem): void {
    const { clock, emit } = this.context;
    const now = stopwatchOf(clock)();
    this.#since ??= now;
    if (now - this.#since < this.grace || this.#problem) return;
    this.#problem = problem;
    emit({ kind: 'failed', problem });
  }

  end(): void {
    const problem = this.#problem;
    this.#problem = this.#since = undefined;
    if (problem) this.context.emit({ kind: 'recovered', place: problem.place });
  }
}

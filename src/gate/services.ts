import type { Logger } from 'pino';
import type { HashPool } from '../auth/hash-pool.js';
import type { Logout } from '../auth/logouts.js';
import type { Verifier } from '../auth/verifier.js';
import type { Clock } from '../clock.js';
import type { Identifier } from './identifier.js';
import type { Journal } from './journal.js';
import type { Judge } from './judge.js';
import type { Runtime } from './runtime.js';

/** What a running server shares among its listeners and pages. All of it outlives a reload. */
export interface Services {
  readonly runtime: () => Runtime;
  readonly log: Logger;
  readonly clock: Clock;
  readonly judge: Judge;
  readonly identifier: Identifier;
  readonly journal: Journal;
  readonly hashes: HashPool;
  readonly verifier: Verifier;
  /** Reloads since the start, of the config or of user and group files. */
  readonly reloads: Record<'config' | 'accounts', { done: number; failed: number }>;
  readonly endSession: (session: Logout) => Promise<void>;
}

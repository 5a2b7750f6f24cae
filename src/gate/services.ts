import type { Logger } from 'pino';
import type { HashPool } from '../auth/hash-pool.js';
import type { LastLogins } from '../auth/last-logins.js';
import type { Logout, Logouts } from '../auth/logouts.js';
import type { Outcomes } from '../auth/outcomes.js';
import type { PasswordCache } from '../auth/password-cache.js';
import type { PasswordLogin } from '../auth/password-login.js';
import type { Rehasher } from '../auth/rehasher.js';
import type { CodeCounts } from '../auth/totp.js';
import type { Clock } from '../clock.js';
import type { Timer } from '../files/poll.js';
import type { Ask } from './ask.js';
import type { RequestEvents } from './events.js';
import type { Snapshot } from './snapshot.js';

/** What a running server shares among its listeners and pages. All of it outlives a reload. */
export interface Services {
  /** The config that is in force now. */
  readonly snapshot: () => Snapshot;
  readonly log: Logger;
  /** How many log lines could not be written. */
  readonly droppedLines: () => number;
  readonly clock: Clock;
  readonly timer: Timer;
  readonly events: RequestEvents;
  readonly passwords: PasswordLogin;
  readonly passwordCache: PasswordCache;
  readonly hashes: HashPool;
  readonly rehasher: Rehasher;
  readonly ask: Ask;
  /** Resolves to false if the logout holds only in this server's memory so far. `renewed`: a new session replaces it. */
  readonly endSession: (session: Logout, renewed?: boolean) => Promise<boolean>;
  readonly logouts: Pick<Logouts, 'has' | 'cameSince' | 'endedUpTo'>;
  readonly outcomes: Outcomes;
  readonly codeCounts: CodeCounts;
  /** Undefined without `state_dir`. */
  readonly lastLogins: LastLogins | undefined;
  /** Reloads since the start, of the config or of user and group files. */
  readonly reloads: Record<'config' | 'accounts', { done: number; failed: number }>;
}

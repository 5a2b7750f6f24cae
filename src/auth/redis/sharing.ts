import type { Logger } from 'pino';
import type { Clock } from '../../clock.js';
import type { ThrottleSettings } from '../../config/config.js';
import { Link } from './link.js';
import type { LogoutLedger } from './logout-ledger.js';
import { SharedLimiter } from './shared-limiter.js';
import { SharedLogouts } from './shared-logouts.js';

/** What one Redis carries for this replica. */
export interface Sharing {
  readonly link: Link;
  readonly limiter: SharedLimiter;
  readonly logouts: SharedLogouts;
}

/** `link.open([limiter, logouts])` connects it. */
export function createSharing(
  url: string,
  settings: ThrottleSettings,
  { ledger, clock, log }: { ledger: LogoutLedger; clock: Clock; log: Logger },
): Sharing {
  const link = new Link(url, log);
  return {
    link,
    limiter: new SharedLimiter(settings, link, clock),
    logouts: new SharedLogouts(ledger, link, clock),
  };
}

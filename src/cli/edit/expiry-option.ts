import { Option } from 'commander';
import { quoted } from '../../accounts/names.js';
import { formatTime } from '../../accounts/profiles/time.js';
import { likelySlips, parseFutureExpiry } from '../../config/expiry.js';
import { testsThatExpire } from '../../inspect/profile-warnings.js';
import type { ChosenRealm } from './choose-realm.js';
import { warn } from './reports.js';

export const WHEN = 'a span such as 14d, a date (its start, in UTC), a time with its zone, or never';

export function expiresOption(what: string): Option {
  return new Option('--expires <when>', `when ${what} expires: ${WHEN}`);
}

export function futureExpiry(typed: string | undefined): number | undefined {
  const expires = parseFutureExpiry(typed, Date.now(), '--expires');
  likelySlips(typed ?? '', Date.now(), '--expires').forEach(warn);
  return expires;
}

/** Says the exact moment, which a span or a date leaves in doubt, and names the config's tests that will then fail. */
export function reportExpiry(
  { config, realm }: ChosenRealm,
  name: string,
  expires: number | undefined,
): void {
  if (expires === undefined) return;
  console.error(`${quoted(name)} ${expires > Date.now() ? 'expires' : 'expired'} at ${formatTime(expires)}.`);
  if (config && realm)
    testsThatExpire(config, realm, (user) => (user === name ? expires : undefined)).forEach(warn);
}

import { formatTime } from '../../accounts/profiles/time.js';
import { LAST_LOGINS, type LastLogins } from '../../auth/last-logins.js';
import { likelySlips } from '../../config/expiry.js';
import { shortPath } from '../../config/source-files.js';
import { parseDuration } from '../../config/values.js';
import { StateDir } from '../../files/state-dir.js';
import { HtgateError } from '../../problem.js';
import type { ChosenRealm } from './choose-realm.js';
import { badUsage } from './password-input.js';
import { warn } from './reports.js';

const MAX_DAYS = 36_500;

/** The server's record of last logins, if it keeps one. Often only the server's own user can read it. */
export async function readLastLogins({ config }: ChosenRealm): Promise<LastLogins | undefined> {
  if (config?.stateDir === undefined) return undefined;
  return new StateDir(config.stateDir).read(LAST_LOGINS).catch((error: unknown) => {
    if (!(error instanceof HtgateError)) throw error;
    for (const { place, message } of error.problems)
      warn({ place, message: `${message} Last logins are left out.` });
    return undefined;
  });
}

/** For `--unused`: the record, and the moment since when a user must have no login in it. */
export async function readUnusedSpan(
  { config }: ChosenRealm,
  typed: string,
): Promise<{ lastLogins: LastLogins; since: number }> {
  const span = parseDuration(typed, MAX_DAYS);
  if (!span.ok) throw badUsage('--unused', span.message);
  likelySlips(typed, Date.now(), '--unused').forEach(warn);
  if (!config) throw badUsage('--unused', 'a user file records no logins. Use --config in place of --file.');
  const { stateDir, origin } = config;
  if (stateDir === undefined) {
    throw new HtgateError('bad-config', {
      place: origin.file === undefined ? 'config' : shortPath(origin.file, origin.cwd),
      message:
        'no logins are recorded. Add this line at the top level of a config file, and restart htgate:  state_dir: state',
    });
  }
  const lastLogins = await new StateDir(stateDir).read(LAST_LOGINS);
  if (!lastLogins) {
    throw new HtgateError('not-found', {
      place: shortPath(stateDir, origin.cwd),
      message: 'there is no record of logins here. It begins when htgate starts with this `state_dir`.',
    });
  }
  const since = Date.now() - span.value;
  if (lastLogins.since > since) {
    const began = formatTime(lastLogins.since - (lastLogins.since % 1000));
    const message = `logins have been recorded only since ${began}, which is less than ${typed}. A user listed here may have logged in before that: do not remove anyone on this list alone.`;
    warn({ place: '--unused', message });
  }
  return { lastLogins, since };
}

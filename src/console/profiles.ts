import { profilesKeyFor } from '../accounts/edit/profile-edits.js';
import { quoted } from '../accounts/names.js';
import { formatTime } from '../accounts/profiles/time.js';
import { parseExpiry, parseFutureExpiry } from '../config/expiry.js';
import { whyNoTokens } from '../config/read-realm.js';
import { type ProfileSummary, profileSummary } from '../inspect/profile-summary.js';
import { testsThatExpire } from '../inspect/profile-warnings.js';
import { confirmPassword } from '../pages/confirm-password.js';
import { HtgateError, type Problem } from '../problem.js';
import { edit } from './edit.js';
import { type Change, type ConsoleCall, type Done, type Field, nameOf, pageOfUser } from './screen.js';

/** The forms on a user's page that edit the profile file. They work for the users of a directory too. */
export const PROFILE_CHANGES: readonly (readonly [string, Change])[] = [
  ['set-expiry', (call, field) => setExpiry(call, parseExpiry(field('expires'), call.services.clock()))],
  ['lift-expiry', (call) => setExpiry(call, undefined)],
  ['log-out-user', logOut],
  ['add-token', addToken],
  ['remove-token', removeToken],
  ['reset-factor', resetFactor],
];

const WRONG_PASSWORD = 'your own password is wrong. Type it again.';

export function profileOf({ services, realm }: ConsoleCall, name: string): Promise<ProfileSummary> {
  const { clock, lastLogins } = services;
  return profileSummary(realm.settings, realm.store, name, { now: clock(), lastLogins });
}

/** The line that the realm's config lacks, as in `profiles: staff.profiles`. Undefined if it has profiles. */
export function whyNoProfiles({ realm: { settings } }: ConsoleCall): string | undefined {
  return settings.accounts.profiles === undefined ? profilesKeyFor(settings.accounts) : undefined;
}

/** The optional expiry of a new user or token. */
export function futureExpiry({ services }: ConsoleCall, field: Field): number | undefined {
  return parseFutureExpiry(field('expires').trim() || undefined, services.clock());
}

/** The end of a summary, as in `, until 2027-01-31T00:00:00Z`. */
export function until(expires: number | undefined): string {
  return expires === undefined ? '' : `, until ${formatTime(expires)}`;
}

/** The config's tests that will fail once this user has expired. Every edit reports those that fail already. */
export function expiryWarnings(call: ConsoleCall, name: string, expires: number | undefined): Problem[] {
  if (expires === undefined || expires <= call.services.clock()) return [];
  return testsThatExpire(call.context.config, call.realm.settings, (user) =>
    user === name ? expires : undefined,
  );
}

function setExpiry(call: ConsoleCall, expires: number | undefined): Promise<Done> {
  const name = nameOf(call);
  const summary =
    expires === undefined
      ? `lifted the expiry of ${quoted(name)}`
      : `set the expiry of ${quoted(name)} to ${formatTime(expires)}`;
  const warnings = expiryWarnings(call, name, expires);
  return edit(call, summary, ({ profiles }) => profiles.setExpiry(name, expires), { warnings });
}

function logOut(call: ConsoleCall): Promise<Done> {
  const name = nameOf(call);
  const message = 'this realm has no `session`, so the user stays logged in. To keep them out, lock them.';
  const warnings = call.realm.settings.session ? [] : [{ place: 'console', message }];
  return edit(call, `ended the sessions of ${quoted(name)}`, ({ profiles }) => profiles.logOut(name), {
    warnings,
  });
}

async function addToken(call: ConsoleCall, field: Field): Promise<Done> {
  const [name, label, expires] = [nameOf(call), field('label').trim(), futureExpiry(call, field)];
  const message = whyNoTokens(call.realm.settings);
  if (message) throw new HtgateError('bad-config', { place: 'console', message });
  await confirmPassword(call, call.admin, WRONG_PASSWORD);
  const summary = `added the token ${quoted(label)} for ${quoted(name)}${until(expires)}`;
  return edit(call, summary, async ({ profiles }) => {
    const { token, ...result } = await profiles.addToken(name, label, expires);
    return { ...result, secret: { kind: 'token', text: token } };
  });
}

/** The form names the `holder` as the profile file does. The page's address may spell a directory's user otherwise. */
function removeToken(call: ConsoleCall, field: Field): Promise<Done> {
  const [name, label] = [field('holder') || nameOf(call), field('label')];
  const summary = `removed the token ${quoted(label)} of ${quoted(name)}`;
  const next = pageOfUser(call, name);
  return edit(call, summary, ({ profiles }) => profiles.removeToken(name, label), { next });
}

async function resetFactor(call: ConsoleCall): Promise<Done> {
  const name = nameOf(call);
  await confirmPassword(call, call.admin, WRONG_PASSWORD);
  const summary = `reset the second factor of ${quoted(name)}`;
  return edit(call, summary, ({ profiles }) => profiles.removeFactor(name));
}

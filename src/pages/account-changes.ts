import { FieldError } from '../accounts/edit/field-error.js';
import { keepingBlocks } from '../auth/lift-blocks.js';
import { parseFutureExpiry } from '../config/expiry.js';
import { whyNoTokens } from '../config/read-realm.js';
import type { Account } from '../accounts/store.js';
import { pagesPathOf } from '../gate/context.js';
import type { Identity } from '../gate/decision.js';
import { factorOf } from '../gate/factor.js';
import { cookieRemovals } from '../gate/session.js';
import type { Reply } from '../http/reply.js';
import { HtgateError } from '../problem.js';
import { confirmPassword } from './confirm-password.js';
import { editOwnAccount } from './edit-account.js';
import { loadFactorStep } from './login.js';
import { flawInNewPassword, setOwnPassword } from './new-password.js';
import { type EditingCall, NO_SUCH_PAGE, type PageResult } from './page.js';
import { pageLink } from './refusal.js';
import { linkTo, withHeaders } from './replies.js';
import { nextOf } from './return-address.js';
import { renewSession } from './session-change.js';
import type { AccountState } from './views/account.js';
import { loggedOutPage } from './views/logout.js';

export type Show = (status: number, state?: AccountState) => Reply;

interface Change extends EditingCall {
  readonly form: URLSearchParams;
  readonly identity: Identity;
  readonly show: Show;
}

const WRONG_PASSWORD = 'The current password is wrong.';
const CODE_SKIPPED =
  'You have a second factor, which this site does not ask for. Do this on a site that does, or ask whoever runs this one.';

/** The forms of the account page, by their `change` field. Each may reject with an HtgateError. */
export const ACCOUNT_CHANGES: ReadonlyMap<string, (change: Change) => Promise<PageResult>> = new Map([
  ['password', changePassword],
  ['add-token', addToken],
  ['remove-token', removeToken],
  ['set-factor', setFactor],
  ['remove-factor', removeFactor],
  ['logout', logOutEverywhere],
]);

async function changePassword(change: Change): Promise<PageResult> {
  const { form, identity, show } = change;
  const password = form.get('password') ?? '';
  const same =
    password === form.get('current') ? 'The new password is the same as the current one.' : undefined;
  const error = flawInNewPassword(form) ?? same;
  if (error) return show(400, { error });
  const proven = await confirmPassword(change, identity, WRONG_PASSWORD);
  const account = await keepingBlocks(change.context.snapshot.throttle, proven.hash, () =>
    setOwnPassword(change, identity.realm, proven, password, 'changed own password'),
  );
  return withHeaders(
    show(200, { passwordChanged: true }),
    await renewSession(change, { ...identity, account }),
  );
}

async function addToken(change: Change): Promise<PageResult> {
  const { form, identity, show } = change;
  if (whyNoTokens(identity.realm.settings)) return NO_SUCH_PAGE;
  if (skippedCode(identity)) return show(403, { error: CODE_SKIPPED });
  const label = form.get('label')?.trim() ?? '';
  const expires = expiryIn(change);
  const account = await confirmPassword(change, identity, WRONG_PASSWORD);
  const { token } = await editOwnAccount(
    change,
    identity,
    'added a token',
    ({ profiles }) => profiles.addToken(account, label, expires),
    label,
  );
  return show(200, { newToken: { label, token } });
}

async function removeToken(change: Change): Promise<PageResult> {
  const { form, identity, show } = change;
  const [name, label] = [identity.account.name, form.get('label') ?? ''];
  await editOwnAccount(
    change,
    identity,
    'removed a token',
    ({ profiles }) => profiles.removeToken(name, label),
    label,
  );
  return show(200, { done: 'The token is removed.' });
}

/** Nothing is stored until the login page gets a code of the new factor. */
async function setFactor(change: Change): Promise<PageResult> {
  const { realm } = change.identity;
  if (realm.settings.secondFactor === 'off') return NO_SUCH_PAGE;
  const account = await confirmPasswordAndCode(change);
  const back = pageLink('account', realm, change.context, change.query.get('next') ?? undefined);
  const action = pageLink('login', realm, change.context, back);
  const step = { call: change, realm, site: realm.settings.title, action, back };
  return (await loadFactorStep()).offerNewFactor(step, account);
}

async function removeFactor(change: Change): Promise<PageResult> {
  const { identity, show } = change;
  if (identity.realm.settings.secondFactor !== 'optional') return NO_SUCH_PAGE;
  const account = await confirmPasswordAndCode(change);
  const { profile } = await editOwnAccount(change, identity, 'removed the second factor', ({ profiles }) =>
    profiles.removeFactor(account),
  );
  const cookie = await renewSession(change, { ...identity, account: { ...account, profile } });
  return withHeaders(show(200, { done: 'Your second factor is off.' }), cookie);
}

/** A session and the password are not enough to do away with a second factor: a thief of both would be rid of it. */
async function confirmPasswordAndCode(change: Change): Promise<Account> {
  const { realm } = change.identity;
  const account = await confirmPassword(change, change.identity, WRONG_PASSWORD);
  if (factorOf(realm.settings, account)) await (await loadFactorStep()).confirmCode(change, realm, account);
  return account;
}

async function logOutEverywhere(change: Change): Promise<PageResult> {
  const { realm, account } = change.identity;
  if (skippedCode(change.identity)) return change.show(403, { error: CODE_SKIPPED });
  await editOwnAccount(change, change.identity, 'logged out everywhere', ({ profiles }) =>
    profiles.logOut(account.name),
  );
  const page = loggedOutPage({
    site: realm.settings.title,
    next: nextOf(change, realm.name, account),
    forget: [linkTo(`${pagesPathOf(change.context)}/logout`, { realm: realm.name, forget: 1 })],
  });
  return withHeaders(page, { 'set-cookie': cookieRemovals(change.context, realm) });
}

/**
 * Whether the user has a second factor that this realm ignores. Another realm or server with the same profile file
 * may demand it, and there a token would get round it, and a logout would give fresh guesses at codes.
 */
function skippedCode({ realm, account }: Identity): boolean {
  return account.profile?.factor !== factorOf(realm.settings, account);
}

function expiryIn({ services, form }: Change): number | undefined {
  try {
    return parseFutureExpiry(form.get('expires') ?? undefined, services.clock());
  } catch (error) {
    throw error instanceof HtgateError ? new FieldError('expiry', error.problems[0]?.message ?? '') : error;
  }
}

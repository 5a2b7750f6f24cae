// The parts of a user's page that edit the profile file.
import { type Html, html } from '../../pages/views/html.js';
import { button, day, field, form, hidden, hint, ownPassword } from '../../pages/views/parts.js';
import type { Typed } from '../screen.js';
import {
  aside,
  EXPIRY,
  folded,
  muted,
  panel,
  REQUIRED_NAME,
  siteField,
  tag,
  timeOf,
  type UserRow,
} from './fragments.js';

export interface ProfileView {
  readonly user: UserRow;
  readonly admin: string;
  readonly isYou: boolean;
  readonly noNewTokens: string | undefined;
  /** False if the realm has second factors off. */
  readonly hasFactors: boolean;
  readonly site: string;
  readonly typed: Typed;
}

export function expiryPanel({ user: { expires, expired }, isYou, typed }: ProfileView): Html {
  const state =
    expires === null
      ? muted('This user never expires.')
      : html`<p>${expired ? 'Expired' : 'Expires'} ${timeOf(expires)}.</p>${button('lift-expiry', 'Lift the expiry', 'slim')}`;
  const input = field('New expiry', { ...EXPIRY, value: typed('set-expiry', 'expires'), required: true });
  const change = isYou
    ? muted('This is you, so only another admin can set one.')
    : form('inline', input, button('set-expiry', 'Set expiry'));
  return panel('expiry', 'Expiry', form('row spread', state), change);
}

export function invitationForm({ site, typed }: ProfileView): Html {
  const invite = form(
    'stack',
    hint('You get a link to send. It replaces an earlier one, and the old password works until it is used.'),
    siteField(site),
    html`<div>${button('invite-user', 'Make a link')}</div>`,
  );
  return folded('Let this user choose a password', { open: !!typed('invite-user', 'change') }, invite);
}

export function tokensPanel({ user, admin, noNewTokens, typed }: ProfileView): Html {
  const add = html`
    <div class="inline">
      ${field('Name of the token', { name: 'label', value: typed('add-token', 'label'), maxlength: 64, ...REQUIRED_NAME })}
      ${field('Expires (optional)', { id: 'token-expires', ...EXPIRY, value: typed('add-token', 'expires') })}
    </div>
    <div class="inline">${ownPassword('Your own password', 'token-current', admin)}${button('add-token', 'Make a token')}</div>`;
  const open = !!typed('add-token', 'change');
  return panel(
    'tokens',
    'Tokens',
    user.tokens.length === 0 &&
      muted('This user has none. A program sends a token in place of the password.'),
    user.tokens.map((token) => tokenEntry(user.name, token)),
    noNewTokens ? hint(noNewTokens) : folded('Add a token', { open }, form('stack', add)),
  );
}

function tokenEntry(holder: string, { label, state, created, expires }: UserRow['tokens'][number]): Html {
  const about = html`<div>
    <bdi class="name">${label}</bdi> ${state !== 'active' && tag(state, 'warn')}
    ${hint(html`Made ${day(created)}. ${expires === null ? 'Never expires.' : html`Until ${timeOf(expires)}.`}`)}
  </div>`;
  const remove = button('remove-token', 'Remove', 'slim', `Remove the token ${label}`);
  return form('entry', hidden('holder', holder), hidden('label', label), about, remove);
}

export function loginsPanel({ user, admin, hasFactors, typed }: ProfileView): Html {
  const { state, created, recoveryCodes } = user.secondFactor;
  const reset = html`
    ${hint('The password alone then gets in, or sets up a new factor. Be sure who is asking.')}
    <div class="inline">${ownPassword('Your own password', 'factor-current', admin)}${button('reset-factor', 'Reset it', 'danger')}</div>`;
  const open = !!typed('reset-factor', 'change');
  const lack =
    state === 'due'
      ? 'Must set up a second factor at the next login.'
      : 'Has no second factor. Users set one up on their account page.';
  return panel(
    'logins',
    hasFactors || created ? 'Sessions and second factor' : 'Sessions',
    form('row', button('log-out-user', 'Log out everywhere'), aside('Password and tokens keep working.')),
    created
      ? html`<p>Has had a second factor since ${day(created)}. Recovery codes left: ${recoveryCodes}.
          ${state === 'ignored' && 'It is not asked for, as this realm has second factors off.'}</p>
          ${folded('Reset the second factor', { open, danger: true }, form('stack', reset))}`
      : hasFactors && muted(lack),
  );
}

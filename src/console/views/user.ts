import type { GrantSummary } from '../../inspect/profile-summary.js';
import { type Html, html, type Slot } from '../../pages/views/html.js';
import { button, day, field, form, hidden, NEW_PASSWORD } from '../../pages/views/parts.js';
import type { Link } from '../screen.js';
import {
  aside,
  hashKind,
  muted,
  noProfilesPanel,
  panel,
  readOnlyNote,
  removeForm,
  renameForm,
  REQUIRED_NAME,
  stateTags,
  timeOf,
} from './fragments.js';
import { expiryPanel, invitationForm, loginsPanel, type ProfileView, tokensPanel } from './profile.js';

interface UserView extends ProfileView {
  readonly readOnly: string | undefined;
  readonly groupsReadOnly: string | undefined;
  readonly groupsKnown: boolean;
  /** The line that the realm's config lacks, if it has no profiles. */
  readonly noProfiles: string | undefined;
  readonly profileReadOnly: string | undefined;
  /** Groups that the user could join. */
  readonly suggestions: readonly string[];
  readonly link: Link;
}

export const UNREACHABLE = html`<p class="note bad">The users of this realm cannot be reached just now. The log has the cause.</p>`;

export function renderUser(view: UserView): Html {
  const { readOnly, noProfiles, profileReadOnly } = view;
  const editsProfile = !noProfiles && !profileReadOnly;
  return html`<div class="split halves">
    <div class="stack">
      ${overviewPanel(view, editsProfile)}
      ${view.groupsKnown && groupsPanel(view)}
      ${editsProfile && [tokensPanel(view), loginsPanel(view)]}
      ${noProfiles ? noProfilesPanel(noProfiles) : profileReadOnly && readOnlyNote(profileReadOnly)}
    </div>
    <div class="stack">
      ${readOnly ? panel('fixed', 'Password and name', readOnlyNote(readOnly)) : passwordPanel(view, editsProfile)}
      ${editsProfile && expiryPanel(view)}
      ${!readOnly && panel('entry', 'Rename, lock or remove', entryForms(view))}
    </div>
  </div>`;
}

function overviewPanel({ user, link }: UserView, editsProfile: boolean): Html {
  const { lastLogin, loginsSince, invitation } = user;
  const noLogin = loginsSince
    ? html`None since ${day(loginsSince)}, when the record began`
    : html`<span class="muted">Not recorded: that needs <code>state_dir</code></span>`;
  const facts = html`<dl>
    <dt>State</dt><dd>${stateTags(user)}</dd>
    <dt>Last login</dt><dd>${lastLogin ? timeOf(lastLogin) : noLogin}</dd>
    ${invitation && invitationFact(invitation, editsProfile)}
    <dt>Hash</dt><dd>${hashKind(user)}</dd>
    <dt>Kept in</dt><dd><code>${user.place}</code></dd>
  </dl>
  <p><a href="${link('/routes', { user: user.name })}">See which routes this user may reach</a></p>`;
  return panel('overview', 'Overview', facts);
}

function invitationFact({ state, expires }: GrantSummary, editable: boolean): Slot {
  if (state === 'ended') return false;
  const words = {
    active: html`Open until ${timeOf(expires ?? '')}`,
    expired: html`Ran out ${timeOf(expires ?? '')}`,
    suspended: 'Does not work while the user is locked or has expired',
    unknown: 'Cannot be checked just now',
  }[state];
  const withdraw =
    editable && state !== 'expired' && button('uninvite-user', 'Withdraw', 'slim', 'Withdraw the invitation');
  return html`<dt>Invitation</dt><dd>${form('row spread', html`<span>${words}</span>`, withdraw)}</dd>`;
}

function groupsPanel({ user, groupsReadOnly, suggestions, typed, link }: UserView): Html {
  const groups = user.groups.map((name) =>
    form(
      'entry',
      html`<a class="name" href="${link('/group', { name })}">${name}</a>${hidden('group', name)}`,
      !groupsReadOnly && button('remove-member', 'Take out', 'slim', `Take out of ${name}`),
    ),
  );
  const known = html`<datalist id="known">${suggestions.map((name) => html`<option value="${name}"></option>`)}</datalist>`;
  const group = field(
    'Group to join',
    { name: 'group', value: typed('add-member', 'group'), list: 'known', ...REQUIRED_NAME },
    known,
  );
  const join = groupsReadOnly
    ? readOnlyNote(groupsReadOnly)
    : form('inline', group, button('add-member', 'Add to group'));
  return panel('groups', 'Groups', groups.length > 0 ? groups : muted('This user is in no group.'), join);
}

function passwordPanel(view: UserView, editsProfile: boolean): Html {
  const { user, isYou } = view;
  const effect = isYou
    ? 'Your browser will ask for the new one at once.'
    : 'A new password ends every session of this user.';
  return panel(
    'secret',
    'Password',
    muted(user.tokens.length > 0 ? `${effect} It ends the tokens too.` : effect),
    form(
      'inline',
      field('New password', { name: 'password', ...NEW_PASSWORD }),
      isYou && field('Repeat it', { name: 'again', ...NEW_PASSWORD }),
      button('set-password', 'Set password'),
    ),
    !isYou && html`<form method="post">${button('generate-password', 'Generate a password')}</form>`,
    editsProfile && user.state === 'active' && !user.expired && invitationForm(view),
  );
}

function entryForms({ user, isYou, typed }: UserView): Slot {
  if (isYou) return muted('This is you, so only another admin can do that.');
  const lock = user.state === 'locked' ? button('unlock-user', 'Unlock') : button('lock-user', 'Lock');
  return [
    renameForm('user', typed),
    form('row', lock, aside('A locked user keeps password and groups.')),
    removeForm('user', 'This cannot be undone.'),
  ];
}

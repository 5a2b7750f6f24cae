import type { Token } from '../../accounts/profiles/profile.js';
import type { Realm } from '../../config/config.js';
import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { attributes, type Html, html, type Slot } from './html.js';
import {
  button,
  CODE,
  day,
  errorNote,
  field,
  form,
  hidden,
  hint,
  named,
  newPasswordFields,
  option,
  ownPassword,
} from './parts.js';

/** What the last form did. */
export interface AccountState {
  readonly error?: string;
  readonly done?: string;
  readonly passwordChanged?: true;
  readonly newToken?: { readonly label: string; readonly token: string };
}

export interface AccountView extends AccountState {
  readonly site: string;
  readonly name: string;
  readonly groups: readonly string[];
  readonly mayChangePassword: boolean;
  readonly minLength: number;
  /** True if a session keeps this browser logged in after the change. */
  readonly staysIn: boolean;
  readonly next: string;
  readonly logout: string;
  /** The form that was sent, if any, without its passwords. */
  readonly posted:
    { readonly change: string; readonly label: string | null; readonly expires: string | null } | undefined;
  /** Undefined in a realm without `profiles`. */
  readonly profile: ProfileView | undefined;
}

type TokenView = Pick<Token, 'label' | 'created' | 'expires'> & { state: string };

interface ProfileView {
  readonly expires: number | undefined;
  /** Undefined if this user can have none. */
  readonly tokens: readonly TokenView[] | undefined;
  readonly secondFactor: Realm['secondFactor'];
  readonly factor: { readonly created: number; readonly recoveryCodes: number } | undefined;
}

type Part = 'password' | 'factor' | 'tokens' | 'sessions';

/** Which part of the page each `change` belongs to. */
const PARTS = new Map<string | undefined, Part>([
  ['password', 'password'],
  ['add-token', 'tokens'],
  ['remove-token', 'tokens'],
  ['set-factor', 'factor'],
  ['remove-factor', 'factor'],
  ['logout', 'sessions'],
]);

const LIFETIMES = { '30d': 'In 30 days', '90d': 'In 90 days', '365d': 'In a year', never: 'Never' };

/** Takes the focus, so that the browser scrolls to the note even without JavaScript. */
const FOCUS = html`tabindex="-1" autofocus`;

export function accountPage(status: number, view: AccountView): Reply {
  const { site, profile, groups } = view;
  const parts: Record<Part, Slot> = {
    password: part('password', 'Your password', [outcome(view, 'password'), passwordChange(view)]),
    factor: profile && profile.secondFactor !== 'off' && factorPart(view, profile),
    tokens: profile?.tokens && tokensPart(view, profile.tokens),
    sessions: profile && view.staysIn && sessionsPart(view),
  };
  const posted = PARTS.get(view.posted?.change);
  const content = html`
    <div class="note field">
      <p>You are logged in as ${named(view.name)}.</p>
      ${groups.length > 0 && hint(`Groups: ${groups.join(', ')}`)}
      ${profile?.expires !== undefined && hint(html`Your account expires on ${day(iso(profile.expires))}.`)}
    </div>
    ${!(posted && parts[posted]) && errorNote(view.error)}
    ${Object.values(parts)}
    <footer><a href="${view.next}">Back to the site</a> <a href="${view.logout}">Log out</a></footer>`;
  return cardPage(status, { title: 'Your account', site, icon: 'person', owner: view.name }, content);
}

function passwordChange(view: AccountView): Html {
  const effect = view.staysIn
    ? 'Every other browser has been logged out.'
    : 'Your browser will now ask for the new one.';
  if (view.passwordChanged)
    return html`<p class="note good" role="status">Your password is changed. ${effect}</p>`;
  if (!view.mayChangePassword)
    return hint('Your password cannot be changed here. Ask whoever runs this site.');
  const change = form(
    'stack',
    ownPassword('Current password', 'current', view.name),
    newPasswordFields(view.minLength),
    !!view.profile?.tokens?.length && html`<p class="note warn">A new password ends all your tokens.</p>`,
    html`<button class="primary">Change password</button>`,
  );
  // Without profiles the page has no other form, so this one is not folded away.
  return view.profile ? folded('Change your password', failed(view, 'password'), change) : change;
}

function factorPart(view: AccountView, { factor, secondFactor }: ProfileView): Html {
  const mayRemove = factor && secondFactor === 'optional';
  const state = factor
    ? html`On since ${day(iso(factor.created))}. Recovery codes left: ${factor.recoveryCodes}.`
    : 'With one, logging in also takes a code from your phone, and programs need a token.';
  const summary = mayRemove
    ? 'Replace it or turn it off'
    : factor
      ? 'Move to a new phone'
      : 'Set up a second factor';
  const change = form(
    'stack',
    ownPassword('Current password', 'factor-current', view.name),
    factor && field('Code from your present app, or a recovery code', CODE),
    button('set-factor', factor ? 'Replace it' : 'Set one up', 'primary'),
    mayRemove && button('remove-factor', 'Turn it off', 'danger'),
  );
  return html`<section class="part stack" aria-labelledby="factor-part">
    <div class="row spread">
      <h2 id="factor-part">Second factor</h2> <span class="tag${factor && ' good'}">${factor ? 'on' : 'off'}</span>
    </div>
    ${factor?.recoveryCodes === 0 && html`<p class="note warn">You have no recovery codes left. Replace the factor to get new ones.</p>`}
    ${hint(state)}${outcome(view, 'factor')}${folded(summary, failed(view, 'factor'), change)}
  </section>`;
}

function tokensPart(view: AccountView, tokens: readonly TokenView[]): Html {
  const { newToken, error, posted } = view;
  const retry = error && posted?.change === 'add-token' ? posted : undefined;
  const label = { name: 'label', value: retry?.label ?? '', placeholder: 'laptop', maxlength: 64 };
  const chosen = retry?.expires ?? '90d';
  const lifetimes = Object.entries(LIFETIMES).map(([value, text]) => option(value, text, value === chosen));
  const add = form(
    'stack',
    field('Name of the new token', { ...label, autocomplete: 'off', required: true }),
    html`<div class="field"><label for="expires">Expires</label><select id="expires" name="expires">${lifetimes}</select></div>`,
    ownPassword('Current password', 'token-current', view.name),
    button('add-token', 'Make a token', 'primary'),
  );
  return part('tokens', 'Tokens', [
    hint('A program such as git sends a token in place of your password.'),
    newToken &&
      html`<p class="note good" role="status" ${FOCUS}>Copy the token ${named(newToken.label)} now. It is not shown again.</p>
        <code class="secret" id="token">${newToken.token}</code>`,
    tokens.map(tokenEntry),
    outcome(view, 'tokens'),
    folded('Add a token', retry !== undefined, add),
  ]);
}

function tokenEntry({ label, expires, state }: TokenView): Html {
  const verb = state === 'expired' ? 'Expired' : 'Expires';
  const until = expires === undefined ? 'Never expires' : `${verb} ${iso(expires).slice(0, 10)}`;
  const remove = button('remove-token', 'Remove', 'slim', `Remove the token ${label}`);
  return form('entry', hidden('label', label), html`<div><bdi>${label}</bdi>${hint(until)}</div>`, remove);
}

function sessionsPart(view: AccountView): Html {
  return part('sessions', 'Sessions', [
    hint('If you stayed logged in on another computer, end all your sessions. Tokens keep working.'),
    outcome(view, 'sessions'),
    html`<form method="post">${button('logout', 'Log out everywhere')}</form>`,
  ]);
}

function part(name: Part, heading: string, content: Slot): Html {
  return html`<section class="part stack" aria-labelledby="${name}-part"><h2 id="${name}-part">${heading}</h2>${content}</section>`;
}

/** They share a name, so opening one closes the others. */
function folded(summary: string, open: boolean, content: Html): Html {
  return html`<details name="form"${attributes({ open })}><summary>${summary}</summary>${content}</details>`;
}

/** What the last form did, if that form is in this part. */
function outcome({ posted, error, done }: AccountView, name: Part): Slot {
  if (PARTS.get(posted?.change) !== name) return undefined;
  return [
    error && html`<p class="note bad" role="alert" ${FOCUS}>${error}</p>`,
    done && html`<p class="note good" role="status" ${FOCUS}>${done}</p>`,
  ];
}

function failed({ posted, error }: AccountView, name: Part): boolean {
  return !!error && PARTS.get(posted?.change) === name;
}

function iso(time: number): string {
  return new Date(time).toISOString();
}

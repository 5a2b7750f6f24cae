import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { html } from './html.js';
import {
  CURRENT_PASSWORD,
  errorNote,
  field,
  loginForm,
  named,
  onward,
  type Waiting,
  waitingNote,
} from './parts.js';

export interface LoginView {
  readonly site: string;
  /** What was typed last time. */
  readonly name: string;
  /** Who is logged in already, and where they wanted to go. */
  readonly user?: { readonly name: string; readonly next: string } | undefined;
  readonly error?: string | undefined;
  readonly warning?: string | undefined;
  /** Set with the `action` of the form, if this page stands in for the answer to another request. */
  readonly waiting?: Waiting | undefined;
  readonly action?: string | undefined;
}

export function loginPage(status: number, view: LoginView): Reply {
  const { site, name, user, error, warning } = view;
  const asTyped = { autocomplete: 'username', autocapitalize: 'none', spellcheck: 'false', required: true };
  const explained = { 'aria-describedby': !!error && 'error' };
  return cardPage(status, { title: 'Log in', site, icon: 'lock', leadsIntoApp: true }, [
    errorNote(error, 'error'),
    warning && html`<p class="note warn" role="status">${warning}</p>`,
    waitingNote(view.waiting),
    user &&
      html`<p class="note">You are logged in as ${named(user.name)}. A new login replaces that one.</p>
        ${onward('Continue', user.next)}`,
    loginForm(
      view,
      field('User name', { name: 'username', value: name, ...asTyped, autofocus: name === '' }),
      field('Password', { name: 'password', ...CURRENT_PASSWORD, ...explained, autofocus: name !== '' }),
      html`<button class="${!user && 'primary'}">Log in</button>`,
    ),
  ]);
}

/** Ends a login in the tab that a waiting page has opened. With JavaScript, that page goes on and this tab closes. */
export function loggedInPage(site: string): Reply {
  const content = html`<p data-logged-in="">Close this tab, and reload the page that you came from. If the browser asks, let it send the form again.</p>`;
  return cardPage(200, { title: 'You are logged in', site, icon: 'done' }, content);
}

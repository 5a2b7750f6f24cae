import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { html } from './html.js';
import { CURRENT_PASSWORD, errorNote, field, form, named } from './parts.js';

export interface LoginView {
  readonly site: string;
  /** What was typed last time. */
  readonly name: string;
  /** Who is logged in already. */
  readonly user?: string | undefined;
  readonly error?: string;
}

export function loginPage(status: number, { site, name, user, error }: LoginView): Reply {
  const asTyped = { autocomplete: 'username', autocapitalize: 'none', spellcheck: 'false', required: true };
  const explained = { 'aria-describedby': !!error && 'error' };
  return cardPage(status, { title: 'Log in', site, icon: 'lock', leadsIntoApp: true }, [
    errorNote(error, 'error'),
    user !== undefined &&
      html`<p class="note">You are logged in as ${named(user)}. A new login replaces that one.</p>`,
    form(
      'stack',
      field('User name', { name: 'username', value: name, ...asTyped, autofocus: name === '' }),
      field('Password', { name: 'password', ...CURRENT_PASSWORD, ...explained, autofocus: name !== '' }),
      html`<button class="primary">Log in</button>`,
    ),
  ]);
}

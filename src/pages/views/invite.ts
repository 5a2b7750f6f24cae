import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { html } from './html.js';
import { errorNote, form, named, newPasswordFields, passwordOwner } from './parts.js';

interface InviteView {
  readonly site: string;
  readonly name: string;
  readonly minLength: number;
  readonly error: string | undefined;
}

interface PasswordSetView extends Pick<InviteView, 'site' | 'name'> {
  readonly next: string;
  readonly loggedIn: boolean;
}

export function invitePage(status: number, { site, name, minLength, error }: InviteView): Reply {
  const submit = html`<button class="primary">Set password</button>`;
  return cardPage(status, { title: 'Choose a password', site, icon: 'person', owner: name }, [
    html`<p>Welcome. Your user name is ${named(name)}.</p>`,
    errorNote(error),
    form('stack', passwordOwner(name), newPasswordFields(minLength), submit),
  ]);
}

export function passwordSetPage({ site, name, next, loggedIn }: PasswordSetView): Reply {
  return cardPage(200, { title: 'Your password is set', site, icon: 'done' }, [
    html`<p>${loggedIn ? 'You are logged in as' : 'Log in with it as'} ${named(name)}.</p>`,
    html`<a class="button primary" href="${next}">Go to the site</a>`,
  ]);
}

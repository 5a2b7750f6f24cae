import { STAND_IN } from '../../gate/authenticate.js';
import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { html, readAssets } from './html.js';

export interface LogoutView {
  readonly site: string | undefined;
  readonly next: string;
}

export interface LoggedOutView extends LogoutView {
  /** For each realm, the address that makes the browser forget its Basic login. */
  readonly forget: readonly string[];
  /** False if `state_dir` or Redis has not taken the logout. */
  readonly stored?: boolean;
}

export const NOT_STORED = {
  status: 503,
  title: 'Logged out here only',
  message:
    'Your cookie is removed, but the server cannot record the logout just now. It keeps trying. ' +
    'Until it succeeds, a copy of the cookie may still work. If someone could have one, change your password.',
};

const FORGET = readAssets(new URL('forget.browser.js', import.meta.url));

export function logoutPage({ site, next }: LogoutView): Reply {
  const content = html`
    <p>You will need your password to get back in from this browser.</p>
    <form method="post"><button class="primary" autofocus>Log out</button></form>
    <a class="button" href="${next}">Stay logged in</a>`;
  return cardPage(200, { title: 'Log out?', site, icon: 'exit' }, content);
}

export function loggedOutPage({ site, next, forget, stored = true }: LoggedOutView): Reply {
  const content = html`
    <script data-forget="${forget.join(' ')}" data-stand-in="${STAND_IN}">${FORGET}</script>
    <noscript><p class="note warn">Without JavaScript, your browser still remembers a password that you typed into its own prompt.</p></noscript>
    ${!stored && html`<p class="note warn">${NOT_STORED.message}</p>`}
    <p>On a shared computer, also close every window of the browser.</p>
    <a class="button primary" href="${next}">Log in again</a>`;
  const card = { site, script: FORGET };
  return stored
    ? cardPage(200, { ...card, title: 'You are logged out', icon: 'done' }, content)
    : cardPage(NOT_STORED.status, { ...card, title: NOT_STORED.title, icon: 'exit', tone: 'warn' }, content);
}

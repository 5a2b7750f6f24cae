import type { Reply } from '../../http/reply.js';
import { FORGET_SCRIPT } from '../forget.js';
import { cardPage } from './card.js';
import { inline } from './document.js';
import { ICONS } from './icons.js';
import { template } from './template.js';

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

const SCRIPT = inline(FORGET_SCRIPT);

const renderLogout = template<LogoutView>(`
<p>You will need your password to get back in from this browser.</p>
<form method="post"><button class="primary" autofocus>Log out</button></form>
<a class="button" href="<%= it.next %>">Stay logged in</a>`);

const renderLoggedOut = template<LoggedOutView & { script: string; warning: string }>(`
<script data-forget="<%= it.forget.join(' ') %>"><%~ it.script %></script>
<noscript><p class="note warn">Without JavaScript, your browser still remembers a password that you typed into its own prompt.</p></noscript>
<% if (it.stored === false) { %><p class="note warn"><%= it.warning %></p><% } %>
<p>On a shared computer, also close every window of the browser.</p>
<a class="button primary" href="<%= it.next %>">Log in again</a>`);

export function logoutPage(view: LogoutView): Reply {
  return cardPage(200, {
    title: 'Log out?',
    site: view.site,
    icon: ICONS.exit,
    tone: 'good',
    content: renderLogout(view),
  });
}

export function loggedOutPage(view: LoggedOutView): Reply {
  const content = renderLoggedOut({ ...view, script: SCRIPT.text, warning: NOT_STORED.message });
  const { stored = true } = view;
  const { status, title } = stored ? { status: 200, title: 'You are logged out' } : NOT_STORED;
  return cardPage(status, {
    title,
    site: view.site,
    icon: stored ? ICONS.done : ICONS.exit,
    tone: stored ? 'good' : 'warn',
    script: SCRIPT,
    content,
  });
}

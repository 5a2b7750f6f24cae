import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { ICONS } from './icons.js';
import { template } from './template.js';

export interface LoginView {
  readonly site: string;
  /** What was typed last time. */
  readonly name: string;
  /** Who is logged in already. */
  readonly user?: string | undefined;
  readonly error?: string;
}

// Without an action the form posts to the page's own URL, so that a #fragment survives the login.
const renderLogin = template<LoginView>(`
<% if (it.error) { %><p class="note bad" role="alert" id="error"><%= it.error %></p><% } %>
<% if (it.user !== undefined) { %>
  <p class="note">You are logged in as <strong><bdi><%= it.user %></bdi></strong>. A new login replaces that one.</p>
<% } %>
<form method="post" class="stack">
  <div class="field">
    <label for="username">User name</label>
    <input id="username" name="username" value="<%= it.name %>" autocomplete="username" autocapitalize="none"
      spellcheck="false" required <%= it.name ? '' : 'autofocus' %>>
  </div>
  <div class="field">
    <label for="password">Password</label>
    <input id="password" name="password" type="password" autocomplete="current-password" required
      <%= it.name ? 'autofocus' : '' %> <% if (it.error) { %>aria-describedby="error"<% } %>>
  </div>
  <button class="primary">Log in</button>
</form>`);

export function loginPage(status: number, view: LoginView): Reply {
  const content = renderLogin(view);
  return cardPage(status, {
    title: 'Log in',
    site: view.site,
    icon: ICONS.lock,
    tone: 'good',
    leadsIntoApp: true,
    content,
  });
}

import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { ICONS } from './icons.js';
import { template } from './template.js';

export interface AccountView {
  readonly site: string;
  readonly name: string;
  readonly groups: readonly string[];
  readonly state: 'open' | 'changed' | 'read-only';
  readonly error?: string;
  readonly minLength: number;
  /** True if a session keeps this browser logged in after the change. */
  readonly staysIn: boolean;
  readonly next: string;
  readonly logout: string;
}

// The hidden name tells a password manager which of its entries to update.
const renderAccount = template<AccountView>(`
<div class="note field">
  <p>You are logged in as <strong><bdi><%= it.name %></bdi></strong>.</p>
  <% if (it.groups.length > 0) { %>
    <p class="muted small">Groups: <%= it.groups.join(', ') %></p>
  <% } %>
</div>
<% if (it.error) { %><p class="note bad" role="alert"><%= it.error %></p><% } %>
<% if (it.state === 'changed') { %>
  <p class="note good" role="status">Your password is changed.
    <%= it.staysIn ? 'Every other browser has been logged out.' : 'Your browser will now ask for the new one.' %></p>
<% } else if (it.state === 'read-only') { %>
  <p class="note warn">Your password cannot be changed here. Ask whoever runs this site.</p>
<% } else { %>
  <form method="post" class="stack">
    <input name="username" value="<%= it.name %>" autocomplete="username" readonly hidden>
    <div class="field">
      <label for="current">Current password</label>
      <input id="current" name="current" type="password" autocomplete="current-password" required>
    </div>
    <div class="field">
      <label for="password">New password</label>
      <input id="password" name="password" type="password" autocomplete="new-password" required
        minlength="<%= it.minLength %>" aria-describedby="rule">
      <p id="rule" class="muted small">At least <%= it.minLength %> characters.</p>
    </div>
    <div class="field">
      <label for="again">Repeat the new password</label>
      <input id="again" name="again" type="password" autocomplete="new-password" required>
    </div>
    <button class="primary">Change password</button>
  </form>
<% } %>
<footer><a href="<%= it.next %>">Back to the site</a> <a href="<%= it.logout %>">Log out</a></footer>`);

export function accountPage(status: number, view: AccountView): Reply {
  const content = renderAccount(view);
  return cardPage(status, {
    title: 'Your account',
    site: view.site,
    icon: ICONS.person,
    tone: 'good',
    content,
  });
}

import type { UserSummary } from '../../accounts/edit/read-accounts.js';
import { template } from '../../pages/views/template.js';
import type { Paged } from '../paging.js';
import type { Link } from '../screen.js';
import { HASH_KIND, NAME_INPUT, pager, readOnlyNote, searchForm, STATE_TAG } from './fragments.js';

interface UsersView {
  readonly page: Paged<UserSummary>;
  readonly search: string;
  readonly realm: string;
  readonly available: boolean;
  /** Names the realm's source of users that cannot be listed, such as a program. */
  readonly unlisted: string | undefined;
  readonly readOnly: string | undefined;
  /** What a refused form held. */
  readonly typed: { readonly name: string; readonly groups: string };
  readonly link: Link;
}

export const renderUsers = template<UsersView>(`
<% if (!it.available) { %><p class="note bad">This realm cannot be read just now. The log has the cause.</p><% } %>
<div class="split">
  <section class="panel stack" aria-label="Users">
    ${searchForm('Name or group')}
    <% if (it.unlisted) { %><p class="note">The users of <%= it.unlisted %> are not listed.</p><% } %>
    <% if (it.page.total === 0) { %>
      <p class="muted"><%= it.search ? 'No user matches.' : 'There are no users here yet.' %></p>
    <% } else { %>
      <table class="folds">
        <thead><tr><th class="third">Name</th><th>Groups</th><th>Hash</th><th>State</th></tr></thead>
        <tbody>
          <% for (const user of it.page.items) { %>
            <tr>
              <td><a class="name" href="<%= it.link('/user', { name: user.name }) %>"><bdi><%= user.name %></bdi></a></td>
              <td data-label="Groups"><span class="tags">
                <% for (const name of user.groups.slice(0, 8)) { %>
                  <a class="tag" href="<%= it.link('/group', { name }) %>"><%= name %></a>
                <% } %>
                <% if (user.groups.length > 8) { %><span class="muted small">and <%= user.groups.length - 8 %> more</span><% } %>
                <% if (user.groups.length === 0) { %><span class="muted">–</span><% } %>
              </span></td>
              <td data-label="Hash" class="whole">${HASH_KIND}</td>
              <td data-label="State">${STATE_TAG}</td>
            </tr>
          <% } %>
        </tbody>
      </table>
    <% } %>
    ${pager('it.page', 'users')}
  </section>
  <section class="panel stack" aria-labelledby="add">
    <h2 id="add">Add a user</h2>
    <% if (it.readOnly) { %>${readOnlyNote('it.readOnly')}<% } else { %>
      <form method="post" class="stack">
        <div class="field">
          <label for="name">Name</label>
          <input id="name" name="name" value="<%= it.typed.name %>" required ${NAME_INPUT}>
        </div>
        <div class="field">
          <label for="password">Password</label>
          <input id="password" name="password" type="password" autocomplete="new-password" placeholder="Generated if empty">
        </div>
        <div class="field">
          <label for="groups">Groups</label>
          <input id="groups" name="groups" value="<%= it.typed.groups %>" placeholder="Separated by commas" ${NAME_INPUT}>
        </div>
        <button class="primary" name="change" value="add-user">Add user</button>
      </form>
    <% } %>
  </section>
</div>`);

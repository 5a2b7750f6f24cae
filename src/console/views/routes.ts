import type { RouteAccess } from '../../inspect/access.js';
import { template } from '../../pages/views/template.js';
import type { Paged } from '../paging.js';
import { NAME_INPUT, pager } from './fragments.js';

export interface RouteRow extends RouteAccess {
  readonly access: string;
  readonly tone: 'good' | 'warn' | 'bad';
  readonly detail: string;
}

interface RoutesView {
  readonly page: Paged<RouteRow>;
  /** The user whose access is shown, or '' for all users. */
  readonly user: string;
  readonly showRealm: boolean;
}

export const renderRoutes = template<RoutesView>(`
<p class="muted">The first route that matches a request decides. A request that matches none gets 403.</p>
<section class="panel stack" aria-label="Routes">
  <form class="inline" role="search">
    <div class="field">
      <input type="search" name="user" value="<%= it.user %>" aria-label="User name" placeholder="User name" ${NAME_INPUT}>
    </div>
    <button>Check</button>
  </form>
  <table class="folds even">
    <thead><tr><th>Route</th><th>Requires</th><th class="third"><%= it.user ? 'This user may reach it' : 'Who may reach it' %></th></tr></thead>
    <tbody>
      <% for (const route of it.page.items) { %>
        <tr>
          <td>
            <strong><code><%= route.label %></code></strong>
            <% if (route.shadowed) { %><span class="tag warn">never matches</span><% } %>
            <div class="muted small"><%= route.place %></div>
          </td>
          <td data-label="Requires"><div>
            <code><%= route.requirement %></code>
            <% if (it.showRealm && route.realm) { %><div class="muted small">in the realm <%= route.realm %></div><% } %>
          </div></td>
          <td data-label="Access"><div>
            <span class="tag whole <%= route.tone %>"><%= route.access %></span>
            <div class="muted small"><%= route.detail %></div>
          </div></td>
        </tr>
      <% } %>
    </tbody>
  </table>
  ${pager('it.page', 'routes')}
</section>`);

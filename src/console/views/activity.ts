import type { RecentRefusal } from '../../gate/events.js';
import { template } from '../../pages/views/template.js';
import type { Paged } from '../paging.js';
import { pager } from './fragments.js';

export interface BlockRow {
  readonly id: string;
  /** Undefined if the block holds for every address. */
  readonly client: string | undefined;
  readonly realm: string | undefined;
  /** Set only if there is such a user. */
  readonly user: string | undefined;
  readonly anyUser: boolean;
  readonly left: string;
}

interface ActivityView {
  /** False if the throttle is off. */
  readonly throttled: boolean;
  readonly blocks: Paged<BlockRow>;
  readonly refusals: Paged<RecentRefusal>;
}

export const renderActivity = template<ActivityView>(`
<section class="panel stack" aria-labelledby="blocks">
  <h2 id="blocks">Throttled clients</h2>
  <% if (it.blocks.total === 0) { %>
    <p class="muted"><%= it.throttled ? 'Nobody is blocked.' : 'The throttle is off.' %></p>
  <% } else { %>
    <table class="folds">
      <thead><tr><th>Client</th><th>User</th><th>Realm</th><th>Ends in</th><th><span class="unseen">Action</span></th></tr></thead>
      <tbody>
        <% for (const block of it.blocks.items) { %>
          <tr>
            <td data-label="Client"><%= block.client ?? 'Every address' %></td>
            <td data-label="User">
              <% if (block.user !== undefined) { %><bdi><%= block.user %></bdi><% } else { %>
                <span class="muted"><%= block.anyUser ? 'Every user' : 'An unknown name' %></span>
              <% } %>
            </td>
            <td data-label="Realm"><%= block.realm ?? 'All' %></td>
            <td data-label="Ends in"><%= block.left %></td>
            <td class="end"><form method="post">
              <input type="hidden" name="block" value="<%= block.id %>">
              <button class="slim" name="change" value="unblock">Unblock</button>
            </form></td>
          </tr>
        <% } %>
      </tbody>
    </table>
  <% } %>
  ${pager('it.blocks', 'throttled clients')}
</section>
<section class="panel stack" aria-labelledby="refusals">
  <h2 id="refusals">Recent refusals</h2>
  <% if (it.refusals.total === 0) { %>
    <p class="muted">There have been none since the start. First challenges are not listed.</p>
  <% } else { %>
    <table class="folds">
      <thead><tr><th>Time (UTC)</th><th>Answer</th><th>Request</th><th>Client</th><th>User</th></tr></thead>
      <tbody>
        <% for (const entry of it.refusals.items) { %>
          <tr>
            <td class="whole muted small"><%= new Date(entry.time).toISOString().slice(0, 19).replace('T', ' ') %></td>
            <td data-label="Answer" class="whole"><span>
              <span class="tag <%= entry.status === 403 ? 'bad' : 'warn' %>"><%= entry.status || 'none' %></span> <%= entry.reason %>
            </span></td>
            <td data-label="Request"><code><%= entry.method %> <%= entry.path?.slice(0, 200) ?? '' %></code></td>
            <td data-label="Client" class="whole"><%= entry.client %></td>
            <td data-label="User"><bdi><%= entry.user ?? '–' %></bdi></td>
          </tr>
        <% } %>
      </tbody>
    </table>
  <% } %>
  ${pager('it.refusals', 'refusals')}
</section>`);

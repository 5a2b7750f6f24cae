// Template source that several screens splice into their own. It is constant: no data ever goes through here.

/** Count and links for the `Paged` list at `list`, if it has several pages. */
export function pager(list: string, label: string): string {
  return `
<% if (${list}.previous || ${list}.next) { const { first, items, total, counted, previous, next } = ${list} %>
  <nav class="row spread" aria-label="Pages of ${label}">
    <span class="muted small">
      <%= first.toLocaleString('en') %>–<%= (first + items.length - 1).toLocaleString('en') %>
      of <%= counted ? '' : 'more than' %> <%= total.toLocaleString('en') %>
    </span>
    <span class="row">
      <% if (previous) { %><a class="button slim" href="<%= previous %>" rel="prev">Previous</a><% } %>
      <% if (next) { %><a class="button slim" href="<%= next %>" rel="next">Next</a><% } %>
    </span>
  </nav>
<% } %>`;
}

/** Needs `it.search` and `it.realm`, and keeps `it.name` if there is one. */
export function searchForm(label: string): string {
  return `
<form class="inline" role="search">
  <input type="hidden" name="realm" value="<%= it.realm %>">
  <% if (it.name) { %><input type="hidden" name="name" value="<%= it.name %>"><% } %>
  <div class="field"><input type="search" name="q" value="<%= it.search %>" aria-label="${label}" placeholder="${label}"></div>
  <button>Search</button>
</form>`;
}

/** A read-only notice. `reason` is the template expression that gives its text. */
export function readOnlyNote(reason: string): string {
  return `<p class="note warn"><strong>Read-only.</strong> <%= ${reason} %></p>`;
}

/** Attributes for a name field, so that browsers neither fill in the admin's own login nor correct the spelling. */
export const NAME_INPUT = 'autocomplete="off" autocapitalize="none" spellcheck="false"';

/** The state of the `UserSummary` named `user`. */
export const STATE_TAG = `
<span class="tag whole <%= { active: 'good', locked: 'warn' }[user.state] ?? 'bad' %>"><%=
  ['active', 'locked'].includes(user.state) ? user.state : 'unusable hash' %></span>`;

/** The hash format of the `UserSummary` named `user`. */
export const HASH_KIND = `<span><%= user.format ?? '–' %> <% if (user.weak) { %><span class="tag whole warn">weak</span><% } %></span>`;

import { type Html, html, type Slot } from '../../pages/views/html.js';
import { button, field, form, hidden, hint, NEW_PASSWORD, option } from '../../pages/views/parts.js';
import type { Paged } from '../paging.js';
import type { Link, Typed } from '../screen.js';
import {
  aside,
  EXPIRY,
  folded,
  hashKind,
  noProfilesPanel,
  panel,
  readOnlyNote,
  region,
  REQUIRED_NAME,
  searchForm,
  siteField,
  stateTags,
  table,
  type UserRow,
  VERBATIM,
} from './fragments.js';

interface UsersView {
  readonly page: Paged<UserRow>;
  readonly search: string;
  readonly filters: readonly { readonly value: string; readonly label: string; readonly chosen: boolean }[];
  /** Why the chosen filter may list too many. */
  readonly caveat: string | undefined;
  readonly realm: string;
  readonly available: boolean;
  /** Names the realm's source of users that cannot be listed, such as a program. */
  readonly unlisted: string | undefined;
  readonly readOnly: string | undefined;
  /** The line that the realm's config lacks, if it has no profiles. */
  readonly noProfiles: string | undefined;
  readonly recordsLogins: boolean;
  readonly site: string;
  readonly typed: Typed;
  readonly link: Link;
}

export function renderUsers(view: UsersView): Html {
  const { readOnly, noProfiles } = view;
  return html`
    ${!view.available && html`<p class="note bad">This realm cannot be read just now. The log has the cause.</p>`}
    <div class="split">
      ${listPanel(view)}
      <div class="stack">
        ${panel('add', 'Add a user', readOnly ? readOnlyNote(readOnly) : addForm(view))}
        ${noProfiles ? noProfilesPanel(noProfiles) : !readOnly && invitePanel(view)}
      </div>
    </div>`;
}

function listPanel(view: UsersView): Html {
  const { filters, caveat, unlisted } = view;
  const filter = html`<div class="field choice"><select name="show" aria-label="Which users">
    <option value="">Everyone</option>${filters.map(({ value, label, chosen }) => option(value, label, chosen))}
  </select></div>`;
  return region(
    'Users',
    searchForm('Name or group', view, filters.length > 0 && filter),
    caveat && html`<p class="note warn">${caveat}</p>`,
    unlisted &&
      html`<form class="note inline" action="/user">
        ${hidden('realm', view.realm)}
        ${field(`The users of ${unlisted} are not listed. Open one by name`, { id: 'open', name: 'name', ...REQUIRED_NAME })}
        <button>Open</button>
      </form>`,
    table(view.page, {
      of: 'users',
      empty:
        view.search || filters.some(({ chosen }) => chosen)
          ? 'No user matches.'
          : 'There are no users here yet.',
      layout: 'folds',
      headings: html`<th class="quarter">Name</th><th>Groups</th><th>Hash</th>
        ${view.recordsLogins && html`<th>Last login</th>`}<th class="quarter">State</th>`,
      cells: (user) => userCells(user, view),
    }),
  );
}

function userCells(user: UserRow, { link, recordsLogins }: UsersView): Html {
  const { groups, lastLogin } = user;
  return html`
    <td><a class="name" href="${link('/user', { name: user.name })}"><bdi>${user.name}</bdi></a></td>
    <td data-label="Groups"><span class="tags">
      ${groups.slice(0, 8).map((name) => html`<a class="tag" href="${link('/group', { name })}">${name}</a>`)}
      ${groups.length > 8 && aside(`and ${groups.length - 8} more`)}
      ${groups.length === 0 && html`<span class="muted">–</span>`}
    </span></td>
    <td data-label="Hash" class="whole">${hashKind(user)}</td>
    ${recordsLogins && html`<td data-label="Last login" class="whole muted small">${lastLogin?.slice(0, 10) ?? '–'}</td>`}
    <td data-label="State">${stateTags(user)}</td>`;
}

function addForm(view: UsersView): Html {
  const optional = { ...NEW_PASSWORD, required: false, placeholder: 'Generated if empty' };
  const password = field('Password', { name: 'password', ...optional });
  return form('stack', newUserFields(view, 'add-user', password), button('add-user', 'Add user', 'primary'));
}

function invitePanel(view: UsersView): Html {
  const invite = form(
    'stack',
    hint('You get a link to send, at which they choose their own password.'),
    newUserFields(view, 'invite-user'),
    siteField(view.site),
    button('invite-user', 'Make a link', 'primary'),
  );
  const open = !!view.typed('invite-user', 'change');
  return html`<section class="panel" aria-label="Invite a user">${folded('Invite a user instead', { open }, invite)}</section>`;
}

/** `middle` goes after the name. */
function newUserFields(
  { typed, noProfiles }: UsersView,
  change: 'add-user' | 'invite-user',
  middle?: Html,
): Slot {
  const prefix = change === 'invite-user' ? 'invite-' : '';
  const groups = {
    name: 'groups',
    value: typed(change, 'groups'),
    placeholder: 'Separated by commas',
    ...VERBATIM,
  };
  return [
    field('Name', { id: `${prefix}name`, name: 'name', value: typed(change, 'name'), ...REQUIRED_NAME }),
    middle,
    field('Groups', { id: `${prefix}groups`, ...groups }),
    !noProfiles &&
      field('Expires (optional)', { id: `${prefix}expires`, ...EXPIRY, value: typed(change, 'expires') }),
  ];
}

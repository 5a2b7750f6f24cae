import { type Html, html } from '../../pages/views/html.js';
import { button, field, form, hidden } from '../../pages/views/parts.js';
import type { Paged } from '../paging.js';
import type { Link, Typed } from '../screen.js';
import {
  ACTION_HEADING,
  count,
  panel,
  readOnlyNote,
  region,
  removeForm,
  renameForm,
  REQUIRED_NAME,
  searchForm,
  table,
  VERBATIM,
} from './fragments.js';

interface ListView<Item> {
  readonly page: Paged<Item>;
  readonly search: string;
  readonly realm: string;
  readonly readOnly: string | undefined;
  readonly typed: Typed;
  readonly link: Link;
}

export function renderGroups(view: ListView<readonly [string, readonly string[]]>): Html {
  const { page, search, readOnly, typed, link } = view;
  const groups = table(page, {
    of: 'groups',
    empty: search ? 'No group matches.' : 'There are no groups here yet.',
    layout: 'folds even',
    headings: html`<th class="third">Name</th><th>Members</th>`,
    cells: ([name, members]) => html`
      <td><a class="name" href="${link('/group', { name })}">${name}</a></td>
      <td data-label="Members"><span>
        ${members.slice(0, 5).join(', ')}
        ${members.length > 5 && html`<span class="muted">and ${count(members.length - 5)} more</span>`}
        ${members.length === 0 && html`<span class="muted">None</span>`}
      </span></td>`,
  });
  const add = form(
    'stack',
    field('Name', { name: 'name', value: typed('add-group', 'name'), ...REQUIRED_NAME }),
    field('First member', {
      name: 'user',
      value: typed('add-group', 'user'),
      placeholder: 'Optional',
      ...VERBATIM,
    }),
    button('add-group', 'Add group', 'primary'),
  );
  return html`<div class="split">
    ${region('Groups', searchForm('Group name', view), groups)}
    ${panel('add', 'Add a group', readOnly ? readOnlyNote(readOnly) : add)}
  </div>`;
}

export function renderGroup(view: ListView<string> & { readonly name: string }): Html {
  const { page, search, readOnly, typed, link } = view;
  const members = table(page, {
    of: 'members',
    empty: search ? 'No member matches.' : 'This group has no members.',
    headings: html`<th>Member</th>${ACTION_HEADING}`,
    cells: (name) => html`
      <td><a class="name" href="${link('/user', { name })}"><bdi>${name}</bdi></a></td>
      <td class="end">${!readOnly && takeOutForm(name)}</td>`,
  });
  const member = field('New member', { name: 'user', value: typed('add-member', 'user'), ...REQUIRED_NAME });
  const changes = [
    form('inline', member, button('add-member', 'Add', 'primary')),
    renameForm('group', typed),
    removeForm('group', 'Its members stay users.'),
  ];
  return html`<div class="split">
    ${region('Members', searchForm('Member name', view), members)}
    ${panel('edit', 'Change this group', readOnly ? readOnlyNote(readOnly) : changes)}
  </div>`;
}

function takeOutForm(name: string): Html {
  return html`<form method="post">${hidden('user', name)}${button('remove-member', 'Take out', 'slim', `Take out ${name}`)}</form>`;
}

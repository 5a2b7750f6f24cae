import { sameGroup } from '../accounts/edit/names.js';
import { quoted } from '../accounts/names.js';
import { edit, whyReadOnly } from './edit.js';
import { pageOf, searchOf } from './paging.js';
import {
  type Change,
  type ConsoleCall,
  type Content,
  type Done,
  type Field,
  linksOf,
  nameOf,
  type Screen,
  typedIn,
} from './screen.js';
import { renderGroup, renderGroups } from './views/groups.js';

export const GROUPS: Screen = {
  section: 'groups',
  show: listGroups,
  changes: new Map([['add-group', add]]),
};

export const GROUP: Screen = {
  section: 'groups',
  show: showGroup,
  changes: new Map<string, Change>([
    ['add-member', (call, field) => joinGroup(call, nameOf(call), field('user').trim())],
    ['remove-member', (call, field) => leaveGroup(call, nameOf(call), field('user'))],
    ['rename-group', rename],
    ['remove-group', remove],
  ]),
};

async function listGroups(call: ConsoleCall): Promise<Content> {
  const search = searchOf(call);
  const html = renderGroups({
    page: await pageOf(call, call.realm.store.groups(), {
      keep: ([name]) => search.finds(name),
      ranks: search.ranks(([name]) => name),
    }),
    search: search.text,
    realm: call.realm.name,
    readOnly: await whyReadOnly(call, 'groups'),
    typed: typedIn(call),
    link: linksOf(call),
  });
  return { title: 'Groups', html };
}

async function showGroup(call: ConsoleCall): Promise<Content | undefined> {
  const found = [...call.realm.store.groups()].find(([name]) => sameGroup(name, nameOf(call)));
  if (!found) return undefined;
  const [name, members] = found;
  const search = searchOf(call);
  const html = renderGroup({
    name,
    page: await pageOf(call, members, { keep: search.finds, ranks: search.ranks(String) }),
    search: search.text,
    realm: call.realm.name,
    readOnly: await whyReadOnly(call, 'groups'),
    typed: typedIn(call),
    link: linksOf(call),
  });
  return { title: name, html };
}

function add(call: ConsoleCall, field: Field): Promise<Done> {
  const [name, member] = [field('name').trim(), field('user').trim()];
  const summary = `added the group ${quoted(name)}${member === '' ? '' : `, with ${quoted(member)}`}`;
  const next = linksOf(call)('/group', { name });
  return edit(call, summary, (editor) => editor.addGroup(name, member === '' ? [] : [member]), { next });
}

function rename(call: ConsoleCall, field: Field): Promise<Done> {
  const [from, to] = [nameOf(call), field('to').trim()];
  const summary = `renamed the group ${quoted(from)} to ${quoted(to)}`;
  const next = linksOf(call)('/group', { name: to });
  return edit(call, summary, (editor) => editor.renameGroup(from, to), { next });
}

function remove(call: ConsoleCall): Promise<Done> {
  const [name, next] = [nameOf(call), linksOf(call)('/groups')];
  return edit(call, `removed the group ${quoted(name)}`, (editor) => editor.removeGroup(name), { next });
}

export function joinGroup(call: ConsoleCall, group: string, user: string): Promise<Done> {
  const summary = `added ${quoted(user)} to ${quoted(group)}`;
  return edit(call, summary, (editor) => editor.addMembers(group, [user]));
}

export function leaveGroup(call: ConsoleCall, group: string, user: string): Promise<Done> {
  const summary = `took ${quoted(user)} out of ${quoted(group)}`;
  return edit(call, summary, (editor) => editor.removeMembers(group, [user]));
}

/** The end of a summary, as in `, in "admins", "editors"`. */
export function inGroups(groups: readonly string[]): string {
  return groups.length === 0 ? '' : `, in ${groups.map(quoted).join(', ')}`;
}

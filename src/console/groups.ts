import { sameGroup } from '../accounts/edit/names.js';
import { whyReadOnly } from './edit.js';
import * as changes from './group-changes.js';
import { pageOf, searchOf } from './paging.js';
import { type Change, type ConsoleCall, type Content, linksOf, nameOf, type Screen } from './screen.js';
import { renderGroup, renderGroups } from './views/groups.js';

export const GROUPS: Screen = {
  section: 'groups',
  show: listGroups,
  changes: new Map([['add-group', changes.add]]),
};

export const GROUP: Screen = {
  section: 'groups',
  show: showGroup,
  changes: new Map<string, Change>([
    ['add-member', (call, field) => changes.joinGroup(call, nameOf(call), field('user').trim(), '/group')],
    ['remove-member', (call, field) => changes.leaveGroup(call, nameOf(call), field('user'), '/group')],
    ['rename-group', changes.rename],
    ['remove-group', changes.remove],
  ]),
};

async function listGroups(call: ConsoleCall): Promise<Content> {
  const search = searchOf(call);
  const html = renderGroups({
    page: await pageOf(call, call.realm.store.groups(), { keep: ([name]) => search.finds(name) }),
    search: search.text,
    realm: call.realm.name,
    readOnly: await whyReadOnly(call, 'groups'),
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
    page: await pageOf(call, members, { keep: search.finds }),
    search: search.text,
    realm: call.realm.name,
    readOnly: await whyReadOnly(call, 'groups'),
    link: linksOf(call),
  });
  return { title: name, html };
}

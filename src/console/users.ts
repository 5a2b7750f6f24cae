import { listByTurns, STEPS_PER_TURN } from '../accounts/by-turns.js';
import { summarise, type UserSummary } from '../accounts/edit/read-accounts.js';
import { outsideOf } from '../accounts/edit/realm-draft.js';
import { RealmEditor } from '../accounts/edit/realm-editor.js';
import type { ListedUser } from '../accounts/store.js';
import { whyNotWritable } from '../files/stored-file.js';
import { HtgateError } from '../problem.js';
import { whyReadOnly } from './edit.js';
import { joinGroup, leaveGroup } from './group-changes.js';
import { pageOf, searchOf } from './paging.js';
import {
  type Change,
  type ConsoleCall,
  type Content,
  linksOf,
  nameOf,
  type Screen,
  shortenPlaces,
} from './screen.js';
import * as changes from './user-changes.js';
import { renderUser } from './views/user.js';
import { renderUsers } from './views/users.js';

export const USERS: Screen = {
  section: 'users',
  show: listUsers,
  changes: new Map([['add-user', changes.add]]),
};

export const USER: Screen = {
  section: 'users',
  show: showUser,
  changes: new Map<string, Change>([
    ['set-password', changes.setPassword],
    ['generate-password', changes.generate],
    ['rename-user', changes.rename],
    ['lock-user', changes.lock],
    ['unlock-user', changes.unlock],
    ['remove-user', changes.remove],
    ['add-member', (call, field) => joinGroup(call, field('group').trim(), nameOf(call), '/user')],
    ['remove-member', (call, field) => leaveGroup(call, field('group'), nameOf(call), '/user')],
  ]),
};

const MAX_SUGGESTIONS = 200;

async function listUsers(call: ConsoleCall): Promise<Content> {
  const { settings: realm, store } = call.realm;
  const search = searchOf(call);
  const keep = ({ name, groups }: ListedUser): boolean => search.finds(name) || groups.some(search.finds);
  const page = await pageOf(call, () => store.users(), { keep });
  const html = renderUsers({
    page: { ...page, items: page.items.map(summarise) },
    search: search.text,
    realm: realm.name,
    available: store.available,
    unlisted: store.complete ? undefined : outsideOf({ ...realm.accounts, htpasswdDir: undefined }),
    readOnly: await whyReadOnly(call, 'users'),
    typed: { name: call.form?.get('name') ?? '', groups: call.form?.get('groups') ?? '' },
    link: linksOf(call),
  });
  return { title: 'Users', html };
}

async function showUser(call: ConsoleCall): Promise<Content | undefined> {
  const name = nameOf(call);
  const user = await findUser(call, name);
  if (!user) return undefined;
  const suggestions = [...call.realm.store.groups().keys()].filter((group) => !user.groups.includes(group));
  const html = renderUser({
    user: { ...user, place: shortenPlaces(call, user.place) },
    isYou: isAdminsEntry(call, name),
    readOnly: await whyFixed(call, name),
    groupsReadOnly: await whyReadOnly(call, 'groups'),
    suggestions: suggestions.slice(0, MAX_SUGGESTIONS),
    link: linksOf(call),
  });
  return { title: name, html };
}

async function findUser(
  { realm: { settings: realm, store } }: ConsoleCall,
  name: string,
): Promise<UserSummary | undefined> {
  const listed = await listByTurns(() => firstNamed(store.users(), name));
  if (listed) return summarise(listed);
  const lookup = store.complete || name === '' ? undefined : await store.find(name, '');
  if (lookup?.kind !== 'found') return undefined;
  const place = outsideOf({ ...realm.accounts, htpasswdDir: undefined }) ?? '';
  return { ...summarise({ ...lookup.account, place, file: undefined }), state: 'active' };
}

function* firstNamed(users: Iterable<ListedUser>, name: string): Generator<void, ListedUser | undefined> {
  let steps = 0;
  for (const user of users) {
    if (user.name === name) return user;
    if (++steps % STEPS_PER_TURN === 0) yield;
  }
  return undefined;
}

function isAdminsEntry({ admin, realm }: ConsoleCall, name: string): boolean {
  const own = admin.realm.settings.accounts.userFiles.map(({ path }) => path);
  const shared =
    realm === admin.realm || realm.settings.accounts.userFiles.some(({ path }) => own.includes(path));
  return shared && name === admin.account.name;
}

async function whyFixed(call: ConsoleCall, name: string): Promise<string | undefined> {
  const path = call.realm.store.fileOf(name);
  // The editor reads every file of the realm, so it is asked only for the words of a refusal.
  if (path !== undefined && !(await whyNotWritable(path))) return undefined;
  try {
    await new RealmEditor(call.realm.settings.accounts).checkEditable(name);
    return undefined;
  } catch (error) {
    if (error instanceof HtgateError) return shortenPlaces(call, error.message);
    throw error;
  }
}

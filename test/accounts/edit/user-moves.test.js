import t from 'tap';
import { readFiles } from '#dist/accounts/edit/edit-files';
import { readAccounts } from '#dist/accounts/edit/read-accounts';
import { pathsOf } from '#dist/accounts/edit/draft';
import * as groups from '#dist/accounts/edit/group-edits';
import { addUser } from '#dist/accounts/edit/user-edits';
import { removeUser, renameUser } from '#dist/accounts/edit/user-moves';
import { writeFinished } from '#rig/folder';
import { makeRealm, sha, warningsOf } from '#rig/realm-files';

const SPREAD = {
  users: `bob:${sha('now')}\nalice:${sha('a')}\nbob:${sha('old')}\n`,
  more: `bob:${sha('older')}\n`,
  groups: 'staff: alice bob\n',
  bans: 'banned: bob\n',
};
const realm = { htpasswd: ['users', 'more'], htgroup: ['groups', 'bans'] };
const BOB = { hash: sha('now'), groups: ['staff', 'banned'] };
const SIMPLE = { users: `bob:${sha('b')}\n`, groups: 'staff: bob\n' };
const requiring = (require) => ({ routes: [{ path: '/**', require }] });

for (const [edit, plan, names, left] of [
  ['remove', (draft) => removeUser(draft, 'bob'), ['bob'], []],
  ['rename', (draft) => renameUser(draft, 'bob', 'rob', {}), ['bob', 'rob'], ['rob']],
  ['add', (draft) => addUser(draft, 'rob', BOB, BOB.groups), ['rob'], ['rob']],
]) {
  t.test(
    `wherever a crash cuts off ${edit}, no old password counts and nobody escapes a group`,
    async (t) => {
      const { source, references } = makeRealm(t, SPREAD, { realm });
      const draft = await readFiles(pathsOf(source));
      plan({ source, draft, ...references });
      t.ok(draft.steps.length >= 3);
      let live;
      for (const { after } of draft.steps) {
        writeFinished(after.path, Buffer.concat(after.pieces));
        live = await readAccounts(source, (store) =>
          [...store.users()].filter(({ name }) => names.includes(name)),
        );
        for (const { hash, groups } of live) t.same({ hash, groups }, BOB);
      }
      t.same(
        live.map(({ name }) => name),
        left,
      );
    },
  );
}

const ROLES = { htpasswd: ['users', 'more'], roles_field: true };
const WITH_ROLES = { users: `bob:${sha('b')}:ops\n`, more: `eve:${sha('e')}:ops\n` };
const TWICE = { ...SPREAD, users: `${SPREAD.users}eve:${sha('e')}\n`, bans: 'banned: bob\nstaff: eve\n' };
for (const [where, files, keys] of [
  ['files', TWICE, realm],
  ['files and a program', TWICE, { ...realm, command: ['false'] }],
  ['third fields', WITH_ROLES, ROLES],
]) {
  const group = files === TWICE ? 'staff' : 'ops';
  for (const [edit, plan] of Object.entries({
    'user add': (draft) => addUser(draft, 'rob', BOB, BOB.groups),
    'user remove': (draft) => removeUser(draft, 'bob'),
    'user rename': (draft) => renameUser(draft, 'bob', 'rob', {}),
    'group add': (draft) => groups.addGroup(draft, 'new', ['bob', 'eve']),
    'group remove': (draft) => groups.removeGroup(draft, group),
    'group rename': (draft) => groups.renameGroup(draft, group, 'crew', false),
    'group remove-user': (draft) => groups.removeMembers(draft, group, ['bob', 'eve']),
  })) {
    t.test(`${edit} in ${where} can be repeated, wherever it was killed`, async (t) => {
      const { source, references, read } = makeRealm(t, files, { realm: keys });
      const save = ({ path, pieces }) => writeFinished(path, Buffer.concat(pieces));
      async function draftEdit() {
        const draft = await readFiles(pathsOf(source));
        plan({ source, draft, ...references });
        return draft.steps;
      }
      const steps = await draftEdit();
      for (const { after } of steps) save(after);
      const finished = Object.keys(files).map(read);
      t.notMatch(finished.join(), '#');
      for (let done = 1; done < steps.length; done++) {
        for (const { before } of steps.toReversed()) save(before);
        for (const { after } of steps.slice(0, done)) save(after);
        for (const { after } of await draftEdit()) save(after);
        t.same(Object.keys(files).map(read), finished, `after write ${done}`);
      }
    });
  }
}

t.test('what only looks like a rename that was cut short changes nothing', async (t) => {
  const files = { ...SIMPLE, groups: 'banned: bob elsewhere\nadmins: ghost\n' };
  const mixed = makeRealm(t, files, { realm: { htpasswd: 'users', htgroup: 'groups', command: ['false'] } });
  await t.rejects(mixed.editor.renameUser('elsewhere', 'bob'), { code: 'read-only' });
  await t.rejects(mixed.editor.removeUser('elsewhere'), { code: 'read-only' });
  const plain = makeRealm(t, files);
  await t.rejects(plain.editor.renameUser('ghost', 'bob'), { code: 'not-found' });
  await t.rejects(plain.editor.renameGroup('banned', 'admins'), { code: 'exists' });
  t.same([mixed.read('groups'), plain.read('groups')], [files.groups, files.groups]);
});

t.test('a rename leaves no trace of the old name', async (t) => {
  const { editor, read } = makeRealm(t, SPREAD, { realm });
  t.match(warningsOf(await editor.renameUser('bob', 'rob')), /another entry for "bob"/);
  t.same(Object.keys(SPREAD).map(read), [
    `rob:${sha('now')}\nalice:${sha('a')}\n`,
    '',
    'staff: alice rob\n',
    'banned: rob\n',
  ]);
});

t.test('repeating a command finishes what a crash left', async (t) => {
  const { editor, read } = makeRealm(t, { ...SIMPLE, groups: 'staff: gone rob bob\n' });
  await editor.removeUser('gone');
  await editor.renameUser('bob', 'rob');
  t.equal(read('groups'), 'staff: rob\n');
  await t.rejects(editor.removeUser('gone'), { code: 'not-found' });
});

const inline = (groups) => ({ realm: { htpasswd: 'users', htgroup: 'groups', groups } });
for (const [gain, files, keys] of [
  ['a group file lists the new name', { groups: 'admins: rob\n' }, {}],
  ['the config lists it in a group', {}, inline({ admins: 'rob' })],
  ['a rule names it', {}, requiring({ users: 'rob' })],
  ['a pattern matches it', {}, requiring({ user_matches: 'r.*' })],
  ['a `not` names the old one', {}, requiring({ not: { users: 'bob' } })],
  [
    'a `not` names its group in the config',
    {},
    { ...inline({ banned: 'bob' }), ...requiring({ not: { groups: 'banned' } }) },
  ],
]) {
  t.test(`a rename needs force when ${gain}`, async (t) => {
    const { editor, read } = makeRealm(t, { ...SIMPLE, ...files }, keys);
    await t.rejects(editor.renameUser('bob', 'rob'), { code: 'exists', message: /--force/ });
    t.equal(read('users'), SIMPLE.users);
    await editor.renameUser('bob', 'rob', { force: true });
    t.equal(read('users'), `rob:${sha('b')}\n`);
  });
}

t.test('a rename goes through once the rules name both', async (t) => {
  const { editor } = makeRealm(t, SIMPLE, requiring({ not: { users: ['bob', 'rob'] } }));
  t.same((await editor.renameUser('bob', 'rob')).warnings, []);
});

t.test('remove and rename warn where the config names the user', async (t) => {
  for (const change of [(editor) => editor.removeUser('bob'), (editor) => editor.renameUser('bob', 'rob')]) {
    const { editor } = makeRealm(t, SIMPLE, { ...inline({ ops: 'bob' }), ...requiring({ users: 'bob' }) });
    t.match((await change(editor)).warnings, [
      { place: /^htgate\.yaml:\d+$/, message: /still names "bob"/ },
      { message: /still lists "bob" in "ops"/ },
    ]);
  }
});

t.test('a change to a file that another realm reads with other files is pointed out', async (t) => {
  const realms = {
    staff: { htpasswd: 'users', htgroup: 'groups' },
    guests: { htpasswd: 'guests', htgroup: 'groups' },
  };
  const { editor } = makeRealm(t, SIMPLE, { realms, routes: [{ path: '/**', realm: 'staff' }] });
  t.match(warningsOf(await editor.removeUser('bob')), /the realm "guests" reads this too/);
});

t.test('one file that is listed twice is edited once', async (t) => {
  const { editor, read } = makeRealm(t, SIMPLE, {
    realm: { htpasswd: ['users', './users'], htgroup: '/dev/null' },
  });
  await editor.renameUser('bob', 'rob');
  t.equal(read('users'), `rob:${sha('b')}\n`);
});

t.test('a config test that logs in as a user who goes away is pointed out', async (t) => {
  const tests = [{ request: 'GET /', user: 'bob', expect: 'allow' }];
  for (const [edit, ...args] of [['removeUser'], ['lockUser'], ['renameUser', 'rob']]) {
    const { editor } = makeRealm(t, SIMPLE, { tests });
    t.match(warningsOf(await editor[edit]('bob', ...args)), /this test logs in as "bob"/, edit);
  }
});

import { statSync } from 'node:fs';
import t from 'tap';
import { addUsers } from '#dist/accounts/edit/add-users';
import { openAccounts } from '#dist/accounts/open';
import { makeRealm, sha, warningsOf } from '#rig/realm-files';

const HASH = sha('new');
const OLD = `alice:${sha('old')}\nlocked:!\n`;
const user = (name, groups = [], hash = HASH) => ({ name, hash, groups });

t.test('whoever exists keeps their password, and gets no imported group', async (t) => {
  const realm = { htpasswd: 'users', plain: 'more', htgroup: 'groups', users: { inline: sha('old') } };
  const { source, read } = makeRealm(
    t,
    { users: OLD, more: 'carol:pw\n', groups: 'staff: alice\n' },
    { realm },
  );
  const newcomers = ['alice', 'locked', 'inline', 'carol', 'bob'].map((name) => user(name, ['admins']));
  const { added, skipped, changed } = await addUsers(source, newcomers);
  t.strictSame([added, skipped.length], [['bob'], 4]);
  t.strictSame([read('users'), read('groups')], [`${OLD}bob:${HASH}\n`, 'staff: alice\nadmins: bob\n']);
  t.match(changed, [/groups$/, /users$/], 'groups are written first');
  t.strictSame((await addUsers(source, newcomers)).changed, []);
});

t.test('what no file can hold is skipped with its cause, and a lock comes along', async (t) => {
  const { source, read } = makeRealm(t, { users: '', groups: '' });
  const cases = [
    [user('a\nroot'), /the name holds a line break/],
    [user('#a'), /starts with #/],
    [user('a:b'), /holds a colon/],
    [user('b', [], 'hunter2'), /plain password/],
    [user('c', [], ''), /^the hash is empty$/],
    [user('d', [], '$y$j9T$abc$def'), /yescrypt/],
    [user('e', [], `!\nroot`), /would break its line/],
    [user('f', ['ok', 'x\nadmins']), /one of their groups holds a line break/],
    [user('twice'), /there twice/],
    [user('twice'), /there twice/],
  ];
  const { skipped } = await addUsers(source, [...cases.map(([each]) => each), user('off', [], `!${HASH}`)]);
  t.match(
    skipped,
    cases.map(([{ name }, reason]) => ({ name, reason })),
  );
  t.strictSame([read('users'), read('groups')], [`off:!${HASH}\n`, '']);
});

t.test('the server reads back every name and group, whatever the files ended in', async (t) => {
  const { source, read } = makeRealm(t, {
    users: OLD.trimEnd().replace('\n', '\r\n'),
    groups: 'old: alice \\',
  });
  const names = [
    'a b',
    '"q"',
    'back\\',
    "o'neil",
    'x,y',
    'zoë',
    ...Array.from({ length: 250 }, (_, n) => `u${n}`),
  ];
  await addUsers(
    source,
    names.map((name) => user(name, ['Web Admins', 'all'])),
  );
  const store = await openAccounts(source, { clock: Date.now, watch: false });
  t.teardown(() => store.close());
  t.strictSame(Object.fromEntries(store.groups()), { old: ['alice'], 'Web Admins': names, all: names });
  t.strictSame(
    Array.from(store.users(), ({ name }) => name),
    ['alice', 'locked', ...names],
  );
  t.notMatch(read('users'), /[^\r]\n/);
});

t.test(
  'a repeat after a kill between the two writes lists nobody twice, and warns only of other access',
  async (t) => {
    const routes = [{ path: '/**', require: { users: 'dave' } }];
    const files = { users: '', groups: 'admins: bob\nroot: carol\n' };
    const { source, read, references } = makeRealm(t, files, { routes });
    const result = await addUsers(source, [user('bob', ['Admins']), user('carol'), user('dave')], references);
    t.equal(read('groups'), files.groups);
    t.match(warningsOf(result), /already name "carol" and 1 more/);
  },
);

t.test('groups go into the third field if there is no group file, or else nothing is written', async (t) => {
  const roles = makeRealm(t, { users: '' }, { realm: { htpasswd: 'users', roles_field: true } });
  await addUsers(roles.source, [user('bob', ['a', 'b'])]);
  t.equal(roles.read('users'), `bob:${HASH}:a,b\n`);

  for (const [keys, message] of [
    [{}, /no group file/],
    [{ htgroup: 'groups', htpasswd_dir: '.' }, /could take the place of one in/],
    [{ htgroup: 'groups', htpasswd: undefined, htdigest: 'users' }, /only an htpasswd file/],
  ]) {
    const { source, path } = makeRealm(
      t,
      { users: '', groups: '' },
      { realm: { htpasswd: 'users', ...keys } },
    );
    await t.rejects(addUsers(source, [user('first'), user('bob', ['a'])]), { message });
    t.equal(statSync(path('users')).size + statSync(path('groups')).size, 0);
  }
});

t.test("nobody inherits an earlier user's profile", async (t) => {
  const profiles = 'htgate-profiles 1\nj%C3%B6rg expires 2020-01-01\nbob logout 2020-01-01\n[end]\n';
  const { source } = makeRealm(
    t,
    { users: '', profiles },
    { realm: { htpasswd: 'users', profiles: 'profiles' } },
  );
  t.match(await addUsers(source, [user('jörg'), user('bob')]), {
    added: { length: 1, 0: 'bob' },
    skipped: [{ name: 'jörg', reason: /profile file/ }],
  });
});

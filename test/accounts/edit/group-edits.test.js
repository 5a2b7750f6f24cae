import t from 'tap';
import { makeRealm, sha, warningsOf } from '#rig/realm-files';

const H = sha('x');
const FILES = { users: `alice:${H}\nbob:${H}\n`, groups: 'Banned: bob\n' };
const barring = { routes: [{ path: '/**', require: { not: { groups: 'banned' } } }] };
const roles = (extra) => ({ realm: { htpasswd: 'users', roles_field: true, ...extra } });

for (const [what, change, code] of [
  ['adding a group twice', (editor) => editor.addGroup('BANNED'), 'exists'],
  ['renaming onto another group', (editor) => editor.renameGroup('banned', 'OPS'), 'exists'],
  ['adding an unknown user', (editor) => editor.addMembers('banned', ['alice', 'alcie']), 'not-found'],
  [
    'removing someone who is no member',
    (editor) => editor.removeMembers('banned', ['bob', 'alice']),
    'not-found',
  ],
  ['removing an unknown group', (editor) => editor.removeGroup('none'), 'not-found'],
  ['a name with a colon', (editor) => editor.addGroup('a: alice'), 'bad-input'],
  ["removing the config's group", (editor) => editor.removeGroup('ops'), 'read-only'],
  ["removing the config's member", (editor) => editor.removeMembers('ops', ['alice']), 'read-only'],
]) {
  t.test(`${what} is refused, and changes nothing`, async (t) => {
    const { editor, read } = makeRealm(t, FILES, {
      realm: { htpasswd: 'users', htgroup: 'groups', groups: { ops: 'alice' } },
    });
    await t.rejects(change(editor), { code });
    t.equal(read('groups'), FILES.groups);
  });
}

t.test('a member joins the file that has the group, and leaves all', async (t) => {
  const { editor, read } = makeRealm(
    t,
    { ...FILES, first: '' },
    { realm: { htpasswd: 'users', htgroup: ['first', 'groups'] } },
  );
  await editor.addMembers('banned', ['alice']);
  t.match(warningsOf(await editor.addMembers('new', ['alice'])), /"new" did not exist/);
  t.same([read('first'), read('groups')], ['new: alice\n', 'Banned: bob alice\n']);
  await editor.removeUser('alice');
  t.same([read('first'), read('groups')], ['new:\n', 'Banned: bob\n']);
});

t.test('whatever opens a `not` rule is warned of', async (t) => {
  for (const change of [
    (editor) => editor.removeGroup('banned'),
    (editor) => editor.removeMembers('banned', ['bob']),
    (editor) => editor.renameGroup('banned', 'out', { force: true }),
  ]) {
    t.match(
      warningsOf(await change(makeRealm(t, FILES, barring).editor)),
      /`not` here .* no longer keeps out/,
    );
  }
});

t.test('a rename that gives access needs force', async (t) => {
  const admitting = { routes: [{ path: '/**', require: { groups: 'admins' } }] };
  for (const keys of [barring, admitting]) {
    const { editor, read } = makeRealm(t, FILES, keys);
    await t.rejects(editor.renameGroup('banned', 'admins'), { code: 'exists' });
    await editor.renameGroup('banned', 'BANNED');
    t.equal(read('groups'), 'BANNED: bob\n');
  }
});

t.test('without a group file, groups are kept in the third field', async (t) => {
  const { editor, read } = makeRealm(t, { users: `alice:${H}:Ops, dev:a note\nbob:${H}\n` }, roles());
  await editor.addUser('carol', { hash: H }, { groups: ['ops', 'qa'] });
  await editor.addMembers('dev', ['alice', 'bob']);
  await editor.renameGroup('ops', 'sre');
  t.equal(read('users'), `alice:${H}:sre,dev:a note\nbob:${H}:dev\ncarol:${H}:sre,qa\n`);
  await editor.removeGroup('dev');
  await editor.removeMembers('sre', ['alice']);
  t.equal(read('users'), `alice:${H}::a note\nbob:${H}\ncarol:${H}:sre,qa\n`);
});

t.test('default groups are neither lost nor gained unseen', async (t) => {
  const { editor, read } = makeRealm(
    t,
    { users: `alice:${H}\nbob:${H}:ops\n` },
    roles({ default_groups: 'all' }),
  );
  await t.rejects(editor.removeMembers('all', ['alice']), { code: 'read-only' });
  await editor.addMembers('ops', ['alice']);
  t.match(warningsOf(await editor.removeMembers('ops', ['bob'])), /"bob" now gets "all"/);
  t.equal(read('users'), `alice:${H}:all,ops\nbob:${H}\n`);
});

t.test('a third field that is a comment is never touched', async (t) => {
  const users = `bob:${H}:banned\n`;
  const { editor, read } = makeRealm(t, { ...FILES, users });
  await editor.removeGroup('banned');
  t.same([read('users'), read('groups')], [users, '']);
});

import { createHash } from 'node:crypto';
import t from 'tap';
import { checkGroupName, checkUserName, generateName } from '#dist/accounts/edit/names';
import { checkNewPassword, generatePassword } from '#dist/accounts/edit/passwords';
import { readAccounts, verifyLogin } from '#dist/accounts/edit/read-accounts';
import { makeRealm, sha, warningsOf } from '#rig/realm-files';

const logsIn = (source, name, password) =>
  readAccounts(source, (store) => verifyLogin(store, name, Buffer.from(password)));
const digest = (line) => createHash('md5').update(line).digest('hex');

t.test('names that would break a file or a header are refused', async (t) => {
  for (const name of [
    '',
    'a:b',
    'a\nb',
    'a\tb',
    '#a',
    ' a',
    'a\u00a0',
    '\ufeffa',
    'a\u202e',
    'a\ufffd',
    'é'.repeat(128),
  ]) {
    t.throws(() => checkUserName(name), { code: 'bad-input' }, JSON.stringify(name));
  }
  for (const name of ['a b', 'a@b.example', 'dom\\a', '007', '山田', 'a,b', generateName()])
    t.doesNotThrow(() => checkUserName(name), name);
  t.throws(() => checkGroupName('a,b'), { code: 'bad-input' });
});

t.test('passwords that a hash would cut short, or nobody could type, are refused', async (t) => {
  for (const [password, format] of [
    [''],
    ['a\0b'],
    ['a\n'],
    ['x'.repeat(73)],
    ['é'.repeat(37)],
    ['123456789', 'des'],
    ['é', 'des'],
  ]) {
    t.throws(() => checkNewPassword(password, format), { code: 'bad-input' }, JSON.stringify(password));
  }
  for (const [password, format] of [
    ['x'.repeat(72)],
    [' a:b '],
    ['x'.repeat(73), 'sha512-crypt'],
    [generatePassword()],
  ]) {
    t.doesNotThrow(() => checkNewPassword(password, format));
  }
  t.not(generatePassword(), generatePassword());
});

t.test('a ready hash must be one that the server accepts, and must fit its field', async (t) => {
  const { editor, read } = makeRealm(t, { users: '', groups: '' });
  for (const hash of ['secret', '', '$2y$10$short', '{PLAIN}a:admins', `${sha('a')}\nroot:${sha('b')}`]) {
    await t.rejects(editor.addUser('a', { hash }), { code: 'bad-input' });
  }
  t.equal(read('users'), '');
});

t.test('a name that the config or any file has cannot be added again', async (t) => {
  const realm = { users: { carol: sha('c') }, htpasswd: ['users', 'more'] };
  const { editor } = makeRealm(t, { users: '', more: 'bob:!\n' }, { realm });
  for (const name of ['bob', 'carol']) {
    await t.rejects(editor.checkAddable(name), { code: 'exists' });
    await t.rejects(editor.addUser(name, { password: 'x' }), { code: 'exists' });
  }
});

t.test('a new user who inherits a group or a rule is pointed out', async (t) => {
  const routes = [{ path: '/**', require: { users: 'bob' } }];
  const { editor } = makeRealm(t, { users: '', groups: 'admins: bob\nstaff: bob\n' }, { routes });
  const warnings = warningsOf(await editor.addUser('bob', { password: 'x' }, { groups: ['staff'] }));
  t.match(warnings, /"bob" was listed in "admins" already/);
  t.match(warnings, /this rule names "bob"/);
});

t.test('a new password replaces the old on every line of the name', async (t) => {
  const { editor, read } = makeRealm(t, {
    users: `bob:${sha('1')}:x\nabob:${sha('1')}\nbob:${sha('2')}\n`,
    groups: '',
  });
  await editor.setPassword('bob', { password: '3' });
  t.equal(read('users'), `bob:${sha('3')}:x\nabob:${sha('1')}\nbob:${sha('3')}\n`);
});

t.test('of two changes that start from the same hash, only one lands', async (t) => {
  const { editor, read } = makeRealm(t, { users: `bob:${sha('old')}\n`, groups: '' });
  const ifHash = await editor.checkEditable('bob');
  const results = await Promise.allSettled(
    ['0', '1'].map((password) => editor.setPassword('bob', { password }, { ifHash })),
  );
  const winner = results.findIndex(({ status }) => status === 'fulfilled');
  t.equal(results[1 - winner].reason.code, 'wrong-password');
  t.equal(read('users'), `bob:${sha(String(winner))}\n`);
});

for (const [format, content, extra] of [
  ['htpasswd', `bob:${sha('old')}\nbob:${sha('older')}\n`],
  ['htpasswd', 'bob:old\n', { allow_plaintext: true }],
  ['plain', 'bob:old\n'],
  ['htdigest', `bob:staff:${digest('bob:staff:old')}\n`],
]) {
  t.test(`a locked user in ${format} stays out, through a new password too, until unlocked`, async (t) => {
    const realm = { [format]: ['users', 'more'], ...extra };
    const { editor, source, read } = makeRealm(t, { users: content, more: content }, { realm });
    await editor.lockUser('bob');
    t.same((await editor.lockUser('bob')).changed, []);
    for (const password of ['old', '!old', 'older']) t.notOk(await logsIn(source, 'bob', password));
    await editor.unlockUser('bob');
    t.equal(read('users'), content);

    await editor.lockUser('bob');
    t.match(warningsOf(await editor.setPassword('bob', { password: 'new' })), /still locked/);
    t.notOk(await logsIn(source, 'bob', 'new'));
    await editor.unlockUser('bob');
    t.same([await logsIn(source, 'bob', 'new'), await logsIn(source, 'bob', 'old')], [true, false]);
  });
}

t.test('an entry with no password behind its lock cannot be unlocked', async (t) => {
  const { editor } = makeRealm(t, { users: 'a:!\nb:*\nc:!retired\n', groups: '' });
  for (const name of 'abc') await t.rejects(editor.unlockUser(name), { code: 'bad-input' });
});

t.test('a plain file holds any password that it can give back', async (t) => {
  const { editor, source } = makeRealm(t, { users: '' }, { realm: { plain: 'users' } });
  for (const [index, password] of ['!a', '*', 'a:b', ' a', '{PLAIN}a', sha('a'), 'é'].entries()) {
    await editor.addUser(`u${index}`, { password });
    t.ok(await logsIn(source, `u${index}`, password), password);
  }
  await t.rejects(editor.addUser('x', { password: 'a ' }), { code: 'bad-input' });
  await t.rejects(editor.addUser('x', { hash: sha('a') }), { code: 'bad-input' });
});

t.test("an htdigest rename needs the password, and leaves other realms' lines alone", async (t) => {
  const other = `bob:other:${digest('bob:other:x')}\n`;
  const { editor, read } = makeRealm(t, { users: other }, { realm: { htdigest: 'users' } });
  await editor.addUser('bob', { password: 'pw' });
  await t.rejects(editor.renameUser('bob', 'rob'), { code: 'bad-input' });
  await t.rejects(editor.renameUser('bob', 'rob', { password: Buffer.from('no') }), {
    code: 'wrong-password',
  });
  await editor.renameUser('bob', 'rob', { password: Buffer.from('pw') });
  t.equal(read('users'), `${other}rob:staff:${digest('rob:staff:pw')}\n`);
});

t.test('an htdigest line that is taken for htpasswd is not overwritten', async (t) => {
  const { editor } = makeRealm(t, { users: `bob:staff:${digest('x')}\n`, groups: '' });
  await t.rejects(editor.setPassword('bob', { password: 'x' }), { code: 'bad-file', message: /htdigest/ });
});

for (const [where, realm, message] of [
  ['the config', { users: { bob: sha('a') } }, /in the config/],
  ['a database', { sql: { url: 'postgres://db/a', password_query: 'select $1' } }, /in the database/],
  ['a folder of hosts', { htpasswd_dir: 'hosts' }, /htpasswd_dir/],
]) {
  t.test(`users in ${where} are read-only, and the editor says why beforehand`, async (t) => {
    const { editor } = makeRealm(t, {}, { realm });
    t.match(await editor.whyReadOnly(), { users: { message }, groups: { message: /no group file/ } });
    await t.rejects(editor.addUser('new', { password: 'x' }), { code: 'read-only' });
    await t.rejects(editor.removeUser('bob'), { code: 'read-only' });
    await t.rejects(editor.checkEditable('bob'), { code: 'read-only' });
  });
}

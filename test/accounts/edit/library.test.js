import { join } from 'node:path';
import { HtgateError, openGroupFile, openUserFile } from 'htgate';
import t from 'tap';
import { makeFolder } from '#rig/folder';

t.test('a user file can be kept through the package alone', async (t) => {
  const path = join(makeFolder(t), 'users');
  const users = openUserFile(path, { hashing: { cost: 4 }, rolesField: true });
  await users.add('alice', { password: 'pässword' }, { groups: ['admins'] });
  await users.add('bob', { password: 'one' });
  await users.setPassword('bob', { password: 'two' });
  await users.rename('bob', 'rob');
  await users.lock('rob');
  t.same(await users.list(), [
    { name: 'alice', groups: ['admins'], state: 'active', format: 'bcrypt', weak: false, place: `${path}:1` },
    { name: 'rob', groups: [], state: 'locked', format: 'bcrypt', weak: false, place: `${path}:2` },
  ]);
  t.notOk(await users.verify('rob', 'two'));
  await users.unlock('rob');
  t.same([await users.verify('rob', 'two'), await users.verify('rob', 'one')], [true, false]);
  t.ok(await users.verify('alice', Buffer.from('pässword', 'latin1')));
  await users.remove('rob');
  t.notOk(await users.verify('rob', 'two'));
  t.type(await users.remove('rob').catch((error) => error), HtgateError);
});

t.test('a group file can be kept through the package alone', async (t) => {
  const groups = openGroupFile(join(makeFolder(t), 'groups'));
  await groups.add('ops', ['alice']);
  await groups.add('old');
  await groups.addMembers('OPS', ['bob', 'carol']);
  await groups.removeMembers('ops', ['alice']);
  await groups.rename('ops', 'sre');
  await groups.remove('old');
  t.same(await groups.list(), [{ name: 'sre', members: ['bob', 'carol'] }]);
  t.same([await groups.members('SRE'), await groups.groupsOf('bob')], [['bob', 'carol'], ['sre']]);
  await t.rejects(groups.members('ops'), { code: 'not-found' });
});

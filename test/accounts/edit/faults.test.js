import { readdirSync, readlinkSync, symlinkSync } from 'node:fs';
import t from 'tap';
import { failWith } from '#rig/faults';
import { makeRealm, sha } from '#rig/realm-files';

const FILES = { users: `alice:${sha('a')}\n`, more: '', groups: 'g: alice\n' };
const realm = { htpasswd: ['users', 'more'], htgroup: 'groups' };

for (const [call, code, paths] of [
  ['access', 'EIO', /users$/],
  ['stat', 'EIO', /users$/],
  ['realpath', 'EIO', /users$/],
  ['open', 'EMFILE', /users$/],
  ['open', 'ENOSPC', /users\.htgate-/],
  ['mkdir', 'ENOSPC', /users\.lock$/],
]) {
  t.test(`${code} in ${call} fails an edit, changes nothing, and passes`, async (t) => {
    const { editor, read, folder } = makeRealm(t, FILES, { realm });
    const add = () => editor.addUser('bob', { hash: sha('b') }, { groups: ['g'] });
    const mend = failWith(t, call, code, paths);
    await t.rejects(add(), { name: 'HtgateError' });
    t.same(Object.keys(FILES).map(read), Object.values(FILES));
    t.same(readdirSync(folder), ['groups', 'htgate.yaml', 'more', 'users']);
    mend();
    await add();
    t.same(Object.keys(FILES).map(read), [`${FILES.users}bob:${sha('b')}\n`, '', 'g: alice bob\n']);
  });
}

t.test('a symlink that cannot be read is not replaced by a file', async (t) => {
  const { editor, path } = makeRealm(t, { groups: '' });
  symlinkSync('real', path('users'));
  failWith(t, 'readlink', 'EIO', /users$/);
  await t.rejects(editor.addUser('bob', { hash: sha('b') }), { message: /just now \(EIO\)/ });
  t.equal(readlinkSync(path('users')), 'real');
});

import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import t from 'tap';
import { rehash } from '#dist/accounts/edit/rehash';
import { readAccounts } from '#dist/accounts/edit/read-accounts';
import { makeHash } from '#dist/hashes/make';
import { verifyHash } from '#dist/hashes/verify';
import { makeRealm, sha } from '#rig/realm-files';

const quick = (password) => makeHash(password, { cost: 4 });
const des = (password) => makeHash(Buffer.from(password), { format: 'des' });

/** Logs in as bob, then rehashes as the server would. */
async function afterLogin(t, source, typed, make = quick) {
  const password = Buffer.from(typed);
  const { account } = await readAccounts(source, (store) => store.find('bob', 'a.example'));
  t.ok(await verifyHash(account.hash, password), 'the login succeeds');
  return rehash({ source, name: 'bob', password, oldHash: account.hash, makeHash: make });
}

for (const [what, stored, password, file, realm] of [
  ['SHA-1', sha('pässword'), 'pässword'],
  ['DES of seven characters', await des('1234567'), '1234567'],
  ['a bare password', 'secret', 'secret', 'users', { htpasswd: 'users', allow_plaintext: true }],
  ["a hash in a host's file", sha('pw'), 'pw', 'hosts/a.example', { htpasswd_dir: 'hosts' }],
]) {
  t.test(`${what} becomes bcrypt, and the rest of the file stays`, async (t) => {
    const name = file ?? 'users';
    const { source, read } = makeRealm(t, { [name]: `# c\r\nbob:${stored}:note\r\n`, groups: '' }, { realm });
    const { kind, hash } = await afterLogin(t, source, password);
    t.equal(kind, 'rehashed');
    t.match(hash, /^\$2y\$/);
    t.ok(await verifyHash(hash, Buffer.from(password)));
    t.equal(read(name), `# c\r\nbob:${hash}:note\r\n`);
  });
}

for (const [what, stored, typed, realm] of [
  ['a typo that DES overlooks', await des('longpassword'), 'longpassWRONG'],
  ['eight characters, after which DES reads no more', await des('longpassword'), 'longpass'],
  ['a top bit that DES overlooks', await des('C)'), 'é'],
  ['a password that fills bcrypt', sha('x'.repeat(72)), 'x'.repeat(72)],
  ['a strong hash', await makeHash(Buffer.from('pw'), { format: 'sha512-crypt' }), 'pw'],
  ['a plain file', 'pw', 'pw', { plain: 'users' }],
  [
    'an htdigest file',
    `staff:${createHash('md5').update('bob:staff:pw').digest('hex')}`,
    'pw',
    { htdigest: 'users' },
  ],
  ['a user in the config', sha('pw'), 'pw', { users: { bob: sha('pw') }, htpasswd: 'users' }],
]) {
  t.test(`${what} is left alone, and costs no hashing`, async (t) => {
    const { source, read } = makeRealm(t, { users: `bob:${stored}\n`, groups: '' }, { realm });
    t.same(await afterLogin(t, source, typed, () => t.fail('it hashed')), { kind: 'skipped' });
    t.equal(read('users'), `bob:${stored}\n`);
  });
}

for (const [what, content] of [
  ['a new password', `bob:${sha('new')}\n`],
  ['a lock', `bob:!${sha('pw')}\n`],
  ['a removal', ''],
]) {
  t.test(`${what} that comes while it hashes is not undone`, async (t) => {
    const { source, read, path } = makeRealm(t, { users: `bob:${sha('pw')}\n`, groups: '' });
    const overtaken = (password) => {
      writeFileSync(path('users'), content);
      return quick(password);
    };
    t.same(await afterLogin(t, source, 'pw', overtaken), { kind: 'skipped' });
    t.equal(read('users'), content);
  });
}

import { join } from 'node:path';
import t from 'tap';
import { runCli } from '#rig/cli';
import { writeFinished } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { makeRealm } from '#rig/realm-files';
import { profilesOf, startWithCommands } from '#rig/commands';

t.jobs = 2;

t.test('a token admits its user until it is removed, and is printed only once', async (t) => {
  const { htgate, ask, json, statusOf, read } = await startWithCommands(t);
  const added = await htgate('token add alice ci --expires 2999-01-31T18:00+01:00');
  t.match(added, { code: 0, stdout: /^htgate_[\da-f]{48}\n$/, stderr: /expires at 2999-01-31T17:00:00Z/ });
  const token = added.stdout.trim();
  t.same([await statusOf(`alice:${token}`, '/admin/'), await statusOf(`bob:${token}`)], [200, 401]);
  t.same(await json('user verify alice --password-stdin', token), {
    name: 'alice',
    verdict: 'right',
    token: 'ci',
  });
  t.match(await ask('user verify bob --password-stdin', token), { code: 1, stdout: /no token of "bob"/ });
  t.match(await ask('token add alice ci'), { code: 1, stdout: /^$/, stderr: /there is a token "ci"/ });

  const { stdout } = await ask('token list');
  t.match(stdout, /^USER +LABEL +CREATED +EXPIRES +STATE\nalice +ci +\S+Z +2999-01-31T17:00:00Z +active\n$/);
  t.notMatch(added.stderr + read('staff.profiles'), token);

  t.equal((await htgate('token remove alice ci')).code, 0);
  t.equal(await statusOf(`alice:${token}`), 401);
  t.same(await json('token list alice'), []);
});

t.test('the list tells a token that is over from one that may work again', async (t) => {
  const { ask, json, read, folder } = await startWithCommands(t);
  const write = (name, text) => writeFinished(join(folder, name), text);
  const states = async (user) => (await json(`token list ${user}`)).map(({ state }) => state);
  const { token } = await json('token add bob old --expires 2999-01-01');
  await ask('token add bob new');
  write('staff.profiles', read('staff.profiles').replace('2999', '2001'));
  t.same(await states('bob'), ['expired', 'active']);
  t.match(await ask('user verify bob --password-stdin', token), { code: 1, stdout: /"old" .* has expired/ });
  await ask('user lock bob');
  t.same(await states('bob'), ['expired', 'suspended']);
  write('staff.htpasswd', htpasswdOf({ bob: 'changed by hand' }));
  t.same(await states('bob'), ['ended', 'ended']);
  write('staff.htpasswd', '');
  t.equal((await ask('token remove bob old')).code, 0, 'the token of a user who is gone can be removed');
  t.same(await states('bob'), ['ended']);
});

const USERS = { users: htpasswdOf({ alice: 'pw', old: 'pw' }), p: profilesOf('old expires 2001-01-01') };
const REALM = { htpasswd: 'users', profiles: 'p' };

for (const [what, line, code, stderr, realm = REALM] of [
  ['an unknown user', 'add nobody ci', 1, /no user "nobody"/],
  ['an expired user', 'add old ci', 1, /has expired/],
  ['a time that has passed', 'add alice ci --expires 2001-01-01', 1, /^--expires: .*has passed/],
  ['a time without a zone', 'add alice ci --expires 2999-01-01T10:00', 1, /^--expires: this is not a time/],
  ['a label that is not there', 'remove alice ci', 1, /has no token "ci"/],
  ['the list of an unknown user', 'list nobody', 1, /no user "nobody"/],
  ['a file without a config', 'add alice ci --file users', 2, /^--file: .*--config/],
  [
    'a realm without profiles',
    'list',
    1,
    /^htgate.yaml:4: .*profiles: users.profiles\n.*init --profiles/,
    { htpasswd: 'users' },
  ],
  ['a user of a program', 'add eve ci', 1, /outside program/, { command: ['true'], profiles: 'p' }],
  [
    'a Digest realm',
    'add alice ci',
    1,
    /scheme: digest/,
    { plain: 'users', scheme: 'digest', profiles: 'p' },
  ],
]) {
  t.test(`${what} is refused, and changes nothing`, async (t) => {
    const { folder, read } = makeRealm(t, USERS, { realm });
    t.match(await runCli(['token', ...line.split(' ')], { cwd: folder }), { code, stderr, stdout: /^$/ });
    t.equal(read('p'), USERS.p);
  });
}

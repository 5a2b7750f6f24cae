import { existsSync } from 'node:fs';
import t from 'tap';
import { runCli, runCliAlone } from '#rig/cli';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { makeRealm, sha } from '#rig/realm-files';

const FILES = { users: htpasswdOf({ alice: 'old' }), groups: 'admins: alice\n' };
const QUICK = ['--cost', '4'];

function inRealm(t, files = FILES, keys = {}) {
  const realm = makeRealm(t, files, keys);
  return { ...realm, user: (args, input) => runCli(['user', ...args], { cwd: realm.folder, input }) };
}

t.jobs = 2;

t.test('20 parallel adds all land, with their groups', async (t) => {
  const { folder: cwd, read } = inRealm(t);
  const names = Array.from({ length: 20 }, (_, index) => `u${index}`).sort();
  const results = await Promise.all(
    names.map((name) =>
      runCliAlone(['user', 'add', name, '--generate', '--group', 'team', ...QUICK], { cwd }),
    ),
  );
  t.same(
    results.filter(({ code }) => code !== 0),
    [],
  );
  t.same(read('users').match(/^u\d+/gm).sort(), names);
  t.same(
    read('groups')
      .match(/\bu\d+/g)
      .sort(),
    names,
  );
});

t.test('the server lets in a generated login, and not after it is locked', async (t) => {
  const config = { routes: [{ path: '/**', require: { groups: 'admins' } }] };
  const { folder, server, send, upstream } = await startGateway(t, { config });
  const user = (...args) => runCli(['user', ...args], { cwd: folder });
  const { stdout, stderr } = await user('add', '--generate-name', '--generate', '--group', 'admins');
  const [name, password] = stdout.trim().split(':');
  t.notMatch(stderr, password);
  const headers = { authorization: `Basic ${btoa(stdout.trim())}` };
  await server.reload();
  t.equal((await send('/', { headers })).status, 200);
  await user('lock', name);
  await server.reload();
  t.equal((await send('/', { headers })).status, 401);
  t.equal(upstream.seen.length, 1);
});

t.test('a new file gets a $2y$ hash of cost 10, and a hint on who can read it', async (t) => {
  const { user, read } = inRealm(t, {});
  const added = await user(['add', 'bob', '--file', 'new', '--password-stdin'], 'pä:ss \n');
  t.match(added, { code: 0, stdout: /^$/, stderr: /Only owner and group can read new/ });
  t.match(read('new'), /^bob:\$2y\$10\$.{53}\n$/);
  const verify = (name, input) =>
    user(['verify', name, '--file', 'new', '--password-stdin', '--json'], input);
  for (const [name, input, code, verdict] of [
    ['bob', '\ufeffpä:ss \r\n', 0, 'right'],
    ['bob', Buffer.from('\ufeffpä:ss \r\n', 'utf16le'), 0, 'right'],
    ['bob', 'pä:ss', 1, 'wrong'],
    ['Bob', 'pä:ss ', 1, 'unknown'],
  ]) {
    const result = await verify(name, input);
    t.same([result.code, JSON.parse(result.stdout)], [code, { name, verdict }]);
  }
});

t.test('passwd and rename can demand the old password', async (t) => {
  const { user, read } = inRealm(t);
  const flags = ['--require-old', '--password-stdin'];
  const passwd = (input) => user(['passwd', 'alice', ...flags, '--format', 'sha1'], input);
  t.match(await passwd('wrong\nnew\n'), { code: 1, stderr: /cannot log in with it/ });
  t.match(await passwd('old\nnew\n'), { code: 0, stderr: /quick to crack/ });
  t.equal((await user(['rename', 'alice', 'al', ...flags], 'old')).code, 1);
  t.equal((await user(['rename', 'alice', 'al', ...flags], 'new')).code, 0);
  t.same([read('users'), read('groups')], [`al:${sha('new')}\n`, 'admins: al\n']);
  t.equal((await user(['remove', 'al'])).code, 0);
  t.same([read('users'), read('groups')], ['', 'admins:\n']);
});

t.test('list and show give groups and kinds of hash, and never a hash', async (t) => {
  const users = `${FILES.users}bob:!$2y$04$${'a'.repeat(53)}\ncarol:$2y$10$cut\n`;
  const { user } = inRealm(t, { users, groups: 'admins: alice\n\x1b[2J: alice\n' });
  const listed = await user(['list']);
  t.same(
    listed.stdout
      .trimEnd()
      .split('\n')
      .map((line) => line.split(/ {2,}/)),
    [
      ['USER', 'HASH', 'GROUPS'],
      ['alice', 'sha1 (weak)', 'admins, \\u001b[2J'],
      ['bob', 'bcrypt (locked)'],
      ['carol', 'none (unusable: malformed)'],
    ],
  );
  t.match(listed.stderr, /^warning: \S+users:3: .*cut short.*\n$/);
  const { stdout } = await user(['show', 'alice', '--json']);
  t.has(JSON.parse(stdout), { name: 'alice', state: 'active', format: 'sha1', weak: true });
  t.notMatch(stdout, sha('old').slice(5));
});

t.test('with several realms, one must be named', async (t) => {
  const realms = { staff: { htpasswd: 'users' }, guests: { htpasswd: 'guests' } };
  const { user, path } = inRealm(t, FILES, { realms, routes: [{ path: '/**', realm: 'staff' }] });
  t.match(await user(['list']), { code: 2, stderr: /Choose from "staff", "guests"/ });
  t.equal((await user(['add', 'bob', '--generate', '--realm', 'guests', ...QUICK])).code, 0);
  t.ok(existsSync(path('guests')));
});

for (const [what, args, input, code, stderr] of [
  ['a prompt without a terminal', 'add bob', 'pw\npw\n', 2, /no terminal.*--password-stdin/],
  ['a password that bcrypt would cut', 'add bob --password-stdin', 'x'.repeat(73), 1, /72 bytes/],
  ['an empty input', 'passwd alice --password-stdin', '\n', 1, /has 0 lines/],
  ['a second line', 'passwd alice --password-stdin', 'a\nb\n', 1, /has 2 lines/],
  ['two sources for a password', 'add bob --generate --password-stdin', 'a', 2, /Leave it out/],
  ['a name with a colon, unrepeated', 'add bob:hunter2 --generate', '', 1, /^(?!.*hunter2).*colon/],
  ['no name', 'add --generate', '', 2, /--generate-name/],
  ['a cost that the server would not check', 'add bob --generate --cost 16', '', 2, /4 to 15/],
  ['a group with nowhere to go', 'add bob --generate --file users --group a', '', 2, /--group-file/],
  ['a file that is not there', 'lock alice --file nowhere', '', 1, /does not exist/],
  ['an unknown user', 'show bob', '', 1, /no user "bob"/],
]) {
  t.test(`${what} is refused, and changes nothing`, async (t) => {
    const { user, read } = inRealm(t);
    t.match(await user(args.split(' '), input), { code, stderr, stdout: /^$/ });
    t.same([read('users'), read('groups')], [FILES.users, FILES.groups]);
  });
}

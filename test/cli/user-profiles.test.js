import t from 'tap';
import { runCli } from '#rig/cli';
import { htpasswdOf } from '#rig/gateway';
import { makeRealm, sha } from '#rig/realm-files';
import { factorLine, KEY, profilesOf, startWithCommands } from '#rig/commands';

const DAY = 86_400_000;
const rowsOf = ({ stdout }) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => line.split(/ {2,}/));

t.jobs = 2;

t.test('a user gets in until the moment that the command named', async (t) => {
  let now;
  const { htgate, statusOf } = await startWithCommands(t, { clock: () => now ?? Date.now() });
  const before = Date.now();
  const { stderr } = await htgate(`user add carol --hash ${sha('carol-pw')} --expires 14d`);
  const moment = Date.parse(/"carol" expires at (\S+)\./.exec(stderr)[1]);
  t.ok(moment >= before + 14 * DAY && moment <= Date.now() + 14 * DAY + 1000);
  now = moment - 1;
  t.equal(await statusOf('carol:carol-pw'), 200);
  now = moment;
  t.equal(await statusOf('carol:carol-pw'), 401);
  t.match(await htgate('user expire carol never'), { code: 0, stderr: /^Removed the expiry/ });
  t.equal(await statusOf('carol:carol-pw'), 200);
});

t.test('a time in the past expires a user at once, and the tests that will fail are named', async (t) => {
  const tests = [
    { request: 'GET /admin/', user: 'bob', expect: 403 },
    { request: 'GET /.htgate/health', user: 'bob', expect: 'allow' },
    { request: 'GET /', user: 'alice', expect: 'allow' },
  ];
  const { ask, json } = await startWithCommands(t, { config: { tests } });
  const { stderr } = await ask('user expire bob 2001-02-03');
  t.match(stderr, /"bob" expired at 2001-02-03T00:00:00Z/);
  t.match(stderr.match(/^warning.*/gm), [/htgate.yaml:\d+: this test logs in as "bob"/, /has passed/]);
  t.equal(stderr.match(/^warning/gm).length, 2);
  t.has(await json('user verify bob --password-stdin', 'bob-pw'), {
    verdict: 'unusable',
    expiredAt: '2001-02-03T00:00:00Z',
  });
  t.has(await json('user show bob'), { state: 'expired', expired: true });
});

t.test('a command says so when it changed nothing, or was given minutes that may mean months', async (t) => {
  const { ask } = await startWithCommands(t);
  for (const [line, stderr] of [
    ['user unlock bob', /^Nothing was changed: that was so already/],
    ['user uninvite bob', /^Nothing was changed: "bob" has no invitation/],
    ['token add bob ci --expires 6M', /6M counts minutes, not months. For months, write 180d/],
    ['user expire bob 6m', /6m counts minutes/],
  ])
    t.match(await ask(line), { code: 0, stderr }, line);
});

t.test('an invitation that is withdrawn, or whose user is renamed, is listed no more', async (t) => {
  const { ask, json, url } = await startWithCommands(t);
  for (const [line, name] of [
    ['user uninvite bob', 'bob'],
    ['user rename bob robert', 'robert'],
  ]) {
    await ask(`user invite bob --url ${url}`);
    t.has(await json('user show bob'), { invitation: { state: 'active' } });
    t.match(await ask(line), { code: 0, stderr: /invitation/ });
    t.equal((await json(`user show ${name}`)).invitation, null, line);
  }
});

t.test('an invited user sets a password at the link, once', async (t) => {
  const { htgate, json, url, post, statusOf } = await startWithCommands(t);
  const { stdout, stderr } = await htgate([
    'user',
    'invite',
    'zoë b',
    '--url',
    `${url}/`,
    '--group',
    'admins',
    '--expires',
    '1h',
  ]);
  t.match(stdout, new RegExp(`^${url}/.htgate/invite\\?\\S+\\n$`));
  t.match(stderr, /expires at (\S+)\.\nThe link works once, until \1\./);
  t.match((await json('user list')).at(-1), { name: 'zoë b', invitation: { state: 'active' } });
  const choose = async (password) =>
    (await post(stdout.trim().slice(url.length), { password, again: password })).status;
  t.same([await choose('a long password'), await choose('another password')], [200, 403]);
  t.equal(await statusOf('zoë b:a long password', '/admin/'), 200);
});

t.test('a link over plain http, or to a host without the realm, gets a warning', async (t) => {
  const { ask } = await startWithCommands(t, { config: { routes: [{ host: ['*.a.test', 'localhost'] }] } });
  for (const [site, expected] of [
    ['https://App.a.test:8443', []],
    ['http://localhost', []],
    ['http://app.a.test', [/in clear/]],
    ['https://b.test', [/served on \*.a.test, localhost/]],
  ]) {
    const { code, stderr } = await ask(`user invite bob --url ${site}`);
    const warnings = stderr.match(/^warning.*/gm) ?? [];
    t.match([code, warnings.length, warnings], [0, expected.length, expected], site);
  }
});

t.test('logout ends the sessions of that user alone', async (t) => {
  const { htgate, logIn, statusOf } = await startWithCommands(t);
  const [alice, bob] = [await logIn('alice'), await logIn('bob')];
  t.equal((await htgate('user logout bob')).code, 0);
  t.same([await statusOf(alice), await statusOf(bob), await statusOf(await logIn('bob'))], [200, 401, 200]);
});

t.test('a second factor shows without its key, and can be reset', async (t) => {
  const lines = [factorLine('bob'), 'bob expires 2999-01-01'];
  const { htgate, ask, json, statusOf } = await startWithCommands(t, {
    lines,
    realm: { second_factor: 'optional' },
  });
  await ask('token add bob ci');
  const shown = await ask('user show bob');
  t.match(rowsOf(shown).slice(4), [
    ['expires', '2999-01-01T00:00:00Z'],
    ['second factor', 'since 2020-01-01T00:00:00Z, 2 recovery codes left'],
    ['token', /^ci: active, created \S+Z$/],
  ]);
  t.same(rowsOf(await ask('user list')).at(-1), [
    'bob',
    'sha1 (weak)',
    'expires 2999-01-01T00:00:00Z, second factor, 1 token',
  ]);
  t.notMatch(shown.stdout + JSON.stringify(await json('user list')), new RegExp(`${KEY}|[\\da-f]{32}`));
  t.has(await json('user verify bob --password-stdin', 'bob-pw'), {
    verdict: 'right',
    needsSecondFactor: true,
  });

  t.equal(await statusOf('bob:bob-pw'), 401);
  t.match(await htgate('user reset-factor bob'), { code: 0, stderr: /password alone admits/ });
  t.equal(await statusOf('bob:bob-pw'), 200);
  t.match(await ask('user reset-factor bob'), {
    code: 0,
    stderr: /^Nothing was changed: "bob" has no second factor/,
  });
});

t.test('unused users come from the record that the server keeps, which says when it began', async (t) => {
  const { ask, statusOf, server } = await startWithCommands(t, { config: { state_dir: 'state' } });
  await statusOf('alice:alice-pw');
  await statusOf('bob:wrong');
  await server.close({ grace: 0 });
  const listed = await ask('user list --unused 90d');
  t.same(rowsOf(listed).slice(1), [['bob', 'sha1 (weak)', 'none recorded']]);
  t.match(listed.stderr, /recorded only since \S+Z, which is less than 90d.*do not remove/);
  t.match((await ask('user show alice')).stdout, /^last login +\S+Z$/m);
});

t.test("with a long record it lists old logins too, a program's users included", async (t) => {
  const ago = (days) => Date.now() - days * DAY;
  const users = [
    ['staff', 'alice', ago(89)],
    ['staff', 'bob', ago(91)],
    ['other', 'bob', ago(1)],
    ['staff', 'eve', ago(95)],
  ];
  const files = {
    users: htpasswdOf({ alice: 'pw', bob: 'pw' }),
    'state/logins.json': JSON.stringify({ format: 1, data: { since: ago(100), users } }),
  };
  const { folder } = makeRealm(t, files, {
    realm: { htpasswd: 'users', command: ['true'] },
    state_dir: 'state',
  });
  const user = (line) => runCli(['user', ...line.split(' ')], { cwd: folder });
  const { stdout, stderr } = await user('list --unused 90d --json');
  t.same(
    JSON.parse(stdout).map(({ name }) => name),
    ['bob', 'eve'],
  );
  t.notMatch(stderr, /recorded only/);
  t.match(await user('show eve'), { code: 0, stdout: /place +the outside program/ });
  t.match(await user('show nobody'), { code: 1, stderr: /no user/ });
});

t.test('a damaged record of logins does not stop the plain list', async (t) => {
  const files = { users: htpasswdOf({ alice: 'pw' }), groups: '', 'state/logins.json': '{' };
  const { folder: cwd } = makeRealm(t, files, { state_dir: 'state' });
  t.match(await runCli(['user', 'list'], { cwd }), { code: 0, stdout: /alice/, stderr: /damaged/ });
  t.match(await runCli(['user', 'list', '--unused', '1d'], { cwd }), { code: 1, stdout: /^$/ });
});

const FILES = { users: htpasswdOf({ alice: 'pw' }), p: profilesOf() };
const REALM = { htpasswd: 'users', profiles: 'p' };
const PLAIN = { realm: { htpasswd: 'users' } };
const NEEDS_LINE = /^htgate.yaml:4: .*profiles: users.profiles/;
const INVITE = 'invite bob --url https://a.test';

t.test('a short password is taken with a warning, and a ready hash as it is', async (t) => {
  const { folder: cwd, read } = makeRealm(t, FILES, PLAIN);
  const passwd = (flag, input) => runCli(['user', 'passwd', 'alice', flag], { cwd, input });
  t.match(await passwd('--password-stdin', 'ääääää7'), { code: 0, stderr: /under 8 characters/ });
  t.notMatch((await passwd('--password-stdin', '12345678')).stderr, /warning/);
  t.match(await passwd(`--hash=${sha('new')}`), { code: 0, stderr: /quick to crack/ });
  t.equal(read('users'), `alice:${sha('new')}\n`);
});

for (const [what, line, code, stderr, keys] of [
  ['a hash that a shell has garbled', 'add bob --hash y0abc', 1, /single quotes/],
  ['a hash beside a password', `add bob --hash ${sha('x')} --generate`, 2, /cannot be used with/],
  ['an expiry that has passed', 'add bob --generate --expires 2001-01-01', 1, /has passed/],
  ['a day that does not exist', 'expire alice 2999-02-30', 1, /not a time/],
  ['the expiry of an unknown user', 'expire bob 1d', 1, /no user "bob"/],
  ['the logout of an unknown user', 'logout bob', 1, /no user "bob"/],
  ['an expiry without profiles', 'add bob --generate --expires 1d', 1, NEEDS_LINE, PLAIN],
  ['an invitation without profiles', INVITE, 1, NEEDS_LINE, PLAIN],
  ['a logout without a config', 'logout alice --file users', 2, /^--file: /],
  ['an invitation without a site', 'invite bob', 2, /--url/],
  ['a site without a scheme', 'invite bob --url a.test', 2, /^--url: .*not a URL/],
  ['a site with a path', `${INVITE}/wiki`, 2, /Give only https:\/\/a.test\./],
  ['a site with a login', 'invite bob --url https://u:hunter2@a.test', 2, /^(?!.*hunter2)--url/],
  ['groups for a user who exists', 'invite alice --url https://a.test --group a', 1, /exists already/],
  [
    'an invitation that no route would serve',
    INVITE,
    1,
    /no route asks/,
    { routes: [{ path: '/**', require: 'public' }] },
  ],
  [
    'an invitation for a user of a program',
    INVITE,
    1,
    /edited there/,
    { realm: { ...REALM, command: ['true'] } },
  ],
  ['--unused without state_dir', 'list --unused 90d', 1, /^htgate.yaml: .*state_dir: state/],
  ['--unused before the first start', 'list --unused 90d', 1, /no record of logins/, { state_dir: 'state' }],
  ['--unused without a unit', 'list --unused 90', 2, /^--unused: .*not a duration/],
]) {
  t.test(`${what} is refused, and changes nothing`, async (t) => {
    const { folder, read } = makeRealm(t, FILES, { realm: REALM, ...keys });
    t.match(await runCli(['user', ...line.split(' ')], { cwd: folder }), { code, stderr, stdout: /^$/ });
    t.same([read('users'), read('p')], [FILES.users, FILES.p]);
  });
}

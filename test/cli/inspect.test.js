import t from 'tap';
import { runCli } from '#rig/cli';
import { completed } from '#rig/config';
import { makeFolder } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';

const cwd = makeFolder(t, {
  'htgate.yaml': completed(`routes:
  - { path: /healthz, methods: GET, require: public }
  - { path: /**, host: other.test, require: deny }
  - { path: /admin/**, require: { all: [{ groups: admins }, { ip: 10.0.0.0/8 }] } }
  - { path: /home/:name/**, require: { any: [{ owner: name }, { groups: admins }] } }
  - { path: /app/**, strip_prefix: true, request_headers: { X-Key: hunter2 } }
  - { path: /app/old }
upstream: http://svc:hunter2@app:3000/base
realms: { staff: { htpasswd: users, groups: { admins: alice, "g\\u202e": bob } } }`),
  users: `${htpasswdOf({ alice: 'a', bob: 'b' })}locked:!\n`,
  'broken.yaml': completed('listn: 1'),
});
const run = (...args) => runCli(args, { cwd });
const json = async (...args) => JSON.parse((await run(...args, '--json')).stdout);

t.test('check exits 1 on an error, and with --strict on a warning', async (t) => {
  t.match(await run('check'), {
    code: 0,
    stdout: /^warning: htgate.yaml:7: .*\nOK: 0 errors, \d warnings. 6 routes, 1 realm, 3 users/s,
  });
  t.match(await run('check', '--strict'), { code: 1, stdout: /^Failed: 0 errors/m });
  t.match(await run('check', '-c', 'broken.yaml', '--json'), {
    code: 1,
    stdout: /"ok": false.*"place": "broken.yaml:1:1"/s,
  });
});

t.test('explain shows the routes passed over, each reading and each part of the requirement', async (t) => {
  const { code, stdout } = await run('explain', 'post', '/healthz');
  t.equal(code, 1);
  t.match(
    stdout,
    /GET \/healthz \(htgate.yaml:2\) +another method\n.*:3\) +another host\n.*:4\) +another path/,
  );
  t.match(stdout, /no route matches\n\nAssumed: the host .*\nNo other host .*\nVerdict: 403.*\n$/);
  t.match(await run('explain', 'GET', '/admin/a;b', '-u', 'bob', '--ip', '10.0.0.1'), {
    code: 1,
    stdout: /all -> no\n +groups: admins -> no\n +ip: 10.0.0.0\/8 -> yes\n\nAlso read as GET \/admin\/a on/,
  });
});

t.test('explain shows what the upstream would get, without its secrets', async (t) => {
  const { code, stdout } = await run(
    'explain',
    'GET',
    'https://a.test/app/x?q',
    '-u',
    'bob',
    '-H',
    'Remote-User: root',
  );
  t.equal(code, 0);
  t.match(
    stdout,
    /GET \/base\/x\?q\n {2}Host: a.test\n.*X-Forwarded-Proto: https.*X-Key: \(hidden\).*X-Forwarded-User: bob/s,
  );
  t.notMatch(stdout, /hunter2|root|Basic/);
});

t.test('explain says when plain readings would admit a refused request', async (t) => {
  const cwd = makeFolder(t, {
    'htgate.yaml': 'upstream: http://app\nroutes:\n  - { path: /docs/*.pdf, require: public }\n',
  });
  const explain = (...args) => runCli(['explain', 'GET', ...args], { cwd });
  t.match(await explain('/docs/C%23.pdf'), {
    code: 1,
    stdout: /Verdict: 403.*\n.*`readings: plain` on \/docs\/\*.pdf \(htgate.yaml:3\) would admit/,
  });
  for (const path of ['/docs/a.txt', '/docs/..%2Fa.pdf', '/docs/a.pdf'])
    t.notMatch((await explain(path)).stdout, 'readings: plain', path);
});

t.test('control characters are escaped on a terminal, and JSON keeps its data', async (t) => {
  t.notMatch(
    (await run('explain', 'GET', '/app/', '-u', 'a\x1b[2J\nVerdict: allow')).stdout,
    /^Verdict: allow/m,
  );
  t.match((await run('explain', 'GET', '/app/', '-u', 'bob')).stdout, 'groups: g\\u202e');
  t.strictSame((await json('explain', 'GET', '/app/', '-u', 'bob')).login.user.groups, ['g\u202e']);
});

t.test('wrong usage exits 2', async (t) => {
  for (const args of [
    ['explain', '/a', 'GET'],
    ['explain', 'GET', 'a.test/a'],
    ['explain', 'GET', '/a', '-H', 'no colon'],
    ['access', '--ip', '10.1'],
  ]) {
    t.match(await run(...args), { code: 2, stderr: /^\w+( \d)?: this is no/ }, args.join(' '));
  }
});

t.test('access says who may reach each route, and leaves out those who cannot log in', async (t) => {
  const who = (await run('access')).stdout
    .trimEnd()
    .split('\n')
    .map((line) => line.split(/ {2,}/).at(-1));
  t.strictSame(who, [
    'WHO',
    'anyone',
    'nobody',
    'alice, depending on the address',
    'alice; bob, depending on whose path it is',
    'alice, bob',
    '(never matches)',
  ]);
  const { routes } = await json('access', '-u', 'alice', '--ip', '10.0.0.1');
  t.strictSame(routes.map(({ reach }) => reach).slice(0, 5), ['yes', 'no', 'yes', 'yes', 'yes']);
  t.match(await run('access', '-u', 'locked'), { code: 1, stdout: /no \(cannot log in\)/ });
});

t.test('access counts a large realm and names only the first few', async (t) => {
  const names = Array.from({ length: 2000 }, (_, index) => [`u${index}`, 'pw']);
  const folder = makeFolder(t, {
    'htgate.yaml': completed('routes: [{ path: /a, require: { user_matches: ".*7" } }, { path: /** }]'),
    'staff.htpasswd': htpasswdOf(Object.fromEntries(names)),
  });
  t.match(
    (await runCli(['access'], { cwd: folder })).stdout,
    /u7, u17, u27, u37, u47 and 195 more\n.*all 2000 users\n$/,
  );
});

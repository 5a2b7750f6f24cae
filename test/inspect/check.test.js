import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { loadAndCheck } from '#dist/inspect/check';
import { formatProblem } from '#dist/problem';
import { completed } from '#rig/config';
import { freePort } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';

const STRONG = `$2y$10$${'.'.repeat(53)}`;
const REALM = 'realms: { staff: { htpasswd: users, htgroup: groups } }';
const FILES = { users: `alice:${STRONG}\nbob:${STRONG}\n`, groups: 'admins: alice\neditors: alice bob\n' };

async function check(t, text, { files, modes, env = {} } = {}) {
  const all = {
    ...FILES,
    ...files,
    'htgate.yaml': completed(/^realms:/m.test(text) ? text : `${text}\n${REALM}`),
  };
  const cwd = makeFolder(t, all);
  for (const name of Object.keys(all)) chmodSync(join(cwd, name), modes?.[name] ?? 0o600);
  const { errors, warnings, counts } = await loadAndCheck({ cwd, env });
  return { errors: errors.map(formatProblem), warnings: warnings.map(formatProblem), counts };
}

const routes = (...list) => `routes:\n${list.map((keys) => `  - { ${keys} }`).join('\n')}`;
const ADMINS = 'require: { groups: admins }';
const EDITORS = 'require: { groups: editors }';
const PUBLIC = 'require: public';

t.test('a rule that leaves a gap gets one warning, with its line', async (t) => {
  for (const [list, expected] of [
    [
      ['path: /**', `path: /admin/**, ${ADMINS}`],
      /:3: \/admin\/\*\* can never match: \/\*\* \(htgate.yaml:2\)/,
    ],
    [['path: /a/:id/**', 'path: /a/x*/b/**'], /can never match/],
    [['path: /**/*.js', 'path: /a/**/b*.min.js'], /can never match/],
    [['regex: "/a/[0-9]+"', 'path: /a/1'], /can never match/],
    [['host: "*.a.test"', 'host: [x.a.test, "*.y.a.test"], regex: /b'], /can never match/],
    [
      ['path: /a, methods: GET', 'path: /a, methods: PUT', 'path: /a, methods: [HEAD, PUT]'],
      /:4: .*:2\) and .*:3\)/,
    ],
    [
      [`path: /api/**, methods: POST, ${ADMINS}`, 'path: /**'],
      /:2: .*GET, PUT, PATCH and others fall to the weaker/,
    ],
    [[`path: /**, methods: [POST, PUT, DELETE]`, `path: /**, ${PUBLIC}`], /GET, PATCH.* fall to/],
    [[`regex: "/api/.*", methods: GET, ${ADMINS}`, 'path: /**, methods: [GET, POST]'], /POST fall to/],
    [[`path: /**/*.css, ${PUBLIC}`, 'path: /**'], /:2: .*\/admin.php\/x.css matches too/],
    [[`regex: '.*\\.(css|js)', ${PUBLIC}`, 'path: /**'], /\/admin.php\/x.css matches too/],
    [[`path: /app/**/*.png, ${PUBLIC}`, 'path: /app/**'], /\/app\/admin.php\/x.png/],
    [[`path: /admin.php, ${ADMINS}`, 'path: /**'], /GET \/admin.php\/x falls to .*Write \/admin.php\/\*\*\./],
    [[`path: /admin/, ${ADMINS}`, `path: /**, ${EDITORS}`], /\/admin\/x falls to .*Write \/admin\/\*\*\./],
    [['path: /admin/*', `path: /**, ${PUBLIC}`], /\/admin\/x\/x falls to .*Write \/admin\/\*\*\./],
    [['path: /', `path: /**, ${PUBLIC}`], /Write \/\*\*\./],
    [['path: /metrics, require: { ip: 10.0.0.0/8 }', 'path: /**'], /does not guard the paths below/],
    [['path: /**, require: { users: Alice }'], /:2: realm "staff" has no user "Alice". Did you mean "alice"/],
    [['path: /**, require: { not: { groups: banned } }'], /has no group "banned"/],
  ]) {
    const { errors, warnings } = await check(t, routes(...list));
    t.match([...errors, ...warnings], { length: 1, 0: expected }, list.join(' | '));
  }
});

t.test('sound tables raise no alarm', async (t) => {
  for (const list of [
    [
      `path: /healthz, methods: GET, ${PUBLIC}`,
      `path: /admin/**, ${ADMINS}`,
      'path: /home/:name/**, require: { any: [{ owner: name }, { groups: ADMINS }] }',
      'path: /**, methods: [GET, OPTIONS]',
      'path: /**, require: { users: [alice], groups: [editors] }',
    ],
    [
      `path: /static/**/*.css, ${PUBLIC}`,
      `path: /*.ico, ${PUBLIC}`,
      `regex: "/assets/.*", ${PUBLIC}`,
      'path: /**',
    ],
    [`path: /api/**, methods: POST, ${ADMINS}`, `path: /**, methods: GET, ${PUBLIC}`],
    [`path: /git/**, methods: GET, ${EDITORS}`, `path: /git/**, ${ADMINS}`, 'path: /**'],
    [`path: /users, ${ADMINS}`, 'path: /users/**'],
    ['path: /status', `path: /**, ${ADMINS}`],
    ['path: /status, require: { users: alice }', `path: /**, require: { users: alice }`],
    [`path: /admin.php, ${ADMINS}`],
    ['path: /**, methods: TRACE, require: deny', 'path: /**'],
    ['path: /a/:id', 'path: /a/*', 'path: /a/**', 'host: a.test', 'path: /**'],
  ]) {
    const { errors, warnings } = await check(t, routes(...list));
    t.strictSame([...errors, ...warnings], [], list.join(' | '));
  }
});

t.test('a config in which anyone reaches the app is said to guard nothing', async (t) => {
  const stock = ['path: /**, methods: TRACE, require: deny', 'path: /**/.ht*/**, require: deny'];
  for (const [list, expected] of [
    [[`path: /**, ${PUBLIC}`], true],
    [[`host: a.test, ${PUBLIC}`, `path: /a, host: b.test, ${PUBLIC}`], true],
    [['regex: ".*", require: { any: [public, valid-user] }'], true],
    [[`path: /**, ${PUBLIC}`, 'path: /admin/**'], true],
    [[...stock, `path: /**, ${PUBLIC}`], true],
    [['path: /admin/**, require: deny', `path: /**, ${PUBLIC}`], false],
    [['path: /**, require: { not: { ip: 10.0.0.0/8 } }'], false],
    [[`path: /docs/**, ${PUBLIC}`], false],
  ]) {
    const { errors, warnings } = await check(t, routes(...list));
    const warned = warnings.some((line) => /^htgate.yaml:\d: this config guards nothing/.test(line));
    t.strictSame([errors, warned], [[], expected], list.join(' | '));
  }
});

t.test('a route with plain readings is warned of what it could open, if anything', async (t) => {
  const PLAIN = 'readings: plain';
  for (const [list, expected] of [
    [
      [`path: /admin/**, ${ADMINS}`, `path: /**, ${PLAIN}`],
      /:3: .*could open \/admin\/\*\* \(htgate.yaml:2\),/,
    ],
    [[`path: /docs/*.pdf, ${PLAIN}`, `path: /**, ${ADMINS}`], /:2: .*could open \/\*\* \(htgate.yaml:3\),/],
    [[`path: /docs/*.pdf, ${PLAIN}`], /could open paths that no route matches/],
    [[`path: /home/:name/**, require: { owner: name }, ${PLAIN}`, 'path: /**, require: deny'], /`owner`/],
    [[`path: /**, ${PLAIN}`]],
    [[`path: /a/**, ${ADMINS}`, `path: /docs/**, ${PLAIN}`, `path: /**, ${ADMINS}`]],
    [[`path: /a/**, host: a.test, ${ADMINS}`, `host: b.test, ${PLAIN}`]],
    [[`path: /healthz, ${PUBLIC}`, `path: /**, ${PLAIN}`]],
  ]) {
    const { errors, warnings } = await check(t, routes(...list));
    t.match(
      [...errors, ...warnings],
      expected ? { length: 1, 0: expected } : { length: 0 },
      list.join(' | '),
    );
  }
});

t.test('doubtful users, files and settings each get a warning', async (t) => {
  const weak = htpasswdOf({ a: '1', b: '2', c: '3', d: '4', e: '5' });
  const secret = 's'.repeat(32);
  const session = (text) => `realms: { staff: { htpasswd: users, session: { secret: "${text}" } } }`;
  for (const [text, options, ...expected] of [
    ['', { files: { users: FILES.users + weak } }, /users:3: weak hashes \(sha1\).*"a", "b", "c" and 2 more/],
    ['', { files: { users: `alice:${STRONG}:admins\nbob:${STRONG}` } }, /users:1: .*roles_field: true/],
    [
      '',
      { files: { groups: 'admins: alice carol' } },
      /group "admins" has members who are not users.*"carol"/,
    ],
    ['', { files: { users: '', groups: '' } }, /nobody can log in/],
    ['', { modes: { users: 0o644, groups: 0o644, 'htgate.yaml': 0o644 } }, /^users: .*world-readable/],
    ['', { modes: { groups: 0o666 } }, /^groups: any user of this machine may change/],
    [session(secret), { modes: { 'htgate.yaml': 0o644 } }, /^htgate.yaml: .*world-readable/],
    [
      session('${file:s}'),
      { files: { s: secret }, modes: { 'htgate.yaml': 0o644, s: 0o644 } },
      /^s: .*world-readable/,
    ],
    ['trusted_proxies: 0.0.0.0/0', {}, /every address is a trusted proxy/],
    ['upstream: { url: "https://app", insecure: true }', {}, /certificate of https:\/\/app is not checked/],
    ['upstream: http://localhost:8080', {}, /where htgate itself listens/],
    [routes(`path: /a/**, ${PUBLIC}`), {}, /no route asks for a login to realm "staff"/],
    ['console: { listen: 1, require: { groups: admin } }', {}, /:1: .*Did you mean "admins"/],
  ]) {
    const { errors, warnings } = await check(t, text, options);
    t.match([...errors, ...warnings], { ...expected, length: 1 }, String(expected));
  }
});

t.test('a failing test and a missing file are errors', async (t) => {
  const failing = await check(
    t,
    `tests:
  - { request: "GET /a?token=hunter2", user: bob, expect: allow }
  - { request: GET /a, user: alice, expect: allow }
  - { request: GET /.htgate/logout, expect: allow }
${routes(`path: /**, ${ADMINS}`)}`,
  );
  t.match(failing.errors, [
    /^htgate.yaml:2: GET \/a as "bob" should give allow but gives 403: .*htgate.yaml:6/,
    /:4: .*cannot be tested/,
  ]);
  t.strictSame(failing.counts.tests, { passed: 1, failed: 2, skipped: 0 });
  t.match((await check(t, 'realms: { a: { htpasswd: missing } }')).errors, { length: 1, 0: /missing/ });
});

t.test('while a database is down, tests of its users are skipped and the others still run', async (t) => {
  const { errors, warnings, counts } = await check(
    t,
    `realms: { a: { sql: { url: "postgres://127.0.0.1:${await freePort()}/a", password_query: "select h from u where n = $1" } } }
tests: [{ request: GET /, user: alice, expect: allow }, { request: GET /, expect: 401 }]
${routes('path: /**, require: { users: alice }')}`,
  );
  t.strictSame(errors, []);
  t.strictSame(counts.tests, { passed: 1, failed: 0, skipped: 1 });
  t.match(warnings.at(-1), /was skipped/);
  t.notMatch(warnings.join(), /has no user/);
});

t.test('`path: /` in the place of `/**` is warned of by check and at the start', async (t) => {
  for (const [list, expected] of [
    [['path: /'], 1],
    [[`path: /admin/**, ${ADMINS}`, 'path: /'], 1],
    [['path: /, host: a.test', 'host: b.test'], 1],
    [['path: /', `path: /**, ${PUBLIC}`], 1],
    [[`path: /, ${PUBLIC}`, 'path: /**'], 0],
    [[`path: /, ${PUBLIC}`, 'path: /app/**'], 0],
    [['path: /', 'path: /**, require: deny'], 0],
    [['path: /app/**', 'path: /, require: deny'], 0],
  ]) {
    const { warnings } = await check(t, routes(...list));
    const config = completed(`listen: 127.0.0.1:0\nupstream: \${UPSTREAM}\n${routes(...list)}`);
    const { logs } = await startGateway(t, { config });
    const count = (lines) => lines.filter((line) => line.includes('Write /**')).length;
    t.strictSame(
      [count(warnings), count(logs.map(({ msg }) => msg))],
      [expected, expected],
      list.join(' | '),
    );
  }
});

t.test('a locked user is no warning, but an entry that only looks locked is', async (t) => {
  const users = `${FILES.users}carol:!${STRONG}\ndave:*\nerin:x\nfrank:*0\n`;
  const { warnings } = await check(t, '', { files: { users } });
  t.match(warnings, { length: 2, 0: /"erin" is locked/, 1: /"frank" is locked/ });
});

t.test('a file that `account` or `rehash` cannot write is warned of by check and at the start', async (t) => {
  const cwd = makeFolder(t, {
    fixed: FILES.users,
    open: FILES.users,
    'hosts/a.test': FILES.users,
    'htgate.yaml': completed(`realms:
      a: { htpasswd: [open, fixed], account: true }
      b: { htpasswd: fixed, htpasswd_dir: hosts, rehash: true }
      c: { users: { alice: '${STRONG}' }, account: true }
      d: { htpasswd: open, plain: fixed, rehash: true }
      e: { htpasswd: fixed }\n${routes('path: /**, realm: a')}`),
  });
  for (const [name, mode] of Object.entries({
    '.': 0o755,
    hosts: 0o755,
    'htgate.yaml': 0o444,
    fixed: 0o444,
    'hosts/a.test': 0o444,
    open: 0o666,
  }))
    chmodSync(join(cwd, name), mode);
  // Root may write anything. The first round loads all code, which the other user might not be allowed to read.
  const script = `
    import { createServer, loadConfig } from 'htgate';
    import { loadAndCheck } from '#dist/inspect/check';
    const origin = { cwd: process.argv[1], env: {} };
    async function round() {
      const logged = [];
      const logStream = { write: (line) => logged.push(JSON.parse(line).msg) };
      await (await createServer(await loadConfig(origin), { logStream })).close();
      return [logged, (await loadAndCheck(origin)).warnings.map(({ place, message }) => place + ': ' + message)];
    }
    await round();
    if (process.getuid() === 0) process.setgid(65534), process.setuid(65534);
    console.log(JSON.stringify(await round()));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script, cwd], { env: {} });
  for (const lines of JSON.parse(output)) {
    t.match(
      lines.filter((line) => /remove the key/.test(line)),
      {
        length: 3,
        0: /^htgate.yaml:2: `account` cannot write fixed\. /,
        1: /^htgate.yaml:3: `rehash` cannot write fixed and 1 more\. /,
        2: /^htgate.yaml:4: `account` .* realm "c" has none/,
      },
    );
  }
});

t.test('a log.file that cannot be written is a warning', async (t) => {
  t.match((await check(t, 'log: { file: absent/log }')).warnings, {
    length: 1,
    0: /^log.file: .*absent\/log/,
  });
  t.strictSame((await check(t, 'log: { file: log }')).warnings, []);
});

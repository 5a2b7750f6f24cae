import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import fc from 'fast-check';
import t from 'tap';
import { sendRaw } from '#rig/client';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { runsOf } from '#rig/runs';

const ROUTES = [
  { path: '/admin/**', require: { groups: 'admins' } },
  { path: '/api/keys', require: { groups: 'admins' } },
  { regex: '/reports/[0-9]+/secret', require: { groups: 'admins' } },
  { path: '/**', require: 'public' },
];
const GUARDED = /^\/(?:admin(?:\/.*)?|api\/keys\/?|reports\/\d+\/secret\/?)$/i;

/** What apps do to a path, written without the code under test. */
const CLEAN_UPS = [
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => posix.normalize(path),
  (path) => path.replace(/[. ]+(?=\/|$)/g, ''),
  (path) => path.split(/[?#]/)[0],
  (path) => (/^\/\/+[^/]+\//.test(path) ? path.replace(/^\/\/+[^/]+/, '') : path),
];

function anyAppReachesGuarded(target) {
  const seen = new Set([`0${target.split('?')[0]}`]);
  for (const state of seen) {
    const [decodes, path] = [Number(state[0]), state.slice(1)];
    if (GUARDED.test(path)) return true;
    if (decodes < 2) seen.add(`${decodes + 1}${unescape(path)}`);
    for (const cleanUp of CLEAN_UPS) seen.add(`${decodes}${cleanUp(path)}`);
  }
  return false;
}

const escaped = (letter) => `%${letter.charCodeAt(0).toString(16)}`;
const mostly = (plain, ...odd) =>
  fc.oneof({ arbitrary: fc.constant(plain), weight: 4 }, fc.constantFrom(...odd));
const spell = (path) =>
  fc.tuple(
    mostly('', '/', '//x', '/x/..', '/.', '/;', '/%2e', '/x', '/\\x'),
    ...[...path].map((letter) =>
      letter === '/'
        ? mostly(
            '/',
            '//',
            '/%2f',
            '/./',
            '/;x/',
            '/\\',
            '%2F',
            '\\',
            '%5c',
            '%252f',
            './',
            ';x/',
            '%20/',
            '%3bx/',
          )
        : mostly(letter, letter.toUpperCase(), escaped(letter), escaped(letter).replace('%', '%25')),
    ),
    mostly('', '/', '.', '%20', ';x.css', '%3f.css', '%23', '?x', '%2f', '%00', 'x', '//'),
  );

t.test('no spelling of a guarded path reaches the upstream without the guard', async (t) => {
  const gateway = await startGateway(t, { config: { routes: ROUTES, log: { access: false } } });
  const targets = fc
    .constantFrom('/admin', '/admin/x', '/api/keys', '/reports/7/secret')
    .chain(spell)
    .map((parts) => parts.join('').replace(/^(?!\/)/, '/'));
  const statuses = new Set();
  const property = fc.asyncProperty(targets, fc.constantFrom({}, BOB), async (target, who) => {
    statuses.add((await gateway.send(target, who)).status);
    return gateway.upstream.seen.splice(0).every(({ url }) => url === target && !anyAppReachesGuarded(url));
  });
  await t.resolves(fc.assert(property, { seed: 2, numRuns: runsOf(2000) }));
  t.same([...statuses].sort(), [200, 400, 401, 403], 'the spellings met every kind of outcome');
});

t.test('an odd path passes when every reading of it is allowed', async (t) => {
  await expectStatuses(t, await startGateway(t, { config: { routes: ROUTES } }), [
    ...['/p/group%2Fname', '//a', '/..foo', '/caf%E9', '/100%', '/a;b=1', '/a?b=/../admin'].map((path) => [
      path,
      {},
      200,
    ]),
    ['/ADMIN%2Fx', ALICE, 200],
    ['/api/%C5%BF/../keys', ALICE, 400],
    ['/api/key%C5%BF', BOB, 403],
  ]);
});

t.test('a reading that picks no route denies', async (t) => {
  const gateway = await startGateway(t, { config: { routes: [{ path: '/**/*.css', require: 'public' }] } });
  await expectStatuses(t, gateway, [
    ['/a.css', {}, 200],
    ['/admin;.css', {}, 403],
    ['/admin%3F.css', {}, 403],
  ]);
});

t.test('no spelling of /.htgate/ is forwarded', async (t) => {
  await expectStatuses(t, await startGateway(t, { config: { routes: ROUTES } }), [
    ['/.htgate/x', {}, 404],
    ['/%2Ehtgate/x', {}, 404],
    ['/.HTGATE/x', {}, 400],
    ['//.htgate/x', {}, 400],
    ['/.htgate%2Fx', {}, 400],
  ]);
});

t.test('a method named in an override header must be allowed too', async (t) => {
  const routes = [{ path: '/**', methods: ['GET', 'POST'], require: 'public' }, { path: '/**' }];
  const names = [
    'X-HTTP-Method-Override',
    'x-http-method',
    'X-Method-Override',
    'X_HTTP_Method_Override',
    'X~HTTP.Method',
  ];
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ...names.map((name) => ['POST /', { headers: { [name]: 'delete' } }, 401]),
    ['POST /', { headers: { 'x-http-method': 'GET, PUT' } }, 401],
    ['POST /', { headers: { 'x-http-method': '"PUT"' } }, 400],
    ['DELETE /', { headers: { 'x-http-method': 'GET' } }, 401],
    ['POST /', { headers: { 'x-http-method': 'GET' } }, 200],
  ]);
});

t.test('a WebDAV destination must be allowed too, and lie in the same mount', async (t) => {
  const routes = [{ path: '/dav/**', strip_prefix: '/dav' }, ...ROUTES];
  const to = (destination) => ({ ...BOB, headers: { destination } });
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ['COPY /a', to('/b'), 200],
    ['COPY /a', to('/admin/b'), 403],
    ['MOVE /a', to('http://other.test/%41dmin/b'), 403],
    ['MOVE /a', to('/b/../admin'), 400],
    ['MOVE /a', to('admin/b'), 400],
    ['MOVE /a', to('/b?/../admin'), 400],
    ['MOVE /a', to('//other.test/b'), 400],
    ['MOVE /dav/a', to('/b'), 400],
    ['/dav//x/secret', BOB, 400],
  ]);
});

t.test('a login that only another reading asked for is not passed to the app', async (t) => {
  const gateway = await startGateway(t, { config: { routes: ROUTES } });
  await expectStatuses(t, gateway, [
    ['//admin/account', ALICE, 200],
    ['/admin/a%2Fb', ALICE, 200],
  ]);
  t.strictSame(
    gateway.upstream.seen.map(({ headers }) => headers['x-forwarded-user']),
    [undefined, 'alice'],
  );
});

t.test('a request without a host is judged under the name that the upstream will get too', async (t) => {
  const routes = [
    { path: '/admin', host: '127.0.0.1' },
    { path: '/**', require: 'public' },
  ];
  const gateway = await startGateway(t, { config: { routes } });
  t.match(await sendRaw(gateway.url, 'GET /admin HTTP/1.0\r\n\r\n'), /^HTTP\/1.1 401/);
  t.same(gateway.upstream.seen, []);
  t.match(await sendRaw(gateway.url, 'GET /other HTTP/1.0\r\n\r\n'), /^HTTP\/1.1 200/);
});

t.test('a wildcard that matches nothing after a last slash does not open the folder itself', async (t) => {
  const patterns = [
    { path: '/files/*' },
    { path: '/files/**/*' },
    { path: '/:name/*' },
    { path: '/files/*/**' },
    { regex: '/files/.*' },
    { regex: '/files/(?P<name>[0-9]*)' },
    { regex: '/files/.*|/docs/' },
  ];
  const folder = ['/files', '/files/', '/files//', '/files/;x', '/files/%20', '/files/%3Fx', '/files/%2500'];
  for (const pattern of patterns) {
    const routes = [{ ...pattern, require: 'public' }, { path: '/**' }];
    await expectStatuses(t, await startGateway(t, { config: { routes } }), [
      ...folder.map((path) => [path, {}, 401]),
      ['/files/', BOB, 200],
      ['/files/7', {}, 200],
    ]);
  }
});

t.test('the folder keeps its own rule when the wildcard matches only in another letter case', async (t) => {
  const routes = [{ path: '/files/*', require: 'public' }, { path: '/files' }, ROUTES.at(-1)];
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [['/FILES/', {}, 401]]);
});

t.test('a folder without a route is open under a guarded wildcard, but not a public one', async (t) => {
  const routes = [
    { path: '/app/*' },
    { regex: '/api/.*' },
    { path: '/local/*', require: { ip: '127.0.0.1' } },
    { path: '/staff/*', require: { any: [{ ip: '10.0.0.0/8' }, 'valid-user'] } },
    { path: '/files/*', require: 'public' },
  ];
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ...['/app/', '/api/', '/staff/'].map((path) => [path, BOB, 200]),
    ['/local/', {}, 200],
    ['/app/', {}, 401],
    ['/app', BOB, 403],
    ['/files/', {}, 403],
  ]);
});

t.test('a last route that denies, or is in another realm, does not close a guarded folder', async (t) => {
  const realms = { staff: { htpasswd: 'staff.htpasswd' }, others: { users: { zed: '{PLAIN}zed-pw' } } };
  for (const last of [{ require: 'deny' }, { realm: 'others' }]) {
    const routes = [
      { path: '/closed', require: 'deny' },
      { path: '/app/*', realm: 'staff' },
      { path: '/closed/*', realm: 'staff' },
      { path: '/files/*', require: 'public' },
      { path: '/**', ...last },
    ];
    await expectStatuses(t, await startGateway(t, { config: { realms, routes } }), [
      ['/app/', BOB, 200],
      ['/app/', {}, 401],
      ['/closed/', BOB, 403],
      ['/files/', {}, last.realm ? 401 : 403],
    ]);
  }
});

t.test('a route that spells out a last slash opens the path with it', async (t) => {
  const patterns = [
    { path: '/docs/' },
    { path: '/users/:id/' },
    { regex: '/(?:a|b)/' },
    { regex: '^/c/$|/health|/d/' },
    { path: '/files/**' },
  ];
  const routes = [...patterns.map((pattern) => ({ ...pattern, require: 'public' })), { path: '/**' }];
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ...['/docs/', '/users/7/', '/b/', '/c/', '/d/', '/files/'].map((path) => [path, {}, 200]),
    ['/docs', {}, 401],
  ]);
});

t.test('an empty host, or a port that cannot exist, gets 400', async (t) => {
  const gateway = await startGateway(t, { config: { routes: ROUTES } });
  const statusOf = async (head) =>
    Number((await sendRaw(gateway.url, `${head}\r\nConnection: close\r\n\r\n`)).split(' ')[1]);
  for (const version of ['1.0', '1.1']) {
    for (const host of ['', ' ', ':80', ':', 'a.test:65536', '[::1]:99999', `a.test:${'9'.repeat(400)}`])
      t.equal(await statusOf(`GET / HTTP/${version}\r\nHost:${host}`), 400, host.slice(0, 20));
  }
  t.equal(await statusOf('GET http://a.test:65536/ HTTP/1.1\r\nHost: a.test'), 400);
  t.equal(await statusOf('MOVE /a HTTP/1.1\r\nHost: a.test\r\nDestination: http://a.test:65536/b'), 400);
  t.same(gateway.upstream.seen, []);
  t.equal(await statusOf('GET / HTTP/1.1\r\nHost: a.test:65535'), 200);
  t.equal(await statusOf('GET / HTTP/1.0'), 200);
});

t.test('a name that is odd only when decoded twice passes, unless that could lead elsewhere', async (t) => {
  const routes = [{ path: '/app/**', strip_prefix: true, require: 'public' }, ...ROUTES];
  const names = ['growth 5%10y.txt', '100%00.txt', '5%0Ay.txt', '9%09 a.txt', '50%7f', '.#lock'];
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ...names.map((name) => [`/app/a/${encodeURIComponent(name)}`, {}, 200]),
    ...['/admin%2500.css', '/ad%2509min', '/%2510admin/x', '/admin%250A'].map((path) => [path, {}, 401]),
    ...['/a%10', '/a/.%2509./admin', '/a%250AX-Forwarded-User:alice'].map((path) => [path, {}, 400]),
    ...['/app/%2509/x/admin', '/app/%25%32%66x/admin'].map((path) => [path, {}, 400]),
  ]);
});

t.test('plain readings admit names that other readings refuse, on that route alone', async (t) => {
  const routesWith = (readings) => [
    { path: '/docs/*.pdf', methods: ['GET', 'MOVE'], readings, require: 'public' },
    { path: '/home/:name/**', readings, require: { owner: 'name' } },
    { path: '/sheets/*.xls', require: 'public' },
  ];
  const files = { 'staff.htpasswd': htpasswdOf({ 'Acme Inc.': 'pw' }), 'staff.htgroup': '' };
  for (const [readings, status] of Object.entries({ all: 403, plain: 200 })) {
    await expectStatuses(t, await startGateway(t, { config: { routes: routesWith(readings) }, files }), [
      ['/docs/C%23.pdf', {}, status],
      ['/home/Acme%20Inc./a', { login: 'Acme Inc.:pw' }, status],
      ['/home/Acme%20Inc/a', { login: 'Acme Inc.:pw' }, 403],
      ['/sheets/C%23.xls', {}, 403],
      ['/docs/private%2Fa.pdf', {}, 403],
      ['/docs/a.pdf', { headers: { 'x-http-method-override': 'DELETE' } }, 403],
      ['MOVE /docs/a.pdf', { headers: { destination: '/sheets/C%23.xls' } }, 403],
      ['/docs/..%2Fa.pdf', {}, 400],
      ['/docs/%252e%252e%252fa.pdf', {}, 400],
    ]);
  }
});

import { once } from 'node:events';
import { json } from 'node:stream/consumers';
import t from 'tap';
import { Asker } from '#dist/gate/ask';
import { basic, sendRaw } from '#rig/client';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { startUpstream } from '#rig/upstream';

const INSIDE = { from: '127.0.0.9' };

t.test('without routes, everything needs a valid user', async (t) => {
  const gateway = await startGateway(t);
  await expectStatuses(t, gateway, [
    ['/', {}, 401],
    ['/', { login: 'alice:bob-pw' }, 401],
    ['/', { login: 'Alice:alice-pw' }, 401],
    ['/', { login: 'nobody:alice-pw' }, 401],
    ['/', { login: 'alice:alice-pw\0' }, 401],
    ['/', { headers: { authorization: 'Bearer alice' } }, 401],
    ['DELETE /x', ALICE, 200],
  ]);
  t.equal((await gateway.send('/')).headers['www-authenticate'], 'Basic realm="staff", charset="UTF-8"');
  t.match(await gateway.send('/.htgate/health'), { status: 200 });
});

t.test('each requirement admits exactly whom it names', async (t) => {
  const table = {
    public: ['public', [200, 200, 200, 200]],
    deny: ['deny', [403, 403, 403, 403]],
    group: [{ groups: 'ADMINS' }, [401, 200, 403, 401]],
    either: [{ users: 'bob', groups: 'admins' }, [401, 200, 200, 401]],
    matches: [{ user_matches: 'b.*|lice' }, [401, 403, 200, 401]],
    ip: [{ ip: '127.0.0.8/30' }, [403, 403, 403, 200]],
    any: [{ any: [{ ip: '127.0.0.9' }, { users: 'bob' }] }, [401, 403, 200, 200]],
    all: [{ all: [{ ip: '127.0.0.9' }, 'valid-user'] }, [403, 403, 403, 401]],
    not: [{ not: { groups: 'admins' } }, [401, 403, 200, 401]],
  };
  const routes = Object.entries(table).map(([name, [require]]) => ({ path: `/${name}`, require }));
  const gateway = await startGateway(t, { config: { routes } });
  for (const [name, [, statuses]] of Object.entries(table)) {
    await expectStatuses(
      t,
      gateway,
      [{}, ALICE, BOB, INSIDE].map((who, index) => [`/${name}`, who, statuses[index]]),
    );
  }
  await expectStatuses(t, gateway, [['/elsewhere', ALICE, 403]]);
});

t.test('the first route whose host, method and path fit decides', async (t) => {
  const routes = [
    { path: '/**', host: '*.open.test', require: 'public' },
    { path: '/home/:name/**', require: { owner: 'name' } },
    { path: '/again', require: { users: 'alice' }, on_forbidden: 'challenge' },
    { path: '/**', methods: 'get' },
    { path: '/**', require: { users: 'alice' } },
  ];
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ['/x', { headers: { host: 'A.Open.Test.:81' } }, 200],
    ['/x', { headers: { host: 'open.test' } }, 401],
    ['http://closed.test/x', { headers: { host: 'a.open.test' } }, 401],
    ['/home/bob/x', BOB, 200],
    ['/home/alice/x', BOB, 403],
    ['/home/bob%2F..%2Falice', BOB, 400],
    ['/again', BOB, 401],
    ['HEAD /x', BOB, 200],
    ['POST /x', BOB, 403],
  ]);
});

t.test('a request that needs no login is not checked, and carries no identity', async (t) => {
  const gateway = await startGateway(t, { config: { routes: [{ path: '/**', require: 'public' }] } });
  await expectStatuses(t, gateway, [
    ['/', { login: 'alice:wrong' }, 200],
    ['/', ALICE, 200],
  ]);
  for (const { headers } of gateway.upstream.seen)
    t.notOk(headers['x-forwarded-user'] ?? headers.authorization);
});

t.test('a login to one realm is worth nothing in another', async (t) => {
  const gateway = await startGateway(t, {
    config: {
      realms: { a: { htpasswd: 'staff.htpasswd' }, b: { htpasswd: 'b.htpasswd' } },
      routes: [
        { path: '/b/**', realm: 'b' },
        { path: '/**', realm: 'a' },
      ],
    },
    files: { 'b.htpasswd': htpasswdOf({ alice: 'other' }) },
  });
  await expectStatuses(t, gateway, [
    ['/a', ALICE, 200],
    ['/b', ALICE, 401],
    ['/b', { login: 'alice:other' }, 200],
    ['/B', ALICE, 400],
  ]);
});

t.test('a doubled Host or Authorization header, and CONNECT, get 400', async (t) => {
  const gateway = await startGateway(t);
  const login = `Authorization: ${basic(ALICE.login)}\r\n`;
  const heads = [
    `GET / HTTP/1.1\r\nHost: a\r\nhost: b\r\n${login}`,
    `GET / HTTP/1.1\r\nHost: a\r\n${login}${login}`,
    `GET /a#b HTTP/1.1\r\nHost: a\r\n${login}`,
    `CONNECT ${new URL(gateway.upstream.url).host} HTTP/1.1\r\nHost: a\r\n${login}`,
  ];
  for (const head of heads)
    t.match(await sendRaw(gateway.url, `${head}Connection: close\r\n\r\n`), /^HTTP\/1.1 400/);
  t.same(gateway.upstream.seen, []);
});

t.test('only a real preflight skips the login, and nothing else that the route demands', async (t) => {
  const routes = [
    { path: '/api', methods: 'PUT', preflight: true },
    { path: '/inside', preflight: true, require: { all: [{ ip: '127.0.0.9' }, 'valid-user'] } },
    { path: '/**' },
  ];
  const headers = { origin: 'http://app.test', 'access-control-request-method': 'PUT' };
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ['OPTIONS /api', { headers }, 200],
    ['OPTIONS /api', { headers: { origin: headers.origin } }, 401],
    ['OPTIONS /api', { headers: { ...headers, 'content-length': 1 }, body: 'x' }, 401],
    ['OPTIONS /api', { headers: { ...headers, 'x-http-method-override': 'PUT' } }, 401],
    ['OPTIONS /api', { headers: { ...headers, connection: 'Origin' } }, 401],
    ['OPTIONS /api', { headers: { ...headers, origin: '' } }, 401],
    ['PUT /api', { headers }, 401],
    ['OPTIONS /other', { headers }, 401],
    ['OPTIONS /inside', { headers }, 403],
  ]);
});

t.test('a service that is asked decides, and its failure never admits, even under not', async (t) => {
  const questions = [];
  const service = await startUpstream(t, async (request, response) => {
    questions.push(await json(request));
    response.writeHead(Number(questions.at(-1).params.status), { location: '/' }).end();
  });
  const ask = { ask: service.url };
  const routes = [
    { path: '/ask/:status', require: ask },
    { path: '/not/:status', require: { not: ask } },
  ];
  const gateway = await startGateway(t, { config: { routes } });
  await expectStatuses(t, gateway, [
    ['/ask/204', {}, 401],
    ['POST /ask/204?token=x', ALICE, 200],
    ['/ask/401', ALICE, 403],
    ['/ask/403', ALICE, 403],
    ['/ask/302', ALICE, 503],
    ['/not/403', ALICE, 200],
    ['/not/200', ALICE, 403],
    ['/not/500', ALICE, 503],
  ]);
  const expected = { user: 'alice', groups: ['admins'], method: 'POST', host: '127.0.0.1', path: '/ask/204' };
  t.strictSame(questions[0], { ...expected, params: { status: '204' } });
  t.notOk(service.seen[0].headers.authorization);

  service.server.closeAllConnections();
  await once(service.server.close(), 'close');
  await expectStatuses(t, gateway, [['/not/403', ALICE, 503]]);
});

t.test('a service that does not answer in time has failed', async (t) => {
  const service = await startUpstream(t, () => undefined);
  const asker = new Asker(20);
  t.teardown(() => asker.close());
  t.same(await asker.ask({ url: service.url, body: {} }), { kind: 'failed', cause: 'TimeoutError' });
});

t.test('a program that ignores letter case lets no spelling of a name past a not', async (t) => {
  const realms = { staff: { command: ['true'] } };
  const routes = [{ path: '/**', require: { not: { users: 'Alice' } } }];
  await expectStatuses(t, await startGateway(t, { config: { realms, routes } }), [
    ['/', { login: 'Alice:pw' }, 403],
    ['/', { login: 'alice:pw' }, 401],
    ['/', { login: 'bob:pw' }, 200],
  ]);
});

t.test('a request that needs more than 16 answers is refused, although each was a yes', async (t) => {
  const service = await startUpstream(t);
  const routes = [16, 17].map((count) => ({
    path: `/${count}`,
    require: { all: Array.from({ length: count }, (_, at) => ({ ask: `${service.url}/${at}` })) },
  }));
  await expectStatuses(t, await startGateway(t, { config: { routes } }), [
    ['/16', ALICE, 200],
    ['/17', ALICE, 400],
  ]);
  t.equal(service.seen.length, 32);
});

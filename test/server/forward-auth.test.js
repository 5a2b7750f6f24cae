import t from 'tap';
import { send, sendRaw } from '#rig/client';
import { ALICE, BOB } from '#rig/expect';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { until } from '#rig/until';

const ROUTES = [
  { path: '/open/**', require: 'public' },
  { path: '/local/**', require: { ip: '127.0.0.0/8' } },
  { path: '/outside/**', require: { not: { ip: '192.0.2.7' } } },
  { path: '/admin/**', require: { groups: 'admins' } },
  { path: '/**' },
];

function about(uri, more) {
  const all = {
    'x-forwarded-method': 'GET',
    'x-forwarded-host': 'app.example.com',
    'x-forwarded-uri': uri,
    ...more,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

async function start(t, keys, files) {
  const config = {
    listen: undefined,
    upstream: undefined,
    forward_auth: { listen: 0 },
    routes: ROUTES,
    ...keys,
  };
  const gateway = await startGateway(t, { config, files });
  const ask = (path, headers, options) => send(gateway.urls.forwardAuth, path, { headers, ...options });
  const check = (uri, { headers, ...options } = {}) => ask('/check', about(uri, headers), options);
  const warnings = () => gateway.logs.filter(({ level }) => level === 'warn').map(({ msg }) => msg);
  return { ...gateway, ask, check, warnings };
}

t.test('an approval always has both identity headers, and no login', async (t) => {
  const files = { 'staff.htpasswd': htpasswdOf({ alice: 'alice-pw', '李,x': 'pw' }) };
  const { check, urls } = await start(t, {}, files);
  t.equal(urls.proxy, undefined);
  for (const [uri, options, user, groups] of [
    ['/open/x', { headers: { 'x-forwarded-user': 'alice' } }, '', ''],
    ['/open/x', ALICE, '', ''],
    ['/admin/x', ALICE, 'alice', 'admins'],
    ['/x', { login: '李,x:pw' }, Buffer.from('李%2Cx').toString('latin1'), ''],
  ]) {
    const { status, headers } = await check(uri, options);
    t.same(
      [status, headers['x-forwarded-user'], headers['x-forwarded-groups'], headers.authorization],
      [200, user, groups, undefined],
    );
  }
});

t.test('a check that is incomplete or can be read in two ways is refused', async (t) => {
  const { check, logs } = await start(t);
  for (const [name, value] of Object.entries(about('/open/x'))) {
    for (const sent of [undefined, '', [value, value], `${value}, ${value}`])
      t.equal((await check('/open/x', { headers: { [name]: sent } })).status, 400, `${name}: ${sent}`);
  }
  t.equal((await check('http://other.example.com/open/x')).status, 400);
  for (const method of ['post', 'CONNECT'])
    t.equal((await check('/open/x', { headers: { 'x-forwarded-method': method } })).status, 400);
  t.has(
    logs.find(({ msg }) => msg === 'request'),
    { status: 400, cause: 'the front sent no x-forwarded-method' },
  );
});

t.test('an identity header that the front will not overwrite is refused', async (t) => {
  const { check } = await start(t, { identity_headers: { user: 'Remote-User' } });
  for (const [name, status] of Object.entries({
    'Remote-User': 200,
    'X-Forwarded-Groups': 200,
    X_Harmless: 200,
    Remote_User: 400,
    'X-Forwarded-User': 400,
    'X.Forwarded.Groups': 400,
    'X-Original-URL': 400,
    'Remote-Email': 400,
    'X-WebAuth-Role': 400,
    X_Auth_Request_User: 400,
    'X-Forwarded-Email': 400,
    'X-Forwarded-Port': 200,
    'Tailscale-User-Login': 200,
    Tailscale_User_Login: 400,
    'X-Remote-Addr': 200,
    'REMOTE-HOST': 200,
    X_Remote_Addr: 400,
  })) {
    t.equal((await check('/open/x', { headers: { [name]: 'alice' } })).status, status, name);
  }
});

t.test("the front's own address satisfies no rule, and only a trusted front can name another", async (t) => {
  const [trusting, wary] = [await start(t, { trusted_proxies: '127.0.0.1' }), await start(t)];
  for (const [front, uri, forwardedFor, status] of [
    [trusting, '/local/x', undefined, 403],
    [trusting, '/local/x', '127.0.0.2', 200],
    [trusting, '/local/x', '127.0.0.2, 192.0.2.1', 403],
    [trusting, '/local/x', 'nonsense', 403],
    [trusting, '/outside/x', undefined, 403],
    [trusting, '/outside/x', '192.0.2.1', 200],
    [wary, '/local/x', undefined, 403],
    [wary, '/local/x', '127.0.0.2', 403],
    [wary, '/outside/x', '192.0.2.1', 403],
  ]) {
    const response = await front.check(uri, { headers: { 'x-forwarded-for': forwardedFor } });
    t.equal(response.status, status, `${uri} for ${forwardedFor}`);
  }
  t.same(trusting.warnings(), []);
  t.match(wary.warnings().join('\n'), /^forward_auth: 127.0.0.1 is not in trusted_proxies[^\n]*$/);
});

t.test('nginx gets only 401 and 403, and can fetch the true refusal', async (t) => {
  const { ask } = await start(t, { throttle: { failures: 1 } });
  for (const [uri, options, reduced, status] of [
    ['/x', {}, 401, 401],
    ['/admin/x', BOB, 403, 403],
    ['/a/../b', {}, 403, 400],
    ['/x', { login: 'alice:guess' }, 401, 401],
    ['/x', ALICE, 403, 429],
  ]) {
    const { headers, ...first } = await ask('/nginx', about(uri), options);
    t.same([first.status, Number(headers['x-htgate-status'])], [reduced, status]);
    t.equal('www-authenticate' in headers, status === 401);
    const ticket = { 'x-htgate-refusal': headers['x-htgate-refusal'] };
    t.equal((await ask('/nginx/refusal', ticket)).status, status);
  }
  const unknown = { 'x-htgate-refusal': 'from-another-replica' };
  t.equal((await ask('/nginx/refusal', about('/x', unknown), ALICE)).status, 429, 'it is judged anew');
  t.equal((await ask('/nginx', about('/x'), BOB)).status, 200);
  const late = await ask('/nginx/refusal', about('/x', { cookie: 'a=1' }), BOB);
  t.same([late.status, late.headers.cookie], [403, undefined], 'a fetched refusal is never an approval');
});

t.test("no check is approved for htgate's own pages, nor by one of them", async (t) => {
  const { ask, check } = await start(t);
  t.equal((await ask('/.htgate/health')).status, 200);
  t.equal((await ask('/.htgate/whoami', {}, ALICE)).status, 200);
  for (const page of ['/.htgate/health', '/.htgate/whoami']) {
    t.equal((await check(page, ALICE)).status, 404);
    t.equal((await ask(page, about('/admin/x'), BOB)).status, 400);
  }
  for (const path of ['/.htgate/../check', '/x/../.htgate/health', '/%2ehtgate/x', '//.htgate/x'])
    t.equal((await ask(path, about('/open/x'))).status, 400, path);
});

t.test('a cookie is Secure behind https, and does not admit a WebSocket from another origin', async (t) => {
  const { check } = await start(t, { realms: { staff: { htpasswd: 'staff.htpasswd', session: true } } });
  const https = { 'x-forwarded-proto': 'https' };
  const [setCookie] = (await check('/x', { ...ALICE, headers: https })).headers['set-cookie'];
  t.match(setCookie, /; Secure$/);
  const handshake = { ...https, cookie: setCookie.split(';')[0], 'sec-websocket-version': 13 };
  for (const [origin, status] of [
    ['https://app.example.com', 200],
    ['https://blog.example.com', 403],
  ])
    t.equal((await check('/x', { headers: { ...handshake, origin } })).status, status);
});

t.test('a Content-Length without its body closes the connection after the answer', async (t) => {
  const { urls } = await start(t);
  const lines = Object.entries(about('/x', { host: 'htgate', 'content-length': 500 })).map((pair) =>
    pair.join(': '),
  );
  const answer = await sendRaw(urls.forwardAuth, `GET /nginx HTTP/1.1\r\n${lines.join('\r\n')}\r\n\r\n`);
  t.match(answer, /^HTTP\/1.1 401.*\r\nConnection: close\r\n/s);
});

t.test("the log has the client's request, without its query", async (t) => {
  const { check, logs } = await start(t, { trusted_proxies: '127.0.0.1' });
  await check('/x?token=secret', {
    ...BOB,
    headers: { 'x-forwarded-method': 'PUT', 'x-forwarded-for': '192.0.2.1' },
  });
  const entry = await until('it is logged', () => logs.find(({ msg }) => msg === 'request'));
  t.has(entry, {
    client: '192.0.2.1',
    user: 'bob',
    method: 'PUT',
    host: 'app.example.com',
    path: '/x',
    status: 200,
  });
});

t.test('a setting that only the proxy can carry out gets a warning', async (t) => {
  const { warnings } = await start(t, { routes: [{ path: '/**', max_body: '1MB' }] });
  t.match(warnings(), [/htgate.yaml:\d+: `max_body` has no effect under forward_auth/]);
});

t.test('a check that shows an upgrade to anything but a WebSocket is refused', async (t) => {
  const { check, logs } = await start(t);
  for (const [upgrade, status] of [
    ['WebSocket', 200],
    ['h2c', 400],
    ['websocket, h2c', 400],
    [['websocket', 'h2c'], 400],
  ])
    t.equal((await check('/open/x', { headers: { upgrade } })).status, status, String(upgrade));
  t.ok(await until('it is logged', () => logs.find(({ reason }) => reason === 'bad-upgrade')));
});

t.test('a check may show an upgrade that its route lists, and no other', async (t) => {
  const routes = [
    { path: '/docker/**', require: 'public', upgrades: 'tcp', remove_request_headers: 'X-Debug' },
    ...ROUTES,
  ];
  const { check, warnings } = await start(t, { routes });
  for (const [uri, upgrade, status] of [
    ['/docker/x', 'TCP', 200],
    ['/docker/x', 'tcp, h2c', 400],
    ['/open/x', 'tcp', 400],
  ])
    t.equal((await check(uri, { headers: { upgrade, 'x-debug': '1' } })).status, status, `${uri} ${upgrade}`);
  t.match(warnings().join(), /`remove_request_headers` has no effect/);
});

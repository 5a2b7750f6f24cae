import t from 'tap';
import { startGateway } from '#rig/gateway';
import { startUpstream } from '#rig/upstream';

/** An app that sends back the header named in X-Echo, under `/app` and with these upstream settings. */
async function startMounted(t, { base = '', host, prefix = '/app' } = {}) {
  const upstream = await startUpstream(t, (request, response) => {
    response.writeHead(200, JSON.parse(request.headers['x-echo'] ?? '[]')).end();
  });
  const route = {
    path: '/app/**',
    strip_prefix: prefix || undefined,
    upstream: { url: upstream.url + base, host },
  };
  const gateway = await startGateway(t, { config: { trusted_proxies: '127.0.0.1', routes: [route] } });
  const send = (target, headers, method) =>
    gateway.send(target, { method, login: 'alice:alice-pw', headers: { host: 'site.example', ...headers } });
  const echo = async (name, value, { target = '/app/x', ...headers } = {}) =>
    String((await send(target, { 'x-echo': JSON.stringify([name, value]), ...headers })).headers[name]);
  return { upstream, send, echo };
}

t.test('strip_prefix and a base path change the start of the target and nothing else', async (t) => {
  for (const base of ['', '/base']) {
    const { send, upstream } = await startMounted(t, { base });
    for (const [target, rest, prefix] of [
      ['/app', '/', '/app'],
      ['/app?a', '/?a', '/app'],
      ['/app/', '/', '/app'],
      ['/app/app/a%2Fb//c?/app', '/app/a%2Fb//c?/app', '/app'],
      ['/%61pp/x', '/x', '/%61pp'],
    ]) {
      await send(target);
      t.hasStrict(
        upstream.seen.pop(),
        { url: base + rest, headers: { 'x-forwarded-prefix': prefix } },
        target,
      );
    }
  }
});

t.test('a Location gets the prefix back, and the client’s origin for the upstream’s', async (t) => {
  const { echo, upstream } = await startMounted(t);
  for (const [location, expected = location] of [
    ['/', '/app/'],
    ['/login?next=/a#/b', '/app/login?next=/a#/b'],
    ['/apple', '/app/apple'],
    [`${upstream.url}/a`, 'http://site.example/app/a'],
    [upstream.url, 'http://site.example/app'],
    ['http://SITE.example:80/a', 'http://SITE.example:80/app/a'],
    ['https://site.example/a', 'https://site.example/app/a'],
    ['//site.example/a', '//site.example/app/a'],
    ['/app/already'],
    ['next'],
    ['?page=2'],
    ['//other.example/a'],
    ['http://site.example.other.example/a'],
    ['http://site.example:81/a'],
    ['http://site.example@other.example/a'],
    ['mailto:alice@example.com'],
  ]) {
    t.equal(await echo('location', location), expected);
  }
  t.equal(
    await echo('location', '/app/d/', { target: '/app/app/d' }),
    '/app/app/d/',
    'the app has an /app itself',
  );
  t.equal(await echo('content-location', '/a'), '/app/a');
  t.equal(await echo('refresh', '5; url=/a'), '5; url=/app/a');
  const front = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'front.example' };
  t.equal(await echo('location', 'http://site.example/a', front), 'https://front.example/app/a');
  t.equal(await echo('location', 'http://front.example/a', front), 'https://front.example/app/a');
});

t.test('a Location loses the base path, and never becomes another site by that', async (t) => {
  const { echo } = await startMounted(t, { base: '/base', prefix: '', host: 'inner.example' });
  for (const [location, expected = location] of [
    ['/base/app/a', '/app/a'],
    ['/base', '/'],
    ['http://inner.example/base/app/a', 'http://site.example/app/a'],
    ['/base//other.example', '/.//other.example'],
    ['/base/\\other.example', '/./\\other.example'],
    ['/basement'],
  ]) {
    t.equal(await echo('location', location), expected);
  }
});

t.test('a cookie’s path follows the same way', async (t) => {
  const { echo } = await startMounted(t, { base: '/base' });
  for (const [cookie, expected = cookie] of [
    ['a=1; Path=/; HttpOnly', 'a=1; Path=/app; HttpOnly'],
    ['a=1;path=/base/', 'a=1;path=/app'],
    ['a=1; Path=/base/admin', 'a=1; Path=/app/admin'],
    ['a=1; Path=/elsewhere'],
    ['path=/base'],
    ['__Host-a=1; Path=/; Secure'],
  ]) {
    t.equal(await echo('set-cookie', cookie), expected);
  }
});

t.test('a WebDAV Destination reaches the upstream in its own terms', async (t) => {
  const { send, upstream } = await startMounted(t, { base: '/base', host: 'inner.example' });
  for (const [destination, expected] of [
    ['/app/a%20b', '/base/a%20b'],
    ['https://site.example/app/b/', 'http://inner.example/base/b/'],
    ['https://site.example:443/%61pp/b', 'http://inner.example/base/b'],
    ['http://other.example/app/b', 'http://other.example/base/b'],
  ]) {
    await send('/app/a', { destination }, 'MOVE');
    t.equal(upstream.seen.pop().headers.destination, expected);
  }
});

t.test('a page load of the bare prefix is sent to the folder, and other requests are not', async (t) => {
  const { send, upstream } = await startMounted(t);
  const accept = 'text/html,*/*';
  t.hasStrict(await send('/app?a=%2F', { accept }), { status: 302, headers: { location: '/app/?a=%2F' } });
  const { headers } = await send('/app?a', { accept, 'x-forwarded-prefix': '/outer' });
  t.equal(
    new URL(headers.location, 'http://site.example/outer/app').href,
    'http://site.example/outer/app/?a',
  );
  t.strictSame(upstream.seen, []);
  for (const request of [
    ['/app/', { accept }],
    ['/app', { accept: '*/*' }],
    ['/app', { accept }, 'POST'],
    ['/app', { accept, 'sec-fetch-mode': 'cors' }],
  ])
    t.equal((await send(...request)).status, 200, JSON.stringify(request));

  const exact = await startGateway(t, { config: { routes: [{ path: '/app', strip_prefix: true }] } });
  t.equal((await exact.send('/app', { headers: { accept } })).status, 401);
  t.equal(
    (await exact.send('/app', { headers: { accept }, login: 'alice:alice-pw' })).status,
    200,
    'no route has /app/',
  );
});

t.test('a Location with the port that the app listens on gets the client’s origin', async (t) => {
  const { echo, upstream } = await startMounted(t);
  const { port } = new URL(upstream.url);
  for (const [location, expected = location] of [
    [`http://site.example:${port}/next`, 'http://site.example:8080/app/next'],
    [`//SITE.example:${port}/next`, 'http://site.example:8080/app/next'],
    [`http://localhost:${port}/next`, 'http://site.example:8080/app/next'],
    [`http://0.0.0.0:${port}/next`, 'http://site.example:8080/app/next'],
    [`http://other.example:${port}/next`],
    ['http://localhost:81/next'],
    ['http://site.example/next'],
  ])
    t.equal(await echo('location', location, { host: 'site.example:8080' }), expected);
});

t.test('a cookie loses a Domain that covers the upstream but not the site', async (t) => {
  const { echo } = await startMounted(t, { prefix: '', host: 'inner.lan.example:81' });
  for (const [cookie, expected = cookie] of [
    ['sid=1; Domain=127.0.0.1', 'sid=1'],
    ['sid=1;domain = .INNER.lan.example ; Secure', 'sid=1; Secure'],
    ['sid=1; Domain=lan.example; Path=/', 'sid=1; Path=/'],
    ['sid=1; Domain=localhost', 'sid=1'],
    ['sid=1; Domain=site.example'],
    ['sid=1; Domain=.example'],
    ['sid=1; Domain=other.example'],
    ['domain=127.0.0.1'],
  ])
    t.equal(await echo('set-cookie', cookie), expected);
});

t.test('a Destination keeps the prefix for an app that the route tells of it by X-Script-Name', async (t) => {
  const route = { path: '/app/**', strip_prefix: true };
  const destination = 'https://site.example/%61pp/b';
  for (const [request_headers, expected] of [
    [{ 'X-Script-Name': '/app' }, 'https://site.example/app/b'],
    [undefined, 'http://site.example/b'],
  ]) {
    const { send, upstream } = await startGateway(t, { config: { routes: [{ ...route, request_headers }] } });
    const headers = { host: 'site.example', destination, 'x-script-name': '/app' };
    await send('/app/a', { method: 'MOVE', login: 'alice:alice-pw', headers });
    t.equal(upstream.seen[0].headers.destination, expected);
  }
});

t.test('only a trusted proxy can tell the app a script name to cut off its paths', async (t) => {
  const { send, upstream } = await startGateway(t, { config: { trusted_proxies: '127.0.0.2' } });
  const headers = { 'X-Script-Name': '/a', X_Script_Name: '/b', SCRIPT_NAME: '/c' };
  for (const from of ['127.0.0.1', '127.0.0.2']) await send('/', { login: 'alice:alice-pw', headers, from });
  t.strictSame(
    upstream.seen.map(({ rawHeaders }) => rawHeaders.filter((text) => /script/i.test(text))),
    [[], ['X-Script-Name', 'SCRIPT_NAME']],
  );
});

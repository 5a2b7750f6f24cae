import dns from 'node:dns';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import t from 'tap';
import { basic } from '#rig/client';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { startListener } from '#rig/listener';
import { selfSigned } from '#rig/self-signed';
import { startUpstream } from '#rig/upstream';
import { until } from '#rig/until';
import { connectionsOf, noConnectionsTo } from '#rig/wire';

const login = 'alice:alice-pw';

async function listening(t, server, ...address) {
  await once(server.listen(...address), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return server.address().port;
}

t.test('an https upstream is verified against its own name, whatever Host says', async (t) => {
  for (const [name, certified, settings, status] of [
    ['localhost', 'localhost', { ca: 'ca.pem' }, 200],
    ['127.0.0.1', '127.0.0.1', { ca: 'ca.pem' }, 200],
    ['localhost', 'localhost', {}, 502],
    ['localhost', 'app.example', { ca: 'ca.pem' }, 502],
    ['127.0.0.1', 'app.example', { ca: 'ca.pem' }, 502],
    ['localhost', 'app.example', { insecure: true }, 200],
  ]) {
    const identity = selfSigned(certified);
    const names = [];
    const server = createTlsServer(identity, ({ socket }, response) =>
      response.end(void names.push(socket.servername)),
    );
    const url = `https://${name}:${await listening(t, server, 0, '127.0.0.1')}`;
    const files = { 'ca.pem': identity.cert };
    const { send } = await startGateway(t, { files, config: { upstream: { url, ...settings } } });
    const label = `${name} with a certificate for ${certified} and ${JSON.stringify(settings)}`;
    t.equal((await send('/', { login, headers: { host: 'app.example' } })).status, status, label);
    t.strictSame(names, status === 200 ? [name === 'localhost' && name] : []);
  }
});

t.test('each route goes to its own upstream, which may be a unix socket', async (t) => {
  const path = join(makeFolder(t), 'app.sock');
  await listening(
    t,
    createServer((request, response) => response.end(`unix ${request.url}`)),
    path,
  );
  const routes = [{ path: '/a/**', upstream: `unix:${path}` }, { path: '/**' }];
  const { send } = await startGateway(t, { config: { routes } });
  t.equal((await send('/a/1', { login })).text, 'unix /a/1');
  t.equal((await send('/b', { login })).text, 'from the app');
});

t.test('Host is the client’s, the upstream’s or a given one', async (t) => {
  const { url, seen } = await startUpstream(t);
  for (const [host, expected] of [
    ['preserve', 'App.example:81'],
    ['upstream', new URL(url).host],
    ['inner.example', 'inner.example'],
  ]) {
    const { send } = await startGateway(t, { config: { upstream: { url, host } } });
    await send('/', { login, headers: { host: 'App.example:81' } });
    t.hasStrict(seen.pop().headers, { host: expected, 'x-forwarded-host': 'App.example:81' });
  }
});

t.test('an upstream’s own credentials take the place of any that the client sent', async (t) => {
  const { url, seen } = await startUpstream(t);
  const config = {
    upstream: { url, username: 'gate', password: 'pä:ss' },
    routes: [{ path: '/**', require: 'public' }],
  };
  await (await startGateway(t, { config })).send('/', { headers: { authorization: 'Bearer a' } });
  t.strictSame(
    seen[0].rawHeaders.filter((text) => /^(Basic|Bearer) /.test(text)),
    [basic('gate:pä:ss')],
  );
});

t.test('a name is looked up again when the app has moved', async (t) => {
  let address = '127.0.0.1';
  const { lookup } = dns;
  dns.lookup = (name, options, done) => lookup(name === 'app.test' ? address : name, options, done);
  t.teardown(() => (dns.lookup = lookup));
  const first = createServer((request, response) => response.end('first'));
  const port = await listening(t, first, 0, address);
  const { send } = await startGateway(t, { config: { upstream: `http://app.test:${port}` } });
  t.equal((await send('/', { login })).text, 'first');

  first.close().closeAllConnections();
  address = '127.0.0.2';
  await listening(
    t,
    createServer((request, response) => response.end('second')),
    port,
    address,
  );
  t.equal((await send('/', { login })).text, 'second');
});

t.test('a reload keeps the connections of an equal upstream, and lets those of others finish', async (t) => {
  const held = [];
  const app = (request, response) => (request.url === '/held' ? held.push(response) : response.end());
  const { listener, config, send, upstream } = await startListener(t, { app });
  upstream.server.keepAliveTimeout = 600_000;
  let opened = 0;
  upstream.server.on('connection', () => opened++);
  await send('/');
  listener.keepUpstreams([{ ...config.table.routes[0].upstream }]);
  await send('/');
  t.equal(opened, 1);

  const inFlight = send('/held');
  await until('the upstream has the request', () => held.length > 0);
  await send('/');
  listener.keepUpstreams([]);
  await until('the idle connection has closed', async () => (await connectionsOf(upstream.server)) === 1);
  held[0].end('late');
  t.equal((await inFlight).text, 'late');
  await noConnectionsTo(upstream.server);
});

import { randomBytes } from 'node:crypto';
import dns from 'node:dns';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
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

t.test(
  'an https upstream gets the client certificate, server name and TLS version of the config',
  async (t) => {
    const [own, client] = [selfSigned('inner.example'), selfSigned('gate')];
    const files = { 'ca.pem': own.cert, 'cert.pem': client.cert, 'key.pem': client.key };
    const wantsCertificate = { requestCert: true, ca: client.cert };
    const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' };
    for (const [options, settings, expected] of [
      [{}, {}, 'inner.example TLSv1.3 -'],
      [{}, { server_name: 'other.example' }, 502],
      [{}, { server_name: '127.0.0.1' }, 502],
      [wantsCertificate, {}, 502],
      [wantsCertificate, { cert: 'cert.pem', key: 'key.pem' }, 'inner.example TLSv1.3 gate'],
      [old, {}, 502],
      [old, { min_tls: '1.1' }, 502],
      [old, { min_tls: '1.0' }, 'inner.example TLSv1 -'],
      [{}, { min_tls: '1.0' }, 'inner.example TLSv1.3 -'],
      [{ maxVersion: 'TLSv1.2' }, { min_tls: '1.3' }, 502],
    ]) {
      const server = createTlsServer({ ...own, ...options }, ({ socket }, response) =>
        response.end(
          `${socket.servername} ${socket.getProtocol()} ${socket.getPeerCertificate().subject?.CN ?? '-'}`,
        ),
      );
      const url = `https://127.0.0.1:${await listening(t, server, 0, '127.0.0.1')}`;
      const upstream = { url, ca: 'ca.pem', server_name: 'inner.example', ...settings };
      const { status, text } = await (
        await startGateway(t, { files, config: { upstream } })
      ).send('/', { login });
      t.equal(status === 200 ? text : status, expected, JSON.stringify(settings));
    }
  },
);

t.test(
  'a route without the client certificate never gets the connection of a route that has it',
  async (t) => {
    const [own, client] = [selfSigned('127.0.0.1'), selfSigned('gate')];
    const server = createTlsServer(
      { ...own, requestCert: true, rejectUnauthorized: false },
      ({ socket }, response) => response.end(socket.getPeerCertificate().subject?.CN ?? 'nobody'),
    );
    const upstream = { url: `https://127.0.0.1:${await listening(t, server, 0, '127.0.0.1')}`, ca: own.cert };
    const routes = [{ path: '/with', upstream: { ...upstream, ...client } }, { path: '/**' }];
    const { send } = await startGateway(t, { config: { upstream, routes } });
    t.strictSame(
      [(await send('/with', { login })).text, (await send('/', { login })).text],
      ['gate', 'nobody'],
    );
  },
);

t.test('long bodies of every framing pass both ways over TLS and a unix socket', async (t) => {
  const identity = selfSigned('127.0.0.1');
  const echo = async (request, response) => {
    const body = await buffer(request);
    if (request.url === '/close')
      response.socket.end(Buffer.concat([Buffer.from('HTTP/1.0 200 OK\n\n'), body]));
    else if (request.url === '/chunks') response.write(body, () => response.end());
    else response.end(body);
  };
  const path = join(makeFolder(t), 'app.sock');
  await listening(t, createServer(echo), path);
  const port = await listening(t, createTlsServer(identity, echo), 0, '127.0.0.1');
  const body = randomBytes(6_000_000);
  for (const upstream of [`unix:${path}`, { url: `https://127.0.0.1:${port}`, ca: identity.cert }]) {
    const { send } = await startGateway(t, { config: { upstream } });
    for (const target of ['/length', '/chunks', '/close'])
      t.ok((await send(target, { login, method: 'PUT', body })).bytes.equals(body), target);
  }
});

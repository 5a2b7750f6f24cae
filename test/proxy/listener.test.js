import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import t from 'tap';
import { sendRaw } from '#rig/client';
import { replyOf, startListener } from '#rig/listener';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';
import { dial, head, noConnectionsTo, requestHead, startWireUpstream, utf8 } from '#rig/wire';

const KEEP = 'Connection: keep-alive';
const HANDSHAKE = requestHead('GET /', 'Connection: Upgrade', 'Upgrade: websocket');

/** Agrees to a WebSocket, and begins an endless response to anything else. */
function startStreamer(t) {
  const agreed = head('HTTP/1.1 101 OK', 'Connection: Upgrade', 'Upgrade: websocket');
  return startWireUpstream(t, (wire) =>
    wire.write(/websocket/.test(wire.text) ? agreed : head('HTTP/1.1 200 OK')),
  );
}

t.test('an answer of the gate is sent as it is, now or later', async (t) => {
  const answer = replyOf(401, 'é', { 'X-Realm': utf8('张'), 'Set-Cookie': ['a=1', 'b=2'] });
  for (const gate of [() => answer, async () => answer]) {
    const { send, upstream } = await startListener(t, { gate });
    const headers = { 'x-realm': utf8('张'), 'set-cookie': ['a=1', 'b=2'], 'content-length': '2' };
    t.hasStrict(await send('/'), { status: 401, text: 'é', headers });
    t.hasStrict(await send('/', { method: 'HEAD' }), { status: 401, text: '', headers });
    t.strictSame(upstream.seen, []);
  }
});

t.test('a gate that fails gives 500 and forwards nothing', async (t) => {
  const error = new Error('secret detail');
  const throwing = () => {
    throw error;
  };
  for (const gate of [throwing, () => Promise.reject(error)]) {
    const { url, upstream, errors } = await startListener(t, { gate });
    for (const request of [requestHead('GET /'), HANDSHAKE]) {
      t.match(await sendRaw(url, request), /^HTTP\/1.1 500 (?!.*secret)/s);
    }
    t.strictSame([errors, upstream.seen], [[error, error], []]);
  }
});

t.test('a request that the gate hands on keeps its target and body', async (t) => {
  const gate = (allowed, request, response, target) => {
    buffer(request).then((body) => response.end(`${target} ${body}`));
  };
  const { send, upstream } = await startListener(t, { gate });
  t.equal((await send('/own?a', { method: 'POST', body: 'b=1' })).text, '/own?a b=1');
  t.strictSame(upstream.seen, []);
});

t.test('the gate sees CONNECT and odd targets, and even its leave does not forward CONNECT', async (t) => {
  const gate = (allowed, request, response, target) => (target === 'a:1' ? allowed : replyOf(400, target));
  const { url, upstream } = await startListener(t, { gate });
  for (const line of ['CONNECT app.example:443', 'OPTIONS *', 'GET /%zz/../a']) {
    t.equal((await sendRaw(url, requestHead(line))).split('\r\n\r\n')[1], line.split(' ')[1]);
  }
  t.match(await sendRaw(url, requestHead('CONNECT a:1')), /^HTTP\/1.1 500 /);
  t.strictSame(upstream.seen, []);
});

t.test('a client that leaves while the gate is at work is not forwarded', async (t) => {
  const gate = (allowed, request, response, target) =>
    target === '/last' ? allowed : once(response, 'close').then(() => allowed);
  const { url, send, upstream, closes } = await startListener(t, { gate });
  for (const text of [requestHead('DELETE /', KEEP).repeat(3), HANDSHAKE]) {
    for (const how of ['end', 'resetAndDestroy']) {
      const seen = closes.length;
      const { socket } = dial(t, url, text);
      await until('the gate has the request', () => closes.length > seen);
      socket[how]();
      await until('the response has closed', () => closes[seen].length > 0);
    }
  }
  await send('/last');
  t.strictSame(
    upstream.seen.map(({ url }) => url),
    ['/last'],
  );
  t.strictSame(
    closes.slice(0, -1).map(({ length }) => length),
    [1, 1, 1, 1],
  );
});

t.test('destroying the response ends a stream or tunnel on both sides', async (t) => {
  const upstream = await startStreamer(t);
  let held;
  const gate = (allowed, request, response) => (held = response) && allowed;
  const { url, closes } = await startListener(t, { upstream: upstream.url, gate });
  for (const text of [requestHead('GET /'), HANDSHAKE]) {
    const client = dial(t, url, text);
    await client.sees('\r\n\r\n');
    held.destroy();
    await Promise.all([client.closed, noConnectionsTo(upstream.server)]);
  }
  t.strictSame(closes, [[200], [101]]);
});

t.test('closing lets requests in flight finish, and does not wait for idle connections', async (t) => {
  const held = [];
  const app = (request, response) => (request.url === '/' ? response.end() : held.push(response));
  const { url, listener, upstream } = await startListener(t, { app });
  const [silent, idle] = [dial(t, url), dial(t, url, requestHead('GET /', KEEP))];
  const [waiting, streaming] = [1, 2].map((id) => dial(t, url, requestHead(`GET /${id}`, KEEP)));
  await until('the upstream has all three', () => held.length === 2 && idle.text);
  held.find(({ req }) => req.url === '/2').write('first');
  await streaming.sees('first');

  const closing = listener.close(600_000);
  await Promise.all([silent.closed, idle.closed]);
  t.notOk(listener.server.listening);
  for (const response of held) response.end('last');
  t.match(await waiting.closed, /Connection: close\r\n.*last$/s);
  t.match(await streaming.closed, /last\r\n0\r\n\r\n$/);
  await closing;
  await noConnectionsTo(upstream.server);
});

t.test('closing does not cut a response that a slow client has yet to read', async (t) => {
  const body = 'x'.repeat(20_000_000);
  const { open, listener } = await startListener(t, { gate: () => replyOf(200, body) });
  const response = await open('/', { headers: { connection: 'keep-alive' } });
  const closing = listener.close(600_000);
  t.equal((await buffer(response)).length, body.length);
  await closing;
});

t.test('closing cuts streams and tunnels when the grace is over', async (t) => {
  const upstream = await startStreamer(t);
  const { url, listener, closes } = await startListener(t, { upstream: upstream.url });
  for (const text of [requestHead('GET /'), HANDSHAKE]) await dial(t, url, text).sees('\r\n\r\n');
  await listener.close(50);
  t.strictSame(closes, [[200], [101]]);
  await noConnectionsTo(upstream.server);
});

t.test('a TLS listener serves only TLS, and closes in the middle of a handshake', async (t) => {
  const tls = selfSigned('new.example');
  const { url, listener } = await startListener(t, { tls });
  t.equal(await dial(t, url, requestHead('GET /')).closed, '', 'plain HTTP gets nothing');
  const socket = connectTls({
    port: new URL(url).port,
    host: '127.0.0.1',
    ca: tls.cert,
    servername: 'new.example',
  });
  socket.write(requestHead('GET /'));
  t.match(String(await buffer(socket)), /from the app$/);

  const unshaken = dial(t, url);
  await once(listener.server, 'connection');
  await Promise.all([listener.close(0), unshaken.closed]);
});

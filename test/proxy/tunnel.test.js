import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { Socket } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { WebSocket, WebSocketServer } from 'ws';
import { basic } from '#rig/client';
import { startGateway } from '#rig/gateway';
import { startListener } from '#rig/listener';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';
import { dial, head, noConnectionsTo, requestHead, startWireUpstream } from '#rig/wire';

const UPGRADE = ['Connection: keep-alive, Upgrade', 'Upgrade: WebSocket'];
const HANDSHAKE = requestHead('GET /ws', ...UPGRADE);
const AGREED = head('HTTP/1.1 101 Switching Protocols', 'Connection: Upgrade', 'Upgrade: websocket');
const SECOND = requestHead('GET /second');

async function startHandshake(t, text = HANDSHAKE) {
  const upstream = await startWireUpstream(t, () => undefined);
  const rig = await startListener(t, { upstream: upstream.url });
  const client = dial(t, rig.url, text);
  const app = await until(
    'the upstream has the handshake',
    () => upstream.wires[0]?.text && upstream.wires[0],
  );
  return { ...rig, upstream, client, app };
}

t.test(
  'a WebSocket carries its origin, identity, subprotocol, messages and close code, under TLS too',
  async (t) => {
    const { cert, key } = selfSigned('127.0.0.1');
    const server = createServer({ cert, key });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => server.close());
    const app = new WebSocketServer({ server });
    const { url } = await startGateway(t, {
      files: { 'cert.pem': cert, 'key.pem': key },
      config: {
        tls: { cert: 'cert.pem', key: 'key.pem' },
        upstream: { url: `https://127.0.0.1:${server.address().port}`, ca: 'cert.pem' },
      },
    });
    const options = { ca: cert, auth: 'alice:alice-pw', origin: 'https://app.example' };
    const client = new WebSocket(`${url}/ws?a=1`, 'chat', options);
    const [[peer, request]] = await Promise.all([once(app, 'connection'), once(client, 'open')]);
    t.hasStrict(request.headers, {
      origin: options.origin,
      'x-forwarded-user': 'alice',
      'x-forwarded-proto': 'https',
    });
    t.strictSame(
      [request.url, request.headers.authorization, client.protocol],
      ['/ws?a=1', undefined, 'chat'],
    );

    peer.on('message', (message) => peer.send(message));
    const message = randomBytes(5_000_000);
    client.send(message);
    t.ok(message.equals((await once(client, 'message'))[0]));
    peer.close(4001, 'bye');
    t.equal((await once(client, 'close')).join(), '4001,bye');
  },
);

t.test('a handshake without a login is refused like any request, and nothing follows it', async (t) => {
  const { url, upstream } = await startGateway(t);
  const client = dial(
    t,
    url,
    requestHead('GET /ws', ...UPGRADE, `Authorization: ${basic('alice:no')}`) + SECOND,
  );
  const text = await client.closed;
  t.strictSame(text.match(/HTTP\/1.1 \d+/g), ['HTTP/1.1 401']);
  t.match(text, /www-authenticate: Basic/i);
  t.strictSame(upstream.seen, []);
});

t.test('nothing passes either way until the upstream has agreed', async (t) => {
  const { client, app, closes } = await startHandshake(t, `${HANDSHAKE}early`);
  t.equal(client.text, '');
  t.notMatch(app.text, /early/);
  app.write(`${AGREED}hello`);
  await Promise.all([client.sees('\r\n\r\nhello'), app.sees('\r\n\r\nearly')]);
  t.match(client.text, /^HTTP\/1.1 101 /);
  t.strictSame(closes, [[]]);
  app.socket.end();
  await until('the response has closed', () => closes[0].length > 0);
  t.strictSame(closes, [[101]]);
});

t.test('after an upgrade that the upstream declines, no byte reaches it', async (t) => {
  const body = 'x'.repeat(2_000_000);
  for (const [answer, expected] of [
    [head('HTTP/1.1 200 OK', `Content-Length: ${body.length}`) + body, /^HTTP\/1.1 200 .*\nx{2000000}$/s],
    [
      head('HTTP/1.1 426 No', 'Connection: Upgrade', 'Upgrade: websocket', 'Content-Length: 0'),
      /^HTTP\/1.1 426 /,
    ],
    [head('HTTP/1.1 101 OK', 'Connection: Upgrade', 'Upgrade: h2c'), /^HTTP\/1.1 502 /],
  ]) {
    const { client, app, upstream, closes } = await startHandshake(t, HANDSHAKE + SECOND);
    app.write(answer);
    client.write(SECOND);
    t.ok(expected.test(await client.closed), answer.slice(0, 12));
    t.notMatch(await app.closed, /second/);
    t.equal(upstream.wires.length, 1);
    t.equal(closes.length, 1);
  }
});

t.test('a tunnel ends on both sides, however one side goes', async (t) => {
  for (const side of ['client', 'app']) {
    for (const how of ['end', 'destroy', 'resetAndDestroy']) {
      const rig = await startHandshake(t);
      rig.app.write(AGREED);
      await rig.client.sees('\r\n\r\n');
      rig[side].socket[how]();
      await Promise.all([noConnectionsTo(rig.listener.server), noConnectionsTo(rig.upstream.server)]);
      t.strictSame([rig.closes, rig.errors], [[[101]], []], `${side}.${how}()`);
    }
  }
});

t.test('a client that leaves or floods during the handshake is let go', async (t) => {
  for (const act of [({ socket }) => socket.end('early'), (client) => client.write('x'.repeat(100_000))]) {
    const { client, app, listener } = await startHandshake(t);
    act(client);
    t.match(await app.closed, /\r\n\r\n$/);
    await noConnectionsTo(listener.server);
  }
});

t.test('a handshake may follow a finished request, but not overtake one in flight', async (t) => {
  const first = requestHead('GET /first', 'Connection: keep-alive');
  const { client, app, url, closes } = await startHandshake(t, first);
  app.write(head('HTTP/1.1 204 No Content'));
  await client.sees('\r\n\r\n');
  client.write(HANDSHAKE);
  await app.sees('websocket');
  app.write(AGREED);
  await client.sees(' 101 ');

  t.equal(await dial(t, url, first + HANDSHAKE).closed, '');
  t.equal(closes.length, 3, 'the gate never saw it');
});

t.test('a handshake with a body is a plain request', async (t) => {
  const { app } = await startHandshake(t, `${requestHead('GET /', ...UPGRADE, 'Content-Length: 4')}body`);
  await app.sees('body');
  t.notMatch(app.text, /upgrade/i);
});

/** An open tunnel whose ends can each stop sending. The timers of sockets and listeners run 1,000 times as fast. */
async function startHalfOpenTunnel(t, tls) {
  const { setTimeout: timeOut } = Socket.prototype;
  const upstream = await startWireUpstream(t, (wire) => wire.write(AGREED));
  const rig = await startListener(t, { upstream: upstream.url, tls, limits: { idleTime: 620 } });
  const client = dial(t, rig.url, HANDSHAKE, { allowHalfOpen: true, ca: tls?.cert });
  await client.sees('\r\n\r\n');
  const [app] = upstream.wires;
  app.socket.removeAllListeners('data').on('data', (text) => (app.text += text)).allowHalfOpen = true;
  t.capture(Socket.prototype, 'setTimeout', function (time, run) {
    return timeOut.call(this, time / 1000, run);
  });
  return { ...rig, client, app };
}

for (const [how, tls] of [['without TLS'], ['under TLS', selfSigned('127.0.0.1')]]) {
  for (const [first, second] of [
    ['client', 'app'],
    ['app', 'client'],
  ]) {
    t.test(`${how}, the ${second} may answer long after the ${first} has finished sending`, async (t) => {
      const rig = await startHalfOpenTunnel(t, tls);
      rig[first].socket.end('question');
      await once(rig[second].socket, 'end');
      await pause(100);
      rig[second].socket.end('answer');
      t.match(await rig[first].closed, /answer$/);
      await noConnectionsTo(rig.listener.server);
    });
  }

  t.test(`${how}, a silent tunnel is closed when a client that had finished sending is gone`, async (t) => {
    const { client, app, listener } = await startHalfOpenTunnel(t, tls);
    client.socket.end();
    await once(app.socket, 'end');
    await once(client.socket.destroy(), 'close');
    // This draws the reset that a keep-alive probe would draw after a minute.
    app.write('x');
    await t.resolves(noConnectionsTo(listener.server));
  });
}

import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { sendRaw } from '#rig/client';
import { replyOf, startListener } from '#rig/listener';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';
import {
  connectionsOf,
  dial,
  head,
  noConnectionsTo,
  requestHead,
  standsStill,
  startWireUpstream,
} from '#rig/wire';

const KEEP = 'Connection: keep-alive';
const CHUNKED = 'Transfer-Encoding: chunked';
const refuse = () => replyOf(401, 'refused');
const many = (count) => Array.from({ length: count }, (_, index) => `H${index}: a`);

t.test('what cannot be forwarded as it was meant gets a refusal that says why', async (t) => {
  const { url, upstream, errors } = await startListener(t);
  for (const [text, status, reason] of [
    ['\x16\x03\x01garbage\r\n\r\n', 400, 'TLS'],
    [requestHead('BREW /'), 400, 'method'],
    [requestHead('GET /?caf\xc3\xa9'), 400, '%XX'],
    [requestHead('GET /', 'A : b'), 400, 'not valid HTTP'],
    [requestHead('GET /', 'A: b', ' folded'), 400, 'not valid HTTP'],
    [requestHead('GET /', 'A: b\nB: c'), 400, 'not valid HTTP'],
    [requestHead('POST /', 'Content-Length: 1', 'Content-Length: 2'), 400, 'CONTENT_LENGTH'],
    [requestHead('POST /', 'Content-Length: 1', CHUNKED), 400, 'not valid HTTP'],
    [`${requestHead('POST /', CHUNKED)}zz\r\n`, 400, 'CHUNK'],
    [requestHead('POST /', 'Transfer-Encoding: gzip, chunked'), 400, 'Transfer-Encoding'],
    [requestHead('POST / HTTP/1.0', CHUNKED), 400, 'Transfer-Encoding'],
    [head('GET / HTTP/1.1'), 400, 'needs a Host'],
    [head('PRI * HTTP/2.0') + head('SM'), 400, 'not valid HTTP'],
    [requestHead('PUT /', 'Expect: more'), 417, '100-continue'],
    [requestHead('GET /', `Cookie: ${'a'.repeat(66_000)}`), 431, '64 KiB'],
    [requestHead(`GET /${'a'.repeat(2_000_000)}`), 431, '64 KiB'],
    [requestHead('GET /', ...many(2500)), 431, '500 headers'],
  ]) {
    t.match(await sendRaw(url, text), new RegExp(`^HTTP/1.1 ${status} .*\r\n\r\n.*${reason}`, 's'), reason);
  }
  t.strictSame([upstream.seen, errors], [[], []]);
});

t.test('headers within the limits all arrive', async (t) => {
  const { url, upstream } = await startListener(t);
  await sendRaw(url, requestHead('GET /', ...many(490), `Cookie: ${'a'.repeat(60_000)}`));
  t.equal(upstream.seen[0].rawHeaders.filter((text) => /^H\d/.test(text)).length, 490);
  t.equal(upstream.seen[0].headers.cookie.length, 60_000);
});

t.test('garbage behind a request does not cost that request its response', async (t) => {
  const { url } = await startListener(t);
  t.match(await sendRaw(url, `${requestHead('GET /', KEEP)}\x00\x01`), /^HTTP\/1.1 200 .*from the app$/s);
});

t.test('an idle connection is closed in the end, but not one that waits for its response', async (t) => {
  const held = [];
  const app = ({ url }, response) => (url === '/held' ? held.push(response) : response.end());
  const { url } = await startListener(t, { app, limits: { idleTime: 200 } });
  const waiting = dial(t, url, requestHead('GET /held'));
  await until('it is held', () => held.length === 1);
  t.match(await dial(t, url, requestHead('GET /', KEEP)).closed, /^HTTP\/1.1 200 /);
  held[0].end('late');
  t.match(await waiting.closed, /late$/);
});

t.test('slow headers get 408, but an idle connection and a slow body do not', async (t) => {
  const { url, upstream } = await startListener(t, { limits: { headerTime: 300 } });
  const [idle, uploading] = [requestHead('GET /', KEEP), `${requestHead('PUT /', 'Content-Length: 2')}a`].map(
    (text) => dial(t, url, text),
  );
  for (const text of ['GET /slow HTTP/1.1\r\nHost: a', ''])
    t.match(await dial(t, url, text).closed, /^HTTP\/1.1 408 /);
  idle.write(requestHead('GET /'));
  uploading.write('b');
  t.equal((await idle.closed).match(/HTTP\/1.1 200/g).length, 2);
  t.match(await uploading.closed, /^HTTP\/1.1 200 /);
  t.notMatch(JSON.stringify(upstream.seen), /slow/);
});

t.test(
  'a body is cut when the client lets it stand still, not while it moves or the upstream holds it up',
  async (t) => {
    const held = [];
    const read = (request, response) => request.resume().on('end', () => response.end());
    const app = (...exchange) => (exchange[0].url === '/held' ? held.push(exchange) : read(...exchange));
    const { url, closes } = await startListener(t, { app, limits: { stallTime: 500 } });
    const stalled = dial(t, url, `${requestHead('PUT /', 'Content-Length: 2')}a`);
    await until('the gate has the request', () => closes.length > 0);
    const size = 32 * 1024 * 1024;
    const heldUp = dial(t, url, requestHead('PUT /held', `Content-Length: ${size}`) + 'x'.repeat(size));
    const moving = dial(t, url, requestHead('PUT /', 'Content-Length: 100'));
    for (let sent = 0; sent < 100; sent++) await pause(20, moving.write('x'));
    t.equal(await stalled.closed, '');
    t.strictSame(closes[0], [408]);
    read(...held[0]);
    for (const client of [moving, heldUp]) t.match(await client.closed, /^HTTP\/1.1 200 /);
  },
);

t.test('the body of a refused request', async (t) => {
  t.test(
    'is read to its end if it is small, so that the client can log in on the same connection',
    async (t) => {
      const { url, upstream } = await startListener(t, { gate: refuse });
      const smuggled = requestHead('GET /smuggled');
      const client = dial(t, url, requestHead('PUT /', KEEP, `Content-Length: ${smuggled.length}`));
      await client.sees('refused');
      client.write(smuggled + requestHead('GET /'));
      t.equal((await client.closed).match(/refused/g).length, 2);
      t.strictSame(upstream.seen, []);
    },
  );

  t.test('does not reset a client that reads only after it has sent everything', async (t) => {
    const { url } = await startListener(t, { gate: refuse });
    const size = 40 * 1024 * 1024;
    const client = dial(t, url, undefined, { allowHalfOpen: true });
    client.socket.pause().end(requestHead('PUT /', `Content-Length: ${size}`) + 'x'.repeat(size));
    await once(client.socket, 'finish');
    client.socket.resume();
    t.match(await client.closed, /refused$/);
  });

  for (const connection of [KEEP, 'Connection: close']) {
    t.test(`is cut off if it never ends, with ${connection}`, async (t) => {
      const limits = { lingerTime: 200, lingerSilence: 600_000 };
      const { url, listener } = await startListener(t, { gate: refuse, limits });
      const client = dial(t, url, requestHead('PUT /', connection, CHUNKED), { allowHalfOpen: true });
      const sending = setInterval(() => client.write('1\r\nx\r\n'), 5);
      t.teardown(() => clearInterval(sending));
      await client.sees('refused');
      await t.resolves(noConnectionsTo(listener.server));
    });

    t.test(`is cut off if it stands still, with ${connection}`, async (t) => {
      const limits = { lingerTime: 600_000, lingerSilence: 50 };
      const { url, listener } = await startListener(t, { gate: refuse, limits });
      const client = dial(t, url, requestHead('PUT /', connection, CHUNKED), { allowHalfOpen: true });
      await client.sees('refused');
      await t.resolves(noConnectionsTo(listener.server));
    });
  }
});

t.test('a connection that pipelines without bound is cut', async (t) => {
  const { url, closes } = await startListener(t, { app: () => undefined });
  t.equal(await dial(t, url, requestHead('GET /', KEEP).repeat(300)).closed, '');
  t.equal(closes.length, 1);
});

const padding = (size) => 'x'.repeat(size);
const upload = (size) => requestHead('PUT /', KEEP, `Content-Length: ${size}`) + padding(size);

for (const [what, requests, tls] of [
  ['long heads', Array(100).fill(requestHead('GET /', KEEP, `Padding: ${padding(63_000)}`))],
  ['long heads under TLS', Array(100).fill(requestHead('GET /', KEEP, `Padding: ${padding(63_000)}`)), true],
  ['many short bodies', Array(200).fill(upload(15_000))],
  ['a long body behind a shorter one', [upload(20_000), upload(8_000_000)]],
]) {
  t.test(`pipelined requests are left unread until their turn, and then answered: ${what}`, async (t) => {
    let giveTurn;
    const turn = new Promise((resolve) => (giveTurn = resolve));
    const pair = tls && selfSigned('127.0.0.1');
    const sockets = [];
    const gate = (allowed, { socket }) => sockets.push(socket) && turn.then(() => allowed);
    const { url } = await startListener(t, { gate, tls: pair });
    const all = [requestHead('GET /', KEEP), ...requests, requestHead('GET /')];
    const client = dial(t, url, all.join(''), pair && { ca: pair.cert });
    await until('the first is being decided', () => sockets[0]);
    await standsStill(() => sockets[0].bytesRead);
    t.ok(sockets[0].bytesRead < 300_000, `${sockets[0].bytesRead} bytes were read`);
    giveTurn();
    t.equal((await client.closed).match(/HTTP\/1.1 200/g).length, all.length);
  });
}

for (const [how, tls] of [['without TLS'], ['under TLS', selfSigned('127.0.0.1')]]) {
  t.test(
    `${how}, a quiet stream ends when its client is gone, though pipelined requests lie unread`,
    async (t) => {
      const upstream = await startWireUpstream(t, (wire) => wire.write(`${head('HTTP/1.1 200 OK')}first`));
      const { url, listener } = await startListener(t, {
        upstream: upstream.url,
        tls,
        limits: { idleTime: 400 },
      });
      const requests = requestHead('GET /', KEEP, `Padding: ${padding(40_000)}`).repeat(5);
      const tcp = connect(Number(new URL(url).port), '127.0.0.1');
      const client = tls ? dial(t, url, '', { socket: tcp, ca: tls.cert }).socket : tcp;
      client.write(requests);
      await once(client, 'data');
      await pause(100);
      t.equal(await connectionsOf(listener.server), 1);
      tcp.resetAndDestroy();
      await t.resolves(Promise.all([noConnectionsTo(listener.server), noConnectionsTo(upstream.server)]));
    },
  );
}

t.test(
  'a stop lets a slow client have all of its response, though pipelined requests lie unread',
  async (t) => {
    const upstream = await startWireUpstream(t, () => undefined);
    const { url, listener, closes } = await startListener(t, {
      upstream: upstream.url,
      limits: { lingerTime: 1500 },
    });
    const client = dial(t, url, requestHead('GET /', KEEP, `Padding: ${padding(40_000)}`).repeat(5));
    client.socket.pause();
    const app = await until('the app has the request', () => upstream.wires[0]?.text && upstream.wires[0]);
    const stopped = listener.close(60_000);
    app.write(head('HTTP/1.1 200 OK', 'Content-Length: 1000000') + padding(1_000_000));
    await until('the response has been handed to the system', () => closes[0].length > 0);
    await pause(50);
    client.socket.resume();
    t.equal((await client.closed).split('\r\n\r\n')[1].length, 1_000_000);
    await stopped;
  },
);

t.test('a pipelined head that is left unread does not run out of time', async (t) => {
  const delays = [500];
  const gate = (allowed) => pause(delays.pop()).then(() => allowed);
  const { url } = await startListener(t, { gate, limits: { headerTime: 150 } });
  const requests = requestHead('GET /', KEEP, `Padding: ${padding(40_000)}`).repeat(6) + requestHead('GET /');
  t.equal((await dial(t, url, requests).closed).match(/HTTP\/1.1 200/g).length, 7);
});

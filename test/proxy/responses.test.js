import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { sendRaw } from '#rig/client';
import { startGateway } from '#rig/gateway';
import { until } from '#rig/until';
import { dial, head, requestHead, standsStill, startWireUpstream, utf8 } from '#rig/wire';

const login = 'alice:alice-pw';
const DATE = 'Date: Thu, 01 Jan 2026 00:00:00 GMT';
const CLOSE = 'Connection: close';

/** A gateway before an upstream that answers every request with `text`, or by calling it. */
async function answering(t, text, route) {
  const upstream = await startWireUpstream(t, typeof text === 'string' ? (wire) => wire.write(text) : text);
  const gateway = await startGateway(t, {
    config: { upstream: upstream.url, routes: [{ path: '/**', ...route }] },
  });
  return { ...gateway, upstream, get: (line = 'GET /') => sendRaw(gateway.url, requestHead(line)) };
}

t.test('status, status text, and the spelling, order, repeats and bytes of headers pass', async (t) => {
  for (const status of ['200 Fine By Me', utf8('404 Où ça'), '200 ', '503 Busy', '799 Odd']) {
    const lines = [
      `HTTP/1.1 ${status}`,
      ...[
        'zZ: 1',
        'content-LENGTH: 2',
        'Set-Cookie: a=1',
        'ETag: "\xe9"',
        'Empty: ',
        'set-cookie: b=2',
        'zz: 2',
      ],
      ...['Location: //a.example/%zz', 'Location: ../b', DATE],
    ];
    const { get, upstream } = await answering(t, `${head(...lines)}\xff\x00`);
    t.equal(await get(), `${head(...lines, CLOSE)}\xff\x00`, status);
    t.equal(
      upstream.wires
        .map(({ text }) => text)
        .join()
        .match(/GET/g).length,
      1,
      'asked once',
    );
  }
});

t.test('a UTF-8 Content-Disposition after Content-Length keeps its bytes', async (t) => {
  const disposition = utf8('Content-Disposition: attachment; filename="报告é.pdf"');
  const { get } = await answering(t, `${head('HTTP/1.1 200 OK', 'Content-Length: 2', disposition, DATE)}hi`);
  t.equal(await get(), `${head('HTTP/1.1 200 OK', disposition, DATE, 'Content-Length: 2', CLOSE)}hi`);
});

t.test('hop-by-hop headers and htgate’s cookies do not pass', async (t) => {
  const dropped = ['Connection: X-Hop, Content-Length', 'X-Hop: 1', 'Keep-Alive: timeout=9', 'Upgrade: h2'];
  const cookies = ['Set-Cookie: htgate.staff=x', 'Set-Cookie: =htgate.staff=x', 'Proxy-Authenticate: Basic'];
  const kept = ['HTTP/1.1 200 OK', 'Content-Length: 0', DATE];
  const { get } = await answering(t, head(...kept, ...dropped, ...cookies));
  t.equal(await get(), head(...kept, CLOSE));
});

t.test('response_headers replace the upstream’s, but add to its cookies', async (t) => {
  const response_headers = { Server: 'Zoë', 'Set-Cookie': 'b=2' };
  const text = head('HTTP/1.1 204 No Content', 'server: a', 'SERVER: b', 'Set-Cookie: a=1', DATE);
  const { get } = await answering(t, text, { response_headers });
  const expected = [
    'HTTP/1.1 204 No Content',
    'Set-Cookie: a=1',
    DATE,
    utf8('Server: Zoë'),
    'Set-Cookie: b=2',
  ];
  t.equal(await get(), head(...expected, CLOSE));
});

t.test('a response without a body passes with its Content-Length, time after time', async (t) => {
  for (const [method, status] of [
    ['GET', '304 Not Modified'],
    ['GET', '204 No Content'],
    ['HEAD', '200 OK'],
  ]) {
    const lines = [`HTTP/1.1 ${status}`, 'Content-Length: 1234', DATE];
    const { get, logs } = await answering(t, head(...lines));
    for (let round = 0; round < 2; round++) t.equal(await get(`${method} /`), head(...lines, CLOSE));
    t.notMatch(JSON.stringify(logs), /upstream-failed/);
  }
});

t.test('interim responses do not hide the final one, however they are cut into packets', async (t) => {
  const interim = head('HTTP/1.1 100 Continue') + head('HTTP/1.1 103 Early Hints', 'Link: </a>');
  const body = head('HTTP/1.1 100 Continue');
  const text = `${interim}${interim}${head('HTTP/1.1 201 Created', `Content-Length: ${body.length}`, 'A: b')}${body}`;
  for (const size of [text.length, 7, 1]) {
    const { send } = await answering(t, async (wire) => {
      for (let at = 0; at < text.length; at += size)
        await turn(wire.write(text.slice(at, at + size))).then(turn);
    });
    for (let round = 0; round < 2; round++) {
      t.match(
        await send('/', { login }),
        { status: 201, text: body, headers: { a: 'b' } },
        `${size} bytes a packet`,
      );
    }
  }
});

t.test('trailers pass where the client can take them', async (t) => {
  const start = head('HTTP/1.1 200 OK', 'Transfer-Encoding: chunked', 'Trailer: X-Sum');
  const { get } = await answering(t, `${start}2\r\nhi\r\n0\r\nX-Sum: 7\r\nSet-Cookie: htgate.a=b\r\n\r\n`);
  t.match(await get(), /Trailer: X-Sum\r\n.*\r\nhi\r\n0\r\nX-Sum: 7\r\n\r\n$/s);
  t.match(await get('GET / HTTP/1.0'), /^HTTP\/1.1 200 .*\r\n\r\nhi$/s);
  t.match(await get('HEAD /'), /^HTTP\/1.1 200 /);
});

t.test('an HTTP/1.0 upstream may end its body by closing', async (t) => {
  const body = 'x'.repeat(3_000_000);
  const { send } = await answering(t, (wire) => wire.socket.end(head('HTTP/1.0 200 OK') + body));
  t.ok((await send('/', { login })).text === body);
});

t.test('an event stream’s headers come at once and intact, and each event as it is sent', async (t) => {
  const title = utf8('X-Title: 张');
  const { url, upstream } = await answering(
    t,
    head('HTTP/1.1 200 OK', 'Content-Type: text/event-stream', title),
  );
  const client = dial(t, url, requestHead('GET /'));
  await client.sees(title);
  for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
    upstream.wires[0].write(event);
    await client.sees(event);
  }
  client.socket.destroy();
  t.ok(await upstream.wires[0].closed, 'and the upstream learns that the client has left');
});

t.test('open streams do not starve other requests', async (t) => {
  const app = (request, response) =>
    request.url === '/stream' ? response.flushHeaders() : response.end('plain');
  const { open, send } = await startGateway(t, { app });
  await send('/', { login });
  const streams = await Promise.all(Array.from({ length: 200 }, () => open('/stream', { login })));
  t.equal((await send('/', { login })).text, 'plain');
  for (const stream of streams) stream.destroy();
});

t.test('a download waits for a client that does not read', async (t) => {
  const [piece, pieces] = [Buffer.alloc(64 * 1024, 'x'), 1024];
  let sent = 0;
  const app = async (request, response) => {
    for (; sent < pieces; sent++) if (!response.write(piece)) await once(response, 'drain');
    response.end();
  };
  const response = await (await startGateway(t, { app })).open('/', { login });
  await standsStill(() => sent);
  t.ok(sent < pieces / 2, 'most of it is still with the upstream');
  t.equal((await buffer(response)).length, piece.length * pieces);
});

t.test('long downloads to clients of every pace each get their own bytes', async (t) => {
  const bodies = [0, 1, 2, 3].map(() => randomBytes(24 * 1024 * 1024));
  const gateway = await startGateway(t, { app: ({ url }, response) => response.end(bodies[url.slice(1)]) });
  const download = async (body, number) => {
    const chunks = [];
    for await (const chunk of await gateway.open(`/${number}`, { login })) {
      chunks.push(chunk);
      for (let turns = 0; turns < number * 3; turns++) await turn();
    }
    return Buffer.concat(chunks).equals(body);
  };
  t.same(await Promise.all(bodies.map(download)), [true, true, true, true]);
});

t.test('an answer that comes before the upload ends reaches the client', async (t) => {
  const refusal = `${head('HTTP/1.1 413 Too Big', 'Content-Length: 2')}no`;
  const size = 4_000_000;
  for (const [how, answer] of Object.entries({
    'stays open': (wire) => wire.write(refusal),
    'hangs up with the upload unread': ({ socket }) => socket.pause().write(refusal, () => socket.destroy()),
  })) {
    const { url } = await answering(t, answer);
    const texts = [];
    for (let round = 0; round < 10; round++) {
      const client = dial(t, url, requestHead('PUT /', `Content-Length: ${size}`) + 'x'.repeat(size));
      await until('an answer arrives', () => client.text.includes('\r\n\r\n'));
      texts.push(client.text.split('\r\n')[0]);
    }
    t.strictSame([...new Set(texts)], ['HTTP/1.1 413 Too Big'], `from an upstream that ${how}`);
  }
});

t.test('remove_response_headers removes headers and trailers, but not what the route sets', async (t) => {
  const lines = [
    'server: a',
    'SERVER: b',
    'Set-Cookie: a=1',
    DATE,
    'X-Kept: 1',
    'Transfer-Encoding: chunked',
  ];
  const { get } = await answering(t, `${head('HTTP/1.1 200 OK', ...lines)}0\r\nServer: c\r\n\r\n`, {
    remove_response_headers: ['Server', 'Set-Cookie', 'Date'],
    response_headers: { 'Set-Cookie': 'b=2' },
  });
  const kept = ['X-Kept: 1', 'Set-Cookie: b=2', CLOSE, 'Transfer-Encoding: chunked'];
  t.equal(await get(), `${head('HTTP/1.1 200 OK', ...kept)}0\r\n\r\n`);
});

import { once } from 'node:events';
import { get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { startGateway } from '#rig/gateway';
import { FAILING, PASSING } from '#rig/odd-responses';
import { until } from '#rig/until';
import { dial, head, noConnectionsTo, requestHead, standsStill, startWireUpstream } from '#rig/wire';

const login = 'alice:alice-pw';
const OK = `${head('HTTP/1.1 200 OK', 'Content-Length: 2')}ok`;

async function startDevice(t, onHead, upstreamKeys) {
  const upstream = await startWireUpstream(t, onHead);
  const config = { upstream: { url: upstream.url, ...upstreamKeys }, log: { level: 'debug' } };
  return { ...(await startGateway(t, { config })), upstream };
}

t.test('what old apps and devices send reaches a strict client as a clean message', async (t) => {
  let bytes;
  const { send, logs } = await startDevice(t, ({ socket }) => socket.end(bytes, 'latin1'));
  for (const [what, text, { status, body, headers, dropped }] of PASSING) {
    bytes = text;
    logs.length = 0;
    const response = await send('/', { login });
    t.hasStrict(response, { status, text: body, headers }, what);
    const names = logs.flatMap(({ level, header }) =>
      level === 'debug' && header !== undefined ? header : [],
    );
    t.strictSame([names, response.headers['set-cookie']], [dropped, undefined]);
  }
});

t.test(
  'a response whose length is in doubt gives 502 or a broken connection, and its cause is logged',
  async (t) => {
    let bytes;
    const { send, logs } = await startDevice(t, ({ socket }) => socket.end(bytes, 'latin1'));
    for (const [index, [what, text, cause]] of FAILING.entries()) {
      bytes = text;
      const { status } = await send(`/${index}`, { login }).catch(({ code }) => ({ status: code }));
      t.ok([502, 'ECONNRESET'].includes(status), what, { status });
      t.match(await until('it is logged', () => logs.find(({ path }) => path === `/${index}`)), { cause });
    }
  },
);

t.test('a reset that comes together with the last bytes does not pass for the end of the body', async (t) => {
  const { send } = await startDevice(t, (wire) => {
    wire.write(`${head('HTTP/1.0 200 OK')}part`);
    wire.socket.resetAndDestroy();
  });
  for (const options of [{}, { method: 'POST', body: 'a' }])
    await t.rejects(send('/', { login, ...options }), { code: 'ECONNRESET' });
});

t.test('responses that have a length but no body share one connection', async (t) => {
  for (const [method, status] of [
    ['HEAD', 200],
    ['GET', 304],
  ]) {
    const { send, upstream } = await startDevice(t, (wire) =>
      wire.write(head(`HTTP/1.1 ${status} A`, 'Content-Length: 9')),
    );
    for (let round = 0; round < 10; round++) t.equal((await send('/', { login, method })).status, status);
    t.equal(upstream.wires.length, 1, `${method} ${status}`);
  }
});

t.test(
  'a connection is closed after a response whose framing was in doubt, or that had bytes after it',
  async (t) => {
    for (const text of [
      `${head('HTTP/1.1 200 OK', 'Content-Length: 2', 'Content-Length: 2')}ok`,
      `${head('HTTP/1.1 200 OK', 'Content-Length: 9', 'Transfer-Encoding: chunked')}2\r\nok\r\n0\r\n\r\n`,
      `${OK}\r\n`,
      `${OK}more`,
    ]) {
      const { send, upstream } = await startDevice(t, (wire) => wire.write(text));
      for (let round = 0; round < 2; round++) t.equal((await send('/', { login })).text, 'ok');
      t.equal(upstream.wires.length, 2);
    }
  },
);

t.test('an upstream that has sent surplus bytes gets a new connection for each request', async (t) => {
  const { send, upstream, logs } = await startDevice(t, (wire) => wire.write(OK));
  await send('/', { login });
  upstream.wires[0].write('late');
  await upstream.wires[0].closed;
  for (let round = 0; round < 3; round++) t.equal((await send('/', { login })).text, 'ok');
  t.equal(upstream.wires.length, 4);
  t.match(
    logs.find((line) => line.upstream),
    { upstream: upstream.url, msg: 'bytes after a response' },
  );
});

t.test(
  'a surplus response that arrives while a request waits to be sent is not taken for its own',
  async (t) => {
    const { url, upstream } = await startDevice(t, (wire) => wire.write(OK));
    const client = dial(t, url, requestHead('GET /', 'Connection: keep-alive'));
    await client.sees('\r\n\r\nok');
    // htgate runs in this process, so it reads both in its next turn, in this order.
    client.write(requestHead('GET /'));
    upstream.wires[0].write(`${head('HTTP/1.1 200 OK', 'Content-Length: 7')}surplus`);
    t.strictSame((await client.closed).match(/\r\n\r\n(?:ok|surplus)/g), ['\r\n\r\nok', '\r\n\r\nok']);
  },
);

t.test('a body on a GET, which the app may leave unread, is the last thing on its connection', async (t) => {
  const { url, send, upstream } = await startDevice(t, (wire) => wire.write(OK));
  await dial(t, url, `${requestHead('GET /', 'Content-Length: 4')}body`).closed;
  await send('/', { login });
  t.match(
    upstream.wires.map(({ text }) => text),
    [/Connection: close/, /Connection: keep-alive/],
  );
});

t.test('keep_alive: false opens a connection for each request, and says so', async (t) => {
  const { send, upstream } = await startDevice(t, (wire) => wire.write(OK), { keep_alive: false });
  for (let round = 0; round < 3; round++) await send('/', { login });
  t.strictSame(
    upstream.wires.map(({ text }) => /Connection: (.*)/.exec(text)[1]),
    ['close', 'close', 'close'],
  );
  await noConnectionsTo(upstream.server);
});

t.test('an idle connection is closed before the time that Keep-Alive gives is up', async (t) => {
  const text = head('HTTP/1.1 204 None', 'Keep-Alive: timeout=1');
  const { send, upstream } = await startDevice(t, (wire) => wire.write(text));
  await send('/', { login });
  await t.resolves(noConnectionsTo(upstream.server));
});

t.test('every byte arrives although the upstream closes while the client is not reading', async (t) => {
  // Around what Linux buffers for a client, so that the last bytes of some wait inside htgate when the close comes.
  const sizes = Array.from({ length: 32 }, (_, index) => 3_700_000 + index * 25_000);
  const body = Buffer.alloc(sizes.at(-1), 'x');
  const { url, upstream } = await startDevice(t, ({ socket, text }) => {
    const size = Number(/\d+/.exec(text)[0]);
    socket.write(head('HTTP/1.1 200 OK', `Content-Length: ${size}`));
    socket.end(body.subarray(0, size));
  });
  const responses = await Promise.all(
    sizes.map((size) => once(get(`${url}/${size}`, { auth: login }), 'response')),
  );
  await standsStill(() => upstream.wires.filter(({ socket }) => socket.writableFinished).length);
  const lengths = responses.map(([response]) => buffer(response).then(({ length }) => length, String));
  t.strictSame(await Promise.all(lengths), sizes);
});

t.test('the timeout runs while the upstream takes no more of an upload', async (t) => {
  const { url } = await startDevice(t, ({ socket }) => socket.pause(), { timeout: '300ms' });
  const size = 32 * 1024 * 1024;
  const client = dial(t, url, requestHead('PUT /', `Content-Length: ${size}`));
  client.socket.write(Buffer.alloc(size));
  t.match(await client.closed, /^HTTP\/1.1 504 /);
});

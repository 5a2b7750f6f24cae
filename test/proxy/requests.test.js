import { randomBytes } from 'node:crypto';
import { METHODS } from 'node:http';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { basic, sendRaw } from '#rig/client';
import { startGateway } from '#rig/gateway';
import { until } from '#rig/until';
import { dial, head, requestHead, standsStill, startWireUpstream } from '#rig/wire';

const login = 'alice:alice-pw';
const echo = (request, response) =>
  buffer(request).then((body) => response.end(body), response.destroy.bind(response));
const OK = head('HTTP/1.1 200 OK', 'Content-Length: 0');

t.test('every method passes, with its body', async (t) => {
  const bodies = [];
  const app = async (request, response) => response.end(void bodies.push(String(await buffer(request))));
  const { send, upstream } = await startGateway(t, { app });
  const methods = METHODS.filter((method) => method !== 'CONNECT');
  for (const method of methods) {
    await send('/', { method, login, body: method, headers: { 'content-length': method.length } });
  }
  t.strictSame(
    upstream.seen.map(({ method }) => method),
    methods,
  );
  t.strictSame(bodies, methods);
});

t.test('a body passes byte for byte, whatever its type and framing', async (t) => {
  const { send } = await startGateway(t, { app: echo });
  const body = randomBytes(1_500_000);
  for (const type of ['text/plain', 'application/json', 'multipart/form-data', ';;odd', '']) {
    for (const framing of [{}, { 'transfer-encoding': 'chunked' }]) {
      const { bytes } = await send('/', {
        method: 'POST',
        login,
        body,
        headers: { 'content-type': type, ...framing },
      });
      t.ok(bytes.equals(body), `${type} ${JSON.stringify(framing)}`);
    }
  }
});

t.test('an empty chunked body passes as an empty body', async (t) => {
  const { url, upstream } = await startGateway(t);
  const text = await sendRaw(url, `${requestHead('POST /', 'Transfer-Encoding: chunked')}0\r\n\r\n`);
  t.match(text, /^HTTP\/1.1 200 /);
  t.equal(upstream.seen[0].headers['content-length'], '0');
});

t.test('the target passes unchanged', async (t) => {
  const { wires, url: upstream } = await startWireUpstream(t, (wire) => wire.socket.end(OK));
  const { url } = await startGateway(t, { config: { upstream } });
  const targets = [
    '//a',
    '/..foo',
    '/caf%E9',
    '/100%',
    '/{a}"b"',
    '/a%2Fb',
    '/a;b',
    '/?',
    '/?a=1&a=%zz+&?b',
    '/%7e',
  ];
  for (const target of targets) {
    await sendRaw(url, requestHead(`GET ${target}`));
    t.equal(wires.at(-1).text.split('\r\n')[0], `GET ${target} HTTP/1.1`);
  }
  await sendRaw(url, requestHead('GET http://other.example/a?b'));
  t.match(wires.at(-1).text, /^GET \/a\?b HTTP\/1.1\r\nHost: other.example\r\n/, 'but for absolute form');
});

t.test('100 Continue is sent only once the request is allowed', async (t) => {
  const { url, upstream } = await startGateway(t, { app: echo });
  const lines = ['Expect: 100-continue', 'Content-Length: 2', 'Connection: keep-alive'];
  const refused = dial(t, url, requestHead('PUT /', ...lines, `Authorization: ${basic('alice:wrong')}`));
  t.match(await refused.closed, /^HTTP\/1.1 401 /);
  t.strictSame(upstream.seen, []);

  const allowed = dial(t, url, requestHead('PUT /', ...lines));
  await allowed.sees('\r\n\r\n');
  t.equal(allowed.text, head('HTTP/1.1 100 Continue'));
  allowed.write('hi');
  await allowed.sees('\r\n\r\nhi');
  t.notOk('expect' in upstream.seen[0].headers);
});

t.test('max_body', async (t) => {
  const config = { routes: [{ path: '/**', max_body: 10 }] };
  const chunked = 'Transfer-Encoding: chunked';

  t.test('lets a body of just that size pass', async (t) => {
    const { url } = await startGateway(t, { config, app: echo });
    t.match(await sendRaw(url, `${requestHead('PUT /', 'Content-Length: 10')}0123456789`), /\n0123456789$/);
    t.match(
      await sendRaw(url, `${requestHead('PUT /', chunked)}a\r\n0123456789\r\n0\r\n\r\n`),
      /\n0123456789$/,
    );
  });

  t.test('refuses a declared size without asking for the body', async (t) => {
    const { url, upstream } = await startGateway(t, { config });
    const client = dial(t, url, requestHead('PUT /', 'Content-Length: 11', 'Expect: 100-continue'));
    t.match(await client.closed, /^HTTP\/1.1 413 /);
    t.strictSame(upstream.seen, []);
  });

  t.test('breaks off a chunked body, which the upstream never sees whole', async (t) => {
    const { wires, url: upstream } = await startWireUpstream(t, () => undefined);
    const { url } = await startGateway(t, { config: { ...config, upstream } });
    const client = dial(t, url, `${requestHead('PUT /', chunked)}6\r\nfirst.\r\n`);
    await until('the upload has begun', () => wires[0]?.text.includes('first.'));
    client.write('6\r\nsecond\r\n0\r\n\r\n');
    t.match(await client.closed, /^HTTP\/1.1 413 /);
    t.match(await wires[0].closed, /first\.$/);
  });
});

t.test('an offer of h2c goes on as a plain request, body and all', async (t) => {
  const { url, upstream } = await startGateway(t, { app: echo });
  const offer = ['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAMAAABk'];
  const client = dial(t, url, `${requestHead('POST /', ...offer, 'Content-Length: 4')}bo`);
  await until('the request has begun', () => upstream.seen.length > 0);
  client.write('dy');
  await client.sees('\r\n\r\nbody');
  client.write(requestHead('GET /next'));
  await client.closed;
  t.notMatch(upstream.seen[0].rawHeaders.join(), /upgrade|http2/i);
  t.equal(upstream.seen[1].url, '/next', 'and the connection stays usable');
});

t.test('an HTTP/1.0 client needs no Host, and gets no chunks', async (t) => {
  const app = (request, response) => response.write('a', () => response.end('b'));
  const { url, upstream } = await startGateway(t, { app });
  const text = await sendRaw(url, head('GET / HTTP/1.0', `Authorization: ${basic(login)}`));
  t.match(text, /\r\n\r\nab$/);
  t.equal(`http://${upstream.seen[0].headers.host}`, upstream.url);
});

t.test('pipelined requests run one after the other, each with its own login', async (t) => {
  const events = [];
  const app = (request, response) => {
    events.push(`begin ${request.url}`);
    setTimeout(() => response.end(request.url, () => events.push(`end ${request.url}`)), 20);
  };
  const { url } = await startGateway(t, { app });
  const open = 'Connection: keep-alive';
  const text = await sendRaw(
    url,
    requestHead('DELETE /1', open) +
      requestHead('GET /2', open, 'Authorization: none') +
      requestHead('GET /3'),
  );
  t.strictSame(text.match(/(?<=HTTP\/1.1 )\d+/g), ['200', '401', '200']);
  t.strictSame(events, ['begin /1', 'end /1', 'begin /3', 'end /3']);
});

t.test('an upload waits for an upstream that does not read', async (t) => {
  let held;
  const { url, upstream } = await startGateway(t, {
    app: (request, response) => (held = { request, response }),
  });
  const size = 64 * 1024 * 1024;
  const client = dial(t, url, requestHead('PUT /', `Content-Length: ${size}`));
  client.socket.write(Buffer.alloc(size));
  await until('the upstream has the request', () => upstream.seen.length > 0);
  await standsStill(() => client.socket._handle.writeQueueSize);
  t.ok(client.socket._handle.writeQueueSize > size / 2, 'most of it is still with the client');
  t.equal((await buffer(held.request)).length, size);
  held.response.end();
});

import { once } from 'node:events';
import { setImmediate as turn, setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { sendRaw } from '#rig/client';
import { freePort } from '#rig/daemon';
import { startGateway } from '#rig/gateway';
import { startListener } from '#rig/listener';
import { until } from '#rig/until';
import { dial, head, noConnectionsTo, requestHead, startWireUpstream } from '#rig/wire';

const login = 'alice:alice-pw';
const OK = `${head('HTTP/1.1 200 OK', 'Content-Length: 2')}ok`;
const LAST = `${head('HTTP/1.1 200 OK', 'Content-Length: 2', 'Connection: close')}ok`;
const CHUNKED = head('HTTP/1.1 200 OK', 'Transfer-Encoding: chunked');

t.test('an upstream that is down gives 502 without its address, until it is back', async (t) => {
  const port = await freePort();
  const { send, upstream, logs } = await startGateway(t, {
    config: { upstream: `http://127.0.0.1:${port}` },
  });
  const { status, text, rawHeaders } = await send('/', { login });
  t.equal(status, 502);
  t.notMatch(text + rawHeaders.join(), new RegExp(`${port}|ECONNREFUSED`));
  await until('the log has the cause', () => JSON.stringify(logs).includes('ECONNREFUSED'));
  await once(upstream.server.close(), 'close');
  await once(upstream.server.listen(port, '127.0.0.1'), 'listening');
  t.equal((await send('/', { login })).status, 200);
});

t.test('a fault before the response gives 502 or 504, leaks nothing and is soon forgotten', async (t) => {
  let behave;
  const upstream = await startWireUpstream(t, (wire) => behave(wire));
  const { send } = await startGateway(t, { config: { upstream: { url: upstream.url, timeout: '1s' } } });
  const sends = (text) => (wire) => wire.write(text);
  for (const [what, misbehave, status = 502] of [
    ['hangs', () => undefined, 504],
    ['closes', ({ socket }) => socket.end()],
    ['resets', ({ socket }) => socket.resetAndDestroy()],
    ['dies in its headers', ({ socket }) => socket.end('HTTP/1.1 200 OK\r\nA: ')],
    ['sends garbage', sends('\x00\xffSSH-2.0\r\n\r\n')],
    ['sends two lengths', sends(head('HTTP/1.1 200 OK', 'Content-Length: 1', 'Content-Length: 2'))],
    ['sends a coding nobody asked for', sends(head('HTTP/1.1 200 OK', 'Transfer-Encoding: gzip, chunked'))],
    ['sends endless headers', sends(head('HTTP/1.1 200 OK', `A: ${'a'.repeat(300_000)}`))],
    ['sends the status 42', sends(head('HTTP/1.1 042 What'))],
    ['sends a bare 101', sends(head('HTTP/1.1 101 Switching'))],
    ['upgrades unasked', sends(head('HTTP/1.1 101 Switching', 'Connection: upgrade', 'Upgrade: websocket'))],
  ]) {
    behave = misbehave;
    t.equal((await send('/', { login })).status, status, what);
    await noConnectionsTo(upstream.server);
    behave = sends(LAST);
    t.equal((await send('/', { login })).text, 'ok');
  }
});

t.test('a fault in mid-body can never be taken for the end', async (t) => {
  for (const [what, start, finish] of [
    ['a short body', `${head('HTTP/1.1 200 OK', 'Content-Length: 9')}part`, ({ socket }) => socket.end()],
    ['no last chunk', `${CHUNKED}4\r\npart\r\n`, ({ socket }) => socket.end()],
    ['a reset', `${CHUNKED}4\r\npart\r\n`, ({ socket }) => socket.resetAndDestroy()],
    [
      'a reset where a close would end it',
      `${head('HTTP/1.0 200 OK')}part`,
      ({ socket }) => socket.resetAndDestroy(),
    ],
    ['a bad chunk', `${CHUNKED}4\r\npart\r\n`, (wire) => wire.write('zz\r\n')],
  ]) {
    const upstream = await startWireUpstream(t, (wire) => wire.write(start));
    const { url, faults } = await startListener(t, { upstream: upstream.url });
    for (const version of ['1.1', '1.0']) {
      const client = dial(t, url, requestHead(`GET / HTTP/${version}`));
      await client.sees('part');
      finish(upstream.wires.at(-1));
      t.match(await client.closed, /part(\r\n)?$/, what);
      if (version === '1.0' && !start.includes('Content-Length')) t.equal(client.error?.code, 'ECONNRESET');
    }
    t.match(faults, [{ fault: 'upstream-failed' }, { fault: 'upstream-failed' }]);
  }
});

t.test(
  'only a bodyless idempotent request on a reused connection that gave no answer is sent again',
  async (t) => {
    for (const [what, options, lastWords, status] of [
      ['GET', {}, '', 200],
      ['DELETE', { method: 'DELETE' }, '', 200],
      ['POST', { method: 'POST' }, '', 502],
      ['PUT with a body', { method: 'PUT', body: 'a' }, '', 502],
      ['GET with half an answer', {}, 'HTTP/1.1 2', 502],
    ]) {
      const upstream = await startWireUpstream(t, (wire, count) =>
        count === 1 ? wire.write(OK) : wire.socket.end(lastWords),
      );
      const { send } = await startListener(t, { upstream: upstream.url });
      await send('/');
      t.equal((await send('/', options)).status, status, what);
      t.equal(upstream.wires.length, status === 200 ? 2 : 1);
    }
  },
);

t.test('and only once', async (t) => {
  let requests = 0;
  const upstream = await startWireUpstream(t, (wire) =>
    requests++ === 0 ? wire.write(OK) : wire.socket.end(),
  );
  const { send } = await startListener(t, { upstream: upstream.url });
  await send('/');
  t.equal((await send('/')).status, 502);
  t.equal(requests, 3);
});

t.test('bytes past the end of a response never become the next client’s', async (t) => {
  const extra = `${head('HTTP/1.1 200 OK', 'Content-Length: 6')}secret`;
  const upstream = await startWireUpstream(t, (wire) => wire.write(OK + extra));
  const { url } = await startListener(t, { upstream: upstream.url });
  const text = await sendRaw(
    url,
    requestHead('GET /', 'Connection: keep-alive').repeat(5) + requestHead('GET /'),
  );
  t.equal(text.match(/\r\n\r\nok/g).length, 6);
  t.notMatch(text, /secret/);
});

t.test('the timeout counts neither a slow upload nor a pause in the response', async (t) => {
  const app = (request, response) => {
    request.resume().on('end', () => response.write('a', () => setTimeout(() => response.end('b'), 2000)));
  };
  const { upstream } = await startListener(t, { app });
  const { url } = await startListener(t, { upstream: { url: upstream.url, timeout: '1s' } });
  const client = dial(t, url, requestHead('PUT / HTTP/1.0', 'Content-Length: 8'));
  for (let sent = 0; sent < 8; sent++) await pause(300, client.write('x'));
  t.match(await client.closed, /^HTTP\/1.1 200 .*\r\nab$/s);
});

t.test('a body that is slow to begin does not find its connection closed as idle', async (t) => {
  const upstream = await startWireUpstream(t, (wire) => wire.write(OK));
  const { url, send } = await startListener(t, { upstream: upstream.url });
  await send('/');
  const client = dial(t, url, requestHead('PUT /', 'Content-Length: 1', 'Expect: 100-continue'));
  await client.sees('100 Continue');
  upstream.wires[0].socket.end();
  await noConnectionsTo(upstream.server);
  client.write('x');
  t.match(await client.closed, /HTTP\/1.1 200 /);
});

t.test('a client that leaves before the response cancels the upstream’s request', async (t) => {
  const upstream = await startWireUpstream(t, () => undefined);
  const { url, faults } = await startListener(t, { upstream: upstream.url });
  const client = dial(t, url, requestHead('GET /'));
  await until('the upstream has the request', () => upstream.wires[0]?.text);
  client.socket.end();
  await noConnectionsTo(upstream.server);
  t.strictSame(faults, []);
});

t.test('a client reset at any point leaks no socket, and each response closes once', async (t) => {
  const upstream = await startWireUpstream(t, (wire, count) => {
    if (count > 1) return;
    const upgrade = head('HTTP/1.1 101 OK', 'Connection: upgrade', 'Upgrade: websocket');
    wire.write(wire.text.includes('websocket') ? upgrade : `${CHUNKED}1\r\na\r\n`);
  });
  let calls = 0;
  const gate = (allowed) => (calls++ % 2 === 0 ? allowed : turn(allowed));
  const { url, listener, closes, errors } = await startListener(t, { upstream: upstream.url, gate });
  for (const text of [
    `${requestHead('PUT /', 'Transfer-Encoding: chunked', 'Expect: 100-continue')}2\r\nab\r\n0\r\n\r\n`,
    requestHead('GET /', 'Connection: keep-alive').repeat(3),
    `${requestHead('GET /', 'Connection: upgrade', 'Upgrade: websocket')}early`,
  ]) {
    for (let length = text.length; length > 0; length -= length > text.length - 24 ? 1 : 11) {
      for (const turns of [0, 1, 2, 4, 8]) {
        const { socket, write } = dial(t, url);
        await once(socket, 'connect');
        write(text.slice(0, length));
        for (let left = turns; left > 0; left--) await turn();
        socket.resetAndDestroy();
      }
    }
  }
  await noConnectionsTo(listener.server);
  await noConnectionsTo(upstream.server);
  await until('every response has closed', () => closes.every((statuses) => statuses.length > 0));
  t.ok(upstream.wires.length > 50, 'many got as far as the upstream');
  t.strictSame(
    closes.filter((statuses) => statuses.length !== 1),
    [],
  );
  t.strictSame(errors, []);
});

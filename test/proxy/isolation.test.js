import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { createServer } from 'node:net';
import { setImmediate as turn, setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { startListener } from '#rig/listener';
import { dice } from '#rig/random-responses';
import { until } from '#rig/until';
import { head, noConnectionsTo } from '#rig/wire';

const CLIENTS = 32;
const ROUNDS = 30;

/** Every part of the body names its request, so that one stray byte shows. */
const bodyFor = (id) => `<${id}>`.repeat([0, 1, 40, 9000, 60_000][id % 5]);
const dawdle = (roll) => [undefined, turn, () => pause(roll(4))][roll(3)]?.();
const openSockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length;

/** Answers in random pieces with random framing, and now and then hangs up, resets, or sends too much. */
async function answer(socket, method, id, withSurplus) {
  const roll = dice(id);
  const body = bodyFor(id);
  const framing = ['length', 'length', 'chunks', 'chunks', 'close'][roll(5)];
  const framed = {
    length: [`Content-Length: ${body.length}`, body],
    chunks: [
      'Transfer-Encoding: chunked',
      `${body && `${body.length.toString(16)}\r\n${body}\r\n`}0\r\n\r\n`,
    ],
    close: ['Connection: close', body],
  }[framing];
  const text = head('HTTP/1.1 200 OK', `X-Id: ${id}`, framed[0]) + (method === 'HEAD' ? '' : framed[1]);
  const fate = ['reset', 'hang up', 'surplus', 'late surplus'][roll(16)];
  const isCut = fate === 'reset' || (fate === 'hang up' && framing !== 'close');
  const end = isCut ? roll(text.length) : text.length;
  const mayExceed = withSurplus && framing !== 'close';
  const surplus = `${head('HTTP/1.1 200 OK', 'X-Id: surplus', 'Content-Length: 7')}surplus`;
  for (let at = 0; at < end && socket.writable;) {
    await dawdle(roll);
    const piece = text.slice(at, (at = Math.min(end, at + 1 + roll(text.length))));
    socket.write(at === end && mayExceed && fate === 'surplus' ? piece + surplus : piece);
  }
  if (fate === 'reset') socket.resetAndDestroy();
  else if (isCut || framing === 'close') socket.end();
  else if (mayExceed && fate === 'late surplus') await pause(roll(3)).then(() => socket.write(surplus));
}

async function startChaos(t, withSurplus) {
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => socket.destroy());
    socket.on('data', (bytes) => {
      const [, method, id] = /([A-Z]+) \/(\w+) /.exec(bytes.toString('latin1')) ?? [];
      if (id === 'first') socket.write(`${head('HTTP/1.1 204 None')}${withSurplus ? 'surplus' : ''}`);
      else if (id) void answer(socket, method, Number(id), withSurplus);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return server;
}

/** Gives `whole`, `broken`, `refused`, or a description of what was wrong. */
function fetchOne(url, agent, id, roll) {
  return new Promise((resolve) => {
    const method = ['GET', 'GET', 'HEAD', 'POST'][roll(4)];
    const expected = method === 'HEAD' ? '' : bodyFor(id);
    const outgoing = request(`${url}/${id}`, { agent, method }, (response) => {
      if (response.statusCode === 502) return resolve('refused', response.resume());
      if (response.headers['x-id'] !== String(id))
        resolve(`${id} got the head of ${response.headers['x-id']}`);
      let text = '';
      response.setEncoding('latin1').on('data', (piece) => {
        text += piece;
        if (roll(8) > 0) return;
        response.pause();
        setTimeout(() => response.resume(), roll(4));
      });
      response.on('close', () => {
        const isRight = response.readableEnded ? text === expected : expected.startsWith(text);
        resolve(isRight ? (response.readableEnded ? 'whole' : 'broken') : `${id} got a wrong body`);
      });
    });
    outgoing.on('error', () => setImmediate(resolve, 'broken'));
    outgoing.end(method === 'POST' ? 'x'.repeat([1, 300_000][roll(2)]) : undefined);
    if (roll(8) === 0) setTimeout(() => outgoing.destroyed || outgoing.destroy(), roll(30));
  });
}

for (const withSurplus of [false, true]) {
  const faults = `delays, aborts and resets${withSurplus ? ', and surplus bytes' : ''}`;
  t.test(`under random ${faults}, each client gets only its own bytes and no socket leaks`, async (t) => {
    const upstream = await startChaos(t, withSurplus);
    let opened = 0;
    upstream.on('connection', () => opened++);
    const { url, send, listener, errors, closes } = await startListener(t, {
      upstream: `http://127.0.0.1:${upstream.address().port}`,
    });
    // No HTTP client can tell a whole surplus response that comes late from the next one, unless it is forewarned.
    await send('/first');
    const agent = new Agent({ keepAlive: true });
    const counts = {};
    await Promise.all(
      Array.from({ length: CLIENTS }, async (_, client) => {
        const roll = dice(client);
        for (let round = 0; round < ROUNDS; round++) {
          const outcome = await fetchOne(url, agent, client * ROUNDS + round, roll);
          counts[outcome] = (counts[outcome] ?? 0) + 1;
        }
      }),
    );
    t.strictSame(Object.keys(counts).sort(), ['broken', 'refused', 'whole']);
    t.ok(counts.whole > (CLIENTS * ROUNDS) / 2, 'most responses are whole', counts);
    if (!withSurplus) t.ok(opened < 0.8 * CLIENTS * ROUNDS, 'connections were shared', { opened });

    agent.destroy();
    await noConnectionsTo(listener.server);
    listener.keepUpstreams([]);
    await until('the process has no socket left', () => openSockets() === 0);
    t.strictSame([errors, closes.filter((statuses) => statuses.length !== 1)], [[], []]);
  });
}

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { basic } from './client.js';
import { until } from './until.js';

/** A message's head, from its lines. */
export function head(...lines) {
  return `${lines.join('\r\n')}\r\n\r\n`;
}

/** A socket as text, one character a byte: `text` is all that it has received. */
function wireOf(socket) {
  const wire = {
    socket,
    text: '',
    error: undefined,
    closed: new Promise((resolve) => socket.on('close', resolve)).then(() => wire.text),
    write: (text) => socket.write(text, 'latin1'),
    sees: (text) => until(`${JSON.stringify(text)} arrives`, () => wire.text.includes(text)),
  };
  socket.setNoDelay(true).on('data', (chunk) => (wire.text += chunk.toString('latin1')));
  socket.on('error', (error) => (wire.error = error));
  return wire;
}

/** A client that sends exactly what the test writes, beginning with `text`. */
export function dial(t, url, text, options) {
  const wire = wireOf(
    (url.startsWith('https:') ? connectTls : connect)({
      port: Number(new URL(url).port),
      host: '127.0.0.1',
      ...options,
    }),
  );
  t.teardown(() => wire.socket.destroy());
  if (text) wire.write(text);
  return wire;
}

/** An upstream that sends exactly what `onHead` writes. That is called at each blank line that arrives. */
export async function startWireUpstream(t, onHead) {
  const wires = [];
  const server = createServer((socket) => {
    const wire = wireOf(socket);
    wires.push(wire);
    let count = 0;
    socket.on('data', () => {
      while (count < wire.text.split('\r\n\r\n').length - 1) onHead(wire, ++count);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    for (const { socket } of wires) socket.destroy();
  });
  return { server, wires, url: `http://127.0.0.1:${server.address().port}` };
}

export function connectionsOf(server) {
  return new Promise((resolve) => server.getConnections((_, count) => resolve(count)));
}

export function noConnectionsTo(server) {
  return until('every connection has closed', async () => (await connectionsOf(server)) === 0);
}

/** The head of a request that closes its connection, as alice unless `lines` has an Authorization. */
export function requestHead(requestLine, ...lines) {
  const has = (name) => lines.some((line) => line.toLowerCase().startsWith(`${name}:`));
  return head(
    requestLine.includes(' HTTP/') ? requestLine : `${requestLine} HTTP/1.1`,
    ...(has('host') ? [] : ['Host: app.example']),
    ...(has('authorization') ? [] : [`Authorization: ${basic('alice:alice-pw')}`]),
    ...(has('connection') ? [] : ['Connection: close']),
    ...lines,
  );
}

/** Text as its UTF-8 bytes, one character a byte. */
export function utf8(text) {
  return Buffer.from(text).toString('latin1');
}

/** Waits until a count that grows with a transfer has stopped growing. */
export function standsStill(count) {
  const counts = [];
  return until(
    'the transfer stands still',
    () => counts.push(count()) > 10 && counts.at(-1) === counts.at(-10),
  );
}

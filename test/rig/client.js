import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';

/** Node's own `buffer` goes by way of a Blob, which costs more than a small request does. */
const bytesOf = async (stream) => Buffer.concat(await stream.toArray());

/** The Authorization value for `name:password`, given as text or bytes. */
export function basic(login) {
  return `Basic ${Buffer.from(login).toString('base64')}`;
}

/** Sends `target` exactly as given, and resolves at the response's headers. `from` is a 127.x address. */
export async function open(url, target, { login, from, body, headers, ...options } = {}) {
  const outgoing = request(url, {
    path: target,
    agent: false,
    localAddress: from,
    headers: { ...(login !== undefined && { authorization: basic(login) }), ...headers },
    ...options,
  });
  const [response] = await once(outgoing.end(body), 'response');
  outgoing.on('error', () => response.destroy());
  return response;
}

export async function send(url, target, options) {
  const response = await open(url, target, options);
  const bytes = await bytesOf(response);
  const { statusCode: status, headers, rawHeaders } = response;
  return { status, headers, rawHeaders, bytes, text: bytes.toString() };
}

/** Writes `text` as bytes, and gives all that comes back until the server closes the connection. */
export async function sendRaw(url, text) {
  const socket = connect(new URL(url).port, '127.0.0.1');
  socket.write(text, 'latin1');
  return (await bytesOf(socket)).toString('latin1');
}

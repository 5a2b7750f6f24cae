import { once } from 'node:events';
import { createServer } from 'node:net';
import { BerReader, FilterParser } from 'ldapts';

export const [BIND, ENTRY, DONE, REFERENCE, EXTENDED] = [0x61, 0x64, 0x65, 0x73, 0x78];

/** A BER value. A part is bytes, a list of them, or text. */
export function ber(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const long = Buffer.of(0x84, 0, 0, 0, 0);
  long.writeUInt32BE(content.length, 1);
  return Buffer.concat([Buffer.of(tag), content.length < 0x80 ? Buffer.of(content.length) : long, content]);
}

export const message = (id, ...parts) => ber(0x30, ber(2, id < 0x80 ? [id] : [id >> 8, id & 0xff]), ...parts);
export const result = (kind, code, ...more) => ber(kind, ber(10, [code]), ber(4), ber(4), ...more);
export const attribute = (name, values) =>
  ber(0x30, ber(4, name), ber(0x31, ...[values].flat().map((value) => ber(4, value))));
export const entry = ({ dn, ...attributes }) =>
  ber(ENTRY, ber(4, dn), ber(0x30, ...Object.entries(attributes).map((pair) => attribute(...pair))));

/** A TCP server on loopback until the test ends. */
export async function startServer(t, serve) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => undefined));
    serve(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  return { sockets, url: `ldap://127.0.0.1:${server.address().port}` };
}

/**
 * An LDAP server for anonymous searches, in which every name but `nobody` is a user with the password `right` and
 * the `attributes`. A test may set `bind` and `search`: they take a request and give the bytes to send, if any.
 */
export async function startStandIn(t) {
  const standIn = {
    attributes: {},
    binds: [],
    userNamed: (uid) => entry({ dn: `uid=${uid},dc=example`, uid, ...standIn.attributes }),
    bind: ({ id, password }) => message(id, result(BIND, password === 'right' ? 0 : 49)),
    search: ({ id, name }) =>
      Buffer.concat([
        ...(['nobody', '0'].includes(name) ? [] : [message(id, standIn.userNamed(name))]),
        message(id, result(DONE, 0)),
      ]),
  };
  const server = await startServer(t, (socket) =>
    socket.on('data', (bytes) => {
      for (const reader = new BerReader(bytes); reader.remain > 0;) {
        const request = readRequest(new BerReader(reader.readString(0x30, true)));
        if ('password' in request) standIn.binds.push(request);
        const response = 'password' in request ? standIn.bind(request) : standIn.search(request);
        if (response) socket.write(response);
      }
    }),
  );
  return Object.assign(standIn, server, { ldap: { url: server.url, base: 'dc=example' } });
}

function readRequest(reader) {
  const id = reader.readInt();
  if (reader.readSequence() === 0x60) {
    reader.readInt();
    return { id, dn: reader.readString(), password: reader.readString(0x80) };
  }
  const base = reader.readString();
  for (const tag of [10, 10, 2, 2, 1]) reader.readString(tag, true);
  return { id, base, name: FilterParser.parse(reader).value };
}

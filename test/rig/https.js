import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { requestHead } from './wire.js';

/** The certificate that the server at `url` shows. `options` go to `tls.connect`. */
export async function certificateAt(url, options) {
  const socket = connectTls({
    host: '127.0.0.1',
    port: new URL(url).port,
    rejectUnauthorized: false,
    ...options,
  });
  await once(socket, 'secureConnect');
  const { raw } = socket.getPeerCertificate();
  socket.destroy();
  return new X509Certificate(raw);
}

/** The whole response to one request of alice's, sent by TLS if `url` is https, after the bytes of `preface`. */
export async function exchange(url, { preface = '', lines = [], target = '/', from } = {}) {
  const tcp = connect({ host: '127.0.0.1', port: new URL(url).port, localAddress: from });
  await once(tcp, 'connect');
  await new Promise((sent) => tcp.write(preface, 'latin1', sent));
  const socket = url.startsWith('https:') ? connectTls({ socket: tcp, rejectUnauthorized: false }) : tcp;
  socket.write(requestHead(`GET ${target}`, ...lines), 'latin1');
  return text(socket);
}

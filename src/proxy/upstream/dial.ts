import { constants } from 'node:crypto';
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import {
  checkServerIdentity,
  connect as connectTls,
  type ConnectionOptions,
  createSecureContext,
} from 'node:tls';
import type { Upstream } from '../../config/config.js';
import { lookup } from '../../lookup.js';

const CONNECT_TIME = 10_000;
const TCP_PROBE_TIME = 60_000;

/** OpenSSL 3 allows the SHA-1 signatures of TLS 1.0 and 1.1 only at level 0, and their servers may predate RFC 5746. */
const OLD_TLS = {
  ciphers: 'ALL:!aNULL:!eNULL:@SECLEVEL=0',
  secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
};

/** What is written to the socket stays in it until it is connected and the upstream is verified. */
export type Dial = (onread: OnReadOpts) => Socket;

/** Makes connections to an upstream. Each looks its name up afresh. */
export function createDial(upstream: Upstream): Dial {
  const { origin, socketPath, timeout } = upstream;
  const url = new URL(origin);
  const secure = url.protocol === 'https:';
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const address = socketPath ? { path: socketPath } : { host, port: Number(url.port) || (secure ? 443 : 80) };
  const tls = secure && tlsOptionsOf(upstream, upstream.serverName ?? host);

  return (onread) => {
    const options = { ...address, onread, lookup, allowHalfOpen: true };
    const socket = tls ? connectTls({ ...options, ...tls }) : connect(options);
    const giveUp = (): void => {
      socket.destroy(Object.assign(new Error('no connection in time'), { code: 'ETIMEDOUT' }));
    };
    const timer = setTimeout(giveUp, Math.min(timeout, CONNECT_TIME));
    socket.cork();
    socket.once('close', () => clearTimeout(timer));
    return socket.once(secure ? 'secureConnect' : 'connect', () => {
      clearTimeout(timer);
      socket.setNoDelay(true).setKeepAlive(true, TCP_PROBE_TIME).uncork();
    });
  };
}

/** The certificate must be for `name`, whatever Host is sent. SNI cannot carry an address. */
function tlsOptionsOf(
  { ca, insecure, clientCertificate, minTls }: Upstream,
  name: string,
): ConnectionOptions {
  return {
    secureContext: createSecureContext({
      ca,
      ...clientCertificate,
      minVersion: minTls === '1.0' ? 'TLSv1' : `TLSv${minTls}`,
      ...(Number(minTls) < 1.2 && OLD_TLS),
    }),
    rejectUnauthorized: !insecure,
    servername: isIP(name) === 0 ? name : undefined,
    checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
    ALPNProtocols: ['http/1.1'],
  };
}

import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext } from 'node:tls';
import type { Upstream } from '../../config/config.js';

const CONNECT_TIME = 10_000;
const TCP_PROBE_TIME = 60_000;

export type Dial = (onread: OnReadOpts, done: (error?: Error) => void) => Socket;

/** Makes connections to an upstream. Each looks its name up afresh, and TLS verifies that name, never Host. */
export function createDial({ origin, socketPath, ca, insecure, timeout }: Upstream): Dial {
  const url = new URL(origin);
  const secure = url.protocol === 'https:';
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const address = socketPath ? { path: socketPath } : { host, port: Number(url.port) || (secure ? 443 : 80) };
  const tls = secure && {
    secureContext: createSecureContext({ ca }),
    rejectUnauthorized: !insecure,
    servername: isIP(host) === 0 ? host : undefined,
    ALPNProtocols: ['http/1.1'],
  };

  return (onread, done) => {
    const options = { ...address, onread };
    const socket = tls ? connectTls({ ...options, ...tls }) : connect(options);
    const giveUp = (): void => {
      socket.destroy(Object.assign(new Error('no connection in time'), { code: 'ETIMEDOUT' }));
    };
    const timer = setTimeout(giveUp, Math.min(timeout || CONNECT_TIME, CONNECT_TIME));
    socket.once('error', done).once('close', () => clearTimeout(timer));
    return socket.once(secure ? 'secureConnect' : 'connect', () => {
      clearTimeout(timer);
      socket.setNoDelay(true).setKeepAlive(true, TCP_PROBE_TIME).off('error', done);
      done();
    });
  };
}

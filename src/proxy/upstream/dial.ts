import { constants } from 'node:crypto';
import { ADDRCONFIG, type LookupAddress } from 'node:dns';
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import {
  checkServerIdentity,
  connect as connectTls,
  type ConnectionOptions,
  createSecureContext,
} from 'node:tls';
import type { Upstream } from '../../config/config.js';
import { addressesOf } from '../../lookup.js';

const CONNECT_TIME = 10_000;
/** An address that has not answered in this time gets the next beside it (RFC 8305). */
const HEAD_START = 250;
/** Each takes a descriptor. Past this many, the oldest attempt gives way. */
const MAX_ATTEMPTS = 3;
const TCP_PROBE_TIME = 60_000;

/** OpenSSL 3 allows the SHA-1 signatures of TLS 1.0 and 1.1 only at level 0, and their servers may predate RFC 5746. */
const OLD_TLS = {
  ciphers: 'ALL:!aNULL:!eNULL:@SECLEVEL=0',
  secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
};

type Open = () => Socket;
type Done = (outcome: Socket | Error) => void;

/** Calls `done` later, with a socket that is connected and verified, unless it has been cancelled. */
export type Dial = (onread: OnReadOpts, done: Done) => { cancel(): void };

/** Makes connections to an upstream. Each looks its name up again. */
export function createDial(upstream: Upstream): Dial {
  const { origin, socketPath, timeout } = upstream;
  const url = new URL(origin);
  const secure = url.protocol === 'https:';
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port) || (secure ? 443 : 80);
  const tls = secure && tlsOptionsOf(upstream, upstream.serverName ?? host);

  return (onread, done) => {
    const race = new Race(secure ? 'secureConnect' : 'connect', Math.min(timeout, CONNECT_TIME), done);
    const opener = (address: string): Open => {
      const options = {
        ...(socketPath ? { path: socketPath } : { host: address, port }),
        onread,
        allowHalfOpen: true,
      };
      return () => (tls ? connectTls({ ...options, ...tls }) : connect(options));
    };
    if (socketPath || isIP(host) !== 0) race.start([opener(host)]);
    else {
      addressesOf(host, { hints: ADDRCONFIG })
        .then((found) => race.start(alternateFamilies(found).map(opener)))
        .catch((error: unknown) => race.finish(error as Error));
    }
    return race;
  };
}

/**
 * Tries addresses side by side, and keeps the first that answers. Node's own `autoSelectFamily` gives a slow address
 * up for the next, and so fails if that one refuses.
 */
class Race {
  readonly #attempts = new Set<Socket>();
  readonly #deadline: NodeJS.Timeout;
  #untried: Open[] = [];
  #headStart: NodeJS.Timeout | undefined;
  #firstError: Error | undefined;
  #isOver = false;

  constructor(
    private readonly readyEvent: string,
    time: number,
    private readonly done: Done,
  ) {
    this.#deadline = setTimeout(() => {
      this.finish(Object.assign(new Error('no connection in time'), { code: 'ETIMEDOUT' }));
    }, time);
  }

  start(addresses: Open[]): void {
    this.#untried = addresses;
    if (!this.#isOver) this.#tryNext();
  }

  finish(outcome: Socket | Error): void {
    if (this.#isOver) return;
    this.cancel();
    this.done(outcome);
  }

  cancel(): void {
    this.#isOver = true;
    clearTimeout(this.#deadline);
    this.#dropAllBut(undefined);
  }

  #tryNext(): void {
    clearTimeout(this.#headStart);
    const socket = this.#untried.shift()?.();
    if (!socket) return;
    const [oldest] = this.#attempts;
    if (oldest && this.#attempts.size === MAX_ATTEMPTS) this.#attempts.delete(oldest.destroy());
    this.#attempts.add(socket);
    if (this.#untried.length > 0) this.#headStart = setTimeout(() => this.#tryNext(), HEAD_START);
    socket
      .on('error', (error) => this.#lose(socket, error))
      .once('connect', () => this.#dropAllBut(socket))
      .once(this.readyEvent, () => {
        this.#attempts.delete(socket);
        this.finish(socket.setNoDelay(true).setKeepAlive(true, TCP_PROBE_TIME));
      });
  }

  #lose(socket: Socket, error: Error): void {
    if (!this.#attempts.delete(socket)) return;
    this.#firstError ??= error;
    this.#tryNext();
    if (this.#attempts.size === 0) this.finish(this.#firstError);
  }

  /** What the winner goes on to fail with, such as its certificate, says more than another address's refusal. */
  #dropAllBut(winner: Socket | undefined): void {
    clearTimeout(this.#headStart);
    this.#untried = [];
    this.#firstError = undefined;
    for (const socket of this.#attempts) if (socket !== winner) this.#attempts.delete(socket.destroy());
  }
}

/** IPv6 and IPv4 in turn, as one of the two is often broken as a whole. */
function alternateFamilies(found: readonly LookupAddress[]): string[] {
  const turnOf = (one: LookupAddress): number =>
    found.filter(({ family }) => family === one.family).indexOf(one);
  return [...found].sort((a, b) => turnOf(a) - turnOf(b)).map(({ address }) => address);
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

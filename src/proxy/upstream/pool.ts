import { Client, type Dispatcher, errors } from 'undici';
import type { Upstream } from '../../config/config.js';
import { createDial, type Dial } from './socket.js';
import { Wire } from './wire.js';

type Handler = Omit<Dispatcher.DispatchHandler, 'onError'> & { onError(error: Error): void };

const RESPONSE_HEADER_BYTES = 256 * 1024;
const READ_BYTES = 256 * 1024;

/** One undici client, lent to one exchange at a time. */
export class Connection {
  wire: Wire | undefined;
  /** Whether the socket has carried an earlier request, so that the upstream may have closed it as idle. */
  reused = false;
  readonly #client: Client;
  readonly #timeout: number;
  #timer: NodeJS.Timeout | undefined;
  #awaiting: Handler | undefined;

  constructor(
    { origin, timeout }: Upstream,
    dial: Dial,
    landing: Buffer,
    onSocketClose: (connection: Connection) => void,
  ) {
    this.#timeout = timeout;
    this.#client = new Client(origin, {
      maxHeaderSize: RESPONSE_HEADER_BYTES,
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_, connected) => {
        const onread = { buffer: landing, callback: (length: number) => wire.receive(landing, length) };
        const socket = dial(onread, (error) => (error ? connected(error, null) : connected(null, socket)));
        const wire: Wire = new Wire(socket);
        socket.once('close', () => onSocketClose(this));
        this.wire = wire;
        this.reused = false;
      },
    });
  }

  /**
   * undici makes a timer for each wait for headers, and keeps it long enough to burden the old heap.
   * Only a request with a body needs that one, which allows for the upload; the others share this connection's.
   */
  dispatch(options: Dispatcher.DispatchOptions, handler: Handler): void {
    if (options.body) {
      options.headersTimeout = this.#timeout;
    } else {
      this.#awaiting = handler;
      this.#timer = this.#timer?.refresh() ?? setTimeout(() => this.#giveUp(), this.#timeout).unref();
    }
    this.#client.dispatch(options, handler);
  }

  /** The response's headers are there. */
  arrived(): void {
    this.#awaiting = undefined;
  }

  /** Ends the request in flight too, and a connection attempt, which undici would let run. */
  destroy(): void {
    void this.#client.destroy();
    this.wire?.socket.destroy();
    this.arrived();
    clearTimeout(this.#timer);
  }

  #giveUp(): void {
    this.#awaiting?.onError(new errors.HeadersTimeoutError());
  }
}

/**
 * The idle connections to one upstream. undici's own Pool searches all its clients for each request, so that
 * open streams slow the rest; it never forgets a client, and does not tell whether a socket was reused.
 */
export class Pool {
  readonly #upstream: Upstream;
  readonly #dial: Dial;
  readonly #idle: Connection[] = [];
  /** Where every socket of the pool reads to. Each read is copied out of it before the next can begin. */
  readonly #landing = Buffer.allocUnsafeSlow(READ_BYTES);
  #retired = false;

  constructor(upstream: Upstream) {
    this.#upstream = upstream;
    this.#dial = createDial(upstream);
  }

  /** The last one used, so that those left over from a burst time out. */
  take(): Connection {
    return this.#idle.pop() ?? this.open();
  }

  open(): Connection {
    return new Connection(this.#upstream, this.#dial, this.#landing, this.#forget);
  }

  giveBack(connection: Connection): void {
    connection.reused = true;
    connection.wire?.finish();
    // The caller is inside undici's parser, which must finish with the client first.
    if (this.#retired) queueMicrotask(() => connection.destroy());
    else this.#idle.push(connection);
  }

  /** Closes idle connections now, and the others as their exchanges end. */
  retire(): void {
    this.#retired = true;
    for (const connection of this.#idle.splice(0)) connection.destroy();
  }

  readonly #forget = (connection: Connection): void => {
    const index = this.#idle.indexOf(connection);
    if (index !== -1) this.#idle.splice(index, 1)[0]?.destroy();
  };
}

/** A pool for each way of connecting, shared by the routes and the successive configs that use it. */
export class Pools {
  readonly #byKey = new Map<string, Pool>();
  #byUpstream = new WeakMap<Upstream, Pool>();

  of(upstream: Upstream): Pool {
    const known = this.#byUpstream.get(upstream);
    if (known) return known;
    const key = keyOf(upstream);
    const pool = this.#byKey.get(key) ?? new Pool(upstream);
    this.#byKey.set(key, pool);
    this.#byUpstream.set(upstream, pool);
    return pool;
  }

  keep(upstreams: readonly Upstream[]): void {
    const kept = new Set(upstreams.map(keyOf));
    this.#byUpstream = new WeakMap();
    for (const [key, pool] of this.#byKey) {
      if (kept.has(key)) continue;
      pool.retire();
      this.#byKey.delete(key);
    }
  }
}

function keyOf({ origin, socketPath, ca, insecure, timeout }: Upstream): string {
  return JSON.stringify([origin, socketPath, ca, insecure, timeout]);
}

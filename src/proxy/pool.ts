import { Client, type Dispatcher } from 'undici';
import type { Upstream } from '../config/config.js';
import { createDial, type Dial } from './upstream-socket.js';
import { Wire } from './wire.js';

const RESPONSE_HEADER_BYTES = 256 * 1024;

/** One undici client, lent to one exchange at a time. */
export class Connection {
  wire: Wire | undefined;
  /** Whether the socket has carried an earlier request, so that the upstream may have closed it as idle. */
  reused = false;
  readonly #client: Client;

  constructor(origin: string, dial: Dial, onSocketClose: (connection: Connection) => void) {
    this.#client = new Client(origin, {
      maxHeaderSize: RESPONSE_HEADER_BYTES,
      bodyTimeout: 0,
      connect: (_, connected) => {
        const socket = dial((error) => (error ? connected(error, null) : connected(null, socket)));
        socket.once('close', () => onSocketClose(this));
        this.wire = new Wire(socket);
        this.reused = false;
      },
    });
  }

  dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    this.#client.dispatch(options, handler);
  }

  /** Ends the request in flight too, and a connection attempt, which undici would let run. */
  destroy(): void {
    void this.#client.destroy();
    this.wire?.socket.destroy();
  }
}

/**
 * The idle connections to one upstream. undici's own Pool searches all its clients for each request, so that
 * open streams slow the rest; it never forgets a client, and does not tell whether a socket was reused.
 */
export class Pool {
  readonly #origin: string;
  readonly #dial: Dial;
  readonly #idle: Connection[] = [];
  #retired = false;

  constructor(upstream: Upstream) {
    this.#origin = upstream.origin;
    this.#dial = createDial(upstream);
  }

  /** The last one used, so that those left over from a burst time out. */
  take(): Connection {
    return this.#idle.pop() ?? this.open();
  }

  open(): Connection {
    return new Connection(this.#origin, this.#dial, this.#forget);
  }

  giveBack(connection: Connection): void {
    connection.reused = true;
    if (connection.wire) connection.wire.answered = false;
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
    if (index !== -1) this.#idle.splice(index, 1);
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

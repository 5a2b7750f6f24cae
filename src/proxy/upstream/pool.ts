import type { Logger } from 'pino';
import type { Upstream } from '../../config/config.js';
import { Connection, type ConnectionOwner } from './connection.js';
import { createDial, type Dial } from './dial.js';
import { PinnedConnections } from './pinning.js';

const IDLE_TIME = 4000;
const MAX_IDLE_TIME = 600_000;
/** How long an upstream that sent surplus bytes gets a new connection for each request. */
const QUARANTINE_TIME = 60_000;
const SURPLUS =
  'the upstream sent bytes after a response, so for a minute each request gets a new connection';

/** The idle connections to one upstream. */
export class Pool implements ConnectionOwner {
  readonly dial: Dial;
  readonly timeout: number;
  /** Whether a connection may outlast its request. */
  keepsAlive: boolean;
  /** Those that only one client may use. */
  readonly pinned = new PinnedConnections();
  readonly #idle: Connection[] = [];
  #quarantine: NodeJS.Timeout | undefined;

  constructor(
    upstream: Upstream,
    private readonly onQuarantine: () => void,
  ) {
    this.dial = createDial(upstream);
    this.timeout = upstream.timeout;
    this.keepsAlive = upstream.keepAlive;
  }

  /** The last one used, so that those left over from a burst time out. */
  take(): Connection {
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      if (connection.isOpen) return connection;
      connection.destroy();
    }
    return this.open();
  }

  open(): Connection {
    return new Connection(this);
  }

  /** `idleSeconds` is how long the upstream says that it will wait. The connection is given up a little sooner. */
  giveBack(connection: Connection, idleSeconds: number | undefined): void {
    if (this.#quarantine || idleSeconds === 0) {
      connection.destroy();
      return;
    }
    const time = idleSeconds === undefined ? IDLE_TIME : Math.max(idleSeconds - 1, 0.5) * 1000;
    connection.idleFor(Math.min(time, MAX_IDLE_TIME));
    this.#idle.push(connection);
  }

  /** Closes idle connections now, and the others as their exchanges end. */
  retire(): void {
    this.keepsAlive = false;
    this.pinned.close();
    this.#closeIdle();
  }

  /**
   * Surplus bytes that arrive only after the next request has gone out cannot be told from its response. So an
   * upstream that is seen to send any shares no connection between requests for a while.
   */
  onSurplus(): void {
    this.#closeIdle();
    if (!this.#quarantine) this.onQuarantine();
    clearTimeout(this.#quarantine);
    this.#quarantine = setTimeout(() => (this.#quarantine = undefined), QUARANTINE_TIME).unref();
  }

  onClose(connection: Connection): void {
    const index = this.#idle.indexOf(connection);
    if (index !== -1) this.#idle.splice(index, 1);
  }

  #closeIdle(): void {
    for (const connection of this.#idle.splice(0)) connection.destroy();
  }
}

/** A pool for each way of connecting, shared by the routes and the successive configs that use it. */
export class Pools {
  readonly #byKey = new Map<string, Pool>();
  #byUpstream = new WeakMap<Upstream, Pool>();

  constructor(private readonly log: Pick<Logger, 'info'> | undefined) {}

  of(upstream: Upstream): Pool {
    const known = this.#byUpstream.get(upstream);
    if (known) return known;
    const key = keyOf(upstream);
    const pool =
      this.#byKey.get(key) ?? new Pool(upstream, () => this.log?.info({ upstream: upstream.id }, SURPLUS));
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

/** Every setting but those that only change what a request says. */
function keyOf(upstream: Upstream): string {
  return JSON.stringify({ ...upstream, id: '', basePath: '', host: '', authorization: '' });
}

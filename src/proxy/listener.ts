import http from 'node:http';
import https from 'node:https';
import net, { type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Config, Upstream } from '../config/config.js';
import { HtgateError } from '../problem.js';
import { createAdmit } from './admission.js';
import { sendFailure } from './answer.js';
import { ClientConnection, type Handler } from './client-connection.js';
import { Incoming } from './incoming.js';
import { type Limits, LIMITS } from './limits.js';
import type { Gate } from './passage.js';
import { createPluginHandler } from './plugin.js';
import { Pools } from './pool.js';

const IDLE_TICKS = 20;

export interface ProxyListenerOptions {
  readonly gate: Gate;
  readonly tls: Config['tls'];
  /** For bugs. Faults of clients and upstreams do not come here. */
  readonly onError: (error: unknown) => void;
  readonly limits?: Partial<Limits>;
}

export interface ProxyListener {
  /** Ready for `listen`. */
  readonly server: http.Server | https.Server;
  /** New connections get this certificate. Throws if it would turn TLS on or off. */
  setTls(tls: Config['tls']): void;
  /** Closes the connections to every other upstream, each once its exchange is over. */
  keepUpstreams(upstreams: readonly Upstream[]): void;
  /** Stops accepting, lets requests in flight finish, and after `graceMs` cuts what is left. */
  close(graceMs: number): Promise<void>;
}

/** The public listener: it shows each request to the gate, and forwards those that get a passage. */
export async function createProxyListener(options: ProxyListenerOptions): Promise<ProxyListener> {
  const limits = { ...LIMITS, ...options.limits };
  const server = createHttpServer(options.tls, limits);
  const pools = new Pools();
  const crash = (response: http.ServerResponse, error: unknown): void => {
    options.onError(error);
    sendFailure(response);
  };
  const handle = await createPluginHandler(server, createAdmit(options.gate, pools, crash), crash);
  const drain = serveConnections(server, handle, limits);

  return {
    server,
    setTls(tls) {
      if (server instanceof https.Server && tls) server.setSecureContext({ cert: tls.cert, key: tls.key });
      else if (server instanceof https.Server || tls) {
        const message = 'cannot be turned on or off by a reload. Restart htgate.';
        throw new HtgateError('bad-config', { place: 'tls', message });
      }
    },
    keepUpstreams: (upstreams) => pools.keep(upstreams),
    async close(graceMs) {
      await drain(graceMs);
      pools.keep([]);
    },
  };
}

function createHttpServer(tls: Config['tls'], limits: Limits): http.Server {
  const options = {
    IncomingMessage: Incoming as typeof http.IncomingMessage,
    maxHeaderSize: limits.headerBytes,
    headersTimeout: limits.headerTime,
    connectionsCheckingInterval: Math.min(1000, limits.headerTime),
    requestTimeout: 0,
    // Node would make and clear a timer for every response. `ClientConnection` counts idle time instead.
    keepAliveTimeout: 0,
    // Probes find a peer that vanished from an idle stream or tunnel.
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
    noDelay: true,
    insecureHTTPParser: false,
    requireHostHeader: false,
  };
  const server = tls
    ? https.createServer({ ...options, cert: tls.cert, key: tls.key, handshakeTimeout: limits.headerTime })
    : http.createServer(options);
  // Past its own limit Node drops headers in silence.
  server.maxHeadersCount = 0;
  return server;
}

/** Gives every event of the server to the connection that it concerns. Returns how to shut down. */
function serveConnections(
  server: http.Server,
  handle: Handler,
  limits: Limits,
): (graceMs: number) => Promise<void> {
  // Under TLS these differ: `sockets` has the TCP ones, also those still in their handshake.
  const sockets = new Set<Socket>();
  const connections = new Map<Duplex, ClientConnection>();
  let onAllClosed: (() => void) | undefined;
  const closed = (socket: Socket): void => {
    sockets.delete(socket);
    connections.delete(socket);
    if (sockets.size === 0 && connections.size === 0) onAllClosed?.();
  };

  server.on('connection', (socket: Socket) => sockets.add(socket.once('close', () => closed(socket))));
  server.prependListener(
    server instanceof https.Server ? 'secureConnection' : 'connection',
    (socket: Socket) => {
      if (onAllClosed) return void socket.destroy();
      connections.set(socket, new ClientConnection(socket, handle, limits));
      socket.once('close', () => closed(socket));
    },
  );
  for (const event of ['request', 'checkContinue', 'checkExpectation']) {
    server.on(event, (request: http.IncomingMessage, response: http.ServerResponse) => {
      connections.get(request.socket)?.accept(request, response);
    });
  }
  for (const event of ['upgrade', 'connect']) {
    server.on(event, (request: http.IncomingMessage, socket: Duplex, head: Buffer) => {
      connections.get(socket)?.acceptUpgrade(request, head);
    });
  }
  server.on('clientError', (error, socket) => {
    const connection = connections.get(socket);
    if (connection) connection.refuse(error);
    else socket.destroy();
  });

  const tick = limits.idleTime / IDLE_TICKS;
  const ageing = setInterval(() => connections.forEach((connection) => connection.age(tick)), tick).unref();

  async function drain(graceMs: number): Promise<void> {
    clearInterval(ageing);
    // http.Server's own close() would cut a response that is written but not yet sent.
    net.Server.prototype.close.call(server);
    const cut = setTimeout(() => {
      for (const socket of [...connections.keys(), ...sockets]) socket.destroy();
    }, graceMs);
    for (const connection of connections.values()) connection.close();
    await new Promise<void>((resolve) => {
      onAllClosed = resolve;
      if (sockets.size === 0 && connections.size === 0) resolve();
    });
    clearTimeout(cut);
    server.close();
  }
  let draining: Promise<void> | undefined;
  return (graceMs) => (draining ??= drain(graceMs));
}

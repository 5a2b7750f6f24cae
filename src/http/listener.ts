import http from 'node:http';
import https from 'node:https';
import net, { type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TlsOptions } from 'node:tls';
import { ClientConnection, type Handler } from './client-connection.js';
import type { ClientRequest } from './client-request.js';
import { countClient } from './connection-budget.js';
import { Incoming } from './incoming.js';
import { LIMITS } from './limits.js';
import type { Handling } from './reply.js';

const IDLE_TICKS = 20;

/** A server that is ready for `listen`. */
export interface Listener {
  readonly server: net.Server;
  /** Stops accepting, lets requests in flight finish, and after `graceMs` cuts what is left. */
  close(graceMs: number): Promise<void>;
}

/** A certificate and its key, as PEM text. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

/** A plain listener that answers every request itself. */
export function createListener(
  handle: (request: ClientRequest) => Handling,
  onBug: (error: unknown) => void,
): Listener {
  return serve(createHttpServer(undefined), (request) => void request.answer(() => handle(request), onBug));
}

/** Node's server with htgate's limits. It answers nothing until it is given to `serve`. */
export function createHttpServer(tls: TlsOptions | undefined, limits = LIMITS): http.Server {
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
    ? https.createServer({ ...options, ...tls, handshakeTimeout: limits.headerTime })
    : http.createServer(options);
  // Past its own limit Node drops headers in silence.
  server.maxHeadersCount = 0;
  return server;
}

/** Gives every event of the server to the connection that it concerns, which calls `handle` for each request. */
export function serve(server: http.Server, handle: Handler, limits = LIMITS): Listener {
  // Under TLS these differ: `sockets` has the TCP ones, also those still in their handshake.
  const sockets = new Set<Socket>();
  const connections = new Map<Duplex, ClientConnection>();
  let onAllClosed: (() => void) | undefined;
  const closed = (socket: Socket): void => {
    sockets.delete(socket);
    connections.delete(socket);
    if (sockets.size === 0 && connections.size === 0) onAllClosed?.();
  };

  // Node does not say which TCP socket a TLS socket runs on, but they have the same two ends.
  const tcpSockets = new Map<string, Socket>();
  const secure = server instanceof https.Server;
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.once('close', () => closed(socket)));
    if (!secure) return;
    const [ends, since] = [endsOf(socket), performance.now()];
    if (ends)
      tcpSockets.set(
        ends,
        socket.once('close', () => tcpSockets.delete(ends)),
      );
    countClient(socket, { idleSince: () => (ends ? since : undefined) });
  });
  server.prependListener(secure ? 'secureConnection' : 'connection', (socket: Socket) => {
    if (onAllClosed) return void socket.destroy();
    const carrier = secure ? tcpSockets.get(endsOf(socket) ?? '') : socket;
    const connection = new ClientConnection(socket, carrier ?? socket, handle, limits);
    connections.set(
      socket.once('close', () => closed(socket)),
      connection,
    );
    if (carrier) countClient(carrier, connection);
  });
  for (const event of ['request', 'checkContinue', 'checkExpectation']) {
    server.on(event, (request: http.IncomingMessage, response: http.ServerResponse) => {
      connections.get(request.socket)?.accept(response);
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
  return { server, close: (graceMs) => (draining ??= drain(graceMs)) };
}

/** The same for a TLS socket as for the TCP socket that it runs on. Undefined for a unix socket. */
export function endsOf({ remoteAddress, remotePort, localAddress }: Socket): string | undefined {
  return remoteAddress && `${remoteAddress} ${String(remotePort)} ${String(localAddress)}`;
}

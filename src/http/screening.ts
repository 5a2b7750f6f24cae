import type { Server as HttpServer } from 'node:http';
import type { Socket } from 'node:net';
import { type ClientSocket, peerOf, PROXIED } from './client-address.js';
import { countClient } from './connection-budget.js';
import { LIMITS } from './limits.js';
import { endsOf, type Listener } from './listener.js';
import { parseProxyHeader } from './proxy-header.js';
import { plainReply, serializeReply } from './reply.js';

export interface Screening {
  /** Under `proxy_protocol`: the peers that must begin with a PROXY header. No other peer's is read. */
  readonly balancers: { has(peer: string): boolean; onBadHeader(peer: string): void } | undefined;
  /** For a TLS listener: the server, itself not listening, that answers clients who speak plain http. */
  readonly plain: HttpServer | undefined;
}

const TLS_HANDSHAKE = 0x16;
const NO_HEADER = serializeReply(
  plainReply(
    400,
    'this peer is in trusted_proxies, so under proxy_protocol it must begin with a valid PROXY header.',
  ),
);

/**
 * Reads the first bytes of each connection before Node's server gets it: the PROXY header, and whether TLS follows.
 * Until then the connection counts as an idle one, and has the time limit of a request's headers.
 */
export function screenConnections(
  listener: Listener,
  { balancers, plain }: Screening,
  limits = LIMITS,
): Listener {
  const { server } = listener;
  const takers = server.listeners('connection') as ((socket: Socket) => void)[];
  const waiting = new Set<Socket>();
  const tcpSockets = new Map<string | undefined, ClientSocket>();

  server.removeAllListeners('connection').on('connection', (socket: ClientSocket) => {
    const peer = peerOf(socket);
    const needsHeader = balancers?.has(peer) === true;
    if (balancers && !needsHeader) socket[PROXIED] = { address: peer, secure: false };
    const handOver = (): void => takers.forEach((take) => take.call(server, socket));
    if (!needsHeader && !plain) {
      handOver();
      return;
    }

    const since = performance.now();
    const drop = (): void => void socket.destroy();
    const timer = setTimeout(drop, limits.headerTime).unref();
    const release = (): void => {
      clearTimeout(timer);
      waiting.delete(socket);
    };
    waiting.add(socket.on('error', drop).on('end', drop).once('close', release));
    countClient(socket, { idleSince: () => since });

    let chunks: Buffer[] = [];
    let missing = 1;
    socket.on('data', function read(chunk: Buffer): void {
      chunks.push(chunk);
      if ((missing -= chunk.length) > 0) return;
      let bytes = Buffer.concat(chunks);
      if (needsHeader && !socket[PROXIED]) {
        const header = parseProxyHeader(bytes);
        if (header.kind === 'bad') {
          balancers.onBadHeader(peer);
          socket.off('data', read).end(NO_HEADER);
          return;
        }
        [chunks, missing] = header.kind === 'short' ? [[bytes], header.needs - bytes.length] : [[], 1];
        if (header.kind === 'short') return;
        socket[PROXIED] = header.client;
        bytes = bytes.subarray(header.length);
        if (bytes.length === 0) return;
      }
      socket.pause().off('data', read).off('end', drop).unshift(bytes);
      if (plain && bytes[0] !== TLS_HANDSHAKE) {
        // It gets one redirect, so it stays among the waiting, under their time limit.
        plain.emit('connection', socket);
        socket.resume();
        return;
      }
      release();
      if (plain && balancers) remember(socket);
      handOver();
      if (!plain) socket.resume();
    });
  });

  function remember(socket: ClientSocket): void {
    const ends = endsOf(socket);
    tcpSockets.set(ends, socket);
    socket.once('close', () => tcpSockets.get(ends) === socket && tcpSockets.delete(ends));
  }

  // Requests arrive on a TLS socket, which Node makes around the TCP one that had the header.
  server.prependListener('secureConnection', (socket: ClientSocket) => {
    const client = tcpSockets.get(endsOf(socket))?.[PROXIED];
    if (client) socket[PROXIED] = client;
    else if (balancers) socket.destroy();
  });

  return {
    server,
    close(graceMs) {
      for (const socket of waiting) socket.destroy();
      return listener.close(graceMs);
    },
  };
}

import { IncomingMessage } from 'node:http';
import { PassThrough, type Readable } from 'node:stream';
import { LIMITS } from './limits.js';
import { carriesRequests, isWebSocket, protocolsOf } from './upgrades.js';

/** Docker's `exec` sends a little JSON with its handshake. Well below what a client may send before the 101. */
const MAX_HANDSHAKE_BODY = 16 * 1024;

const handshakeBodies = new WeakMap<IncomingMessage, Readable>();

/**
 * Node takes a request off its HTTP parser, body unread, if `upgrade` is true and the server listens for
 * upgrades. Only a handshake that some route could tunnel should go that way: an offer of h2c is a plain request.
 */
export class Incoming extends IncomingMessage {
  /** Not a field, because Node's constructor already assigns `upgrade`. */
  declare private offersUpgrade: boolean | null;

  get upgrade(): boolean {
    if (this.offersUpgrade !== true) return false;
    return this.method === 'CONNECT' || protocolsOf(this.headers.upgrade).some((name) => canOpen(this, name));
  }

  set upgrade(offered: boolean | null) {
    this.offersUpgrade = offered;
  }
}

export function isHandshake(request: IncomingMessage): boolean {
  return request instanceof Incoming && request.upgrade;
}

/** Whether the request has the form of a handshake for this protocol. */
export function canOpen(request: IncomingMessage, protocol: string): boolean {
  const { method, httpVersion, headers } = request;
  if (httpVersion !== '1.1' || carriesRequests(protocol)) return false;
  if (isWebSocket(protocol)) return method === 'GET' && !hasBody(request);
  return headers['transfer-encoding'] === undefined && declaredLength(request) <= MAX_HANDSHAKE_BODY;
}

/** For the server's `upgrade` event. Node leaves a handshake's body among the first bytes of the new protocol. */
export function collectHandshakeBody(request: IncomingMessage, _socket: unknown, head: Buffer): void {
  let left = declaredLength(request);
  if (left === 0) return;
  const { socket } = request;
  const body = new PassThrough();
  const timer = setTimeout(() => socket.destroy(), LIMITS.headerTime).unref();
  const collect = (bytes: Buffer): void => {
    body.write(Buffer.from(bytes.subarray(0, left)));
    left -= bytes.length;
    if (left > 0) return;
    clearTimeout(timer);
    socket.off('data', collect);
    body.end();
  };
  handshakeBodies.set(request, body);
  socket.on('data', collect);
  collect(head);
}

/** The stream to read the request's body from. */
export function bodyOf(request: IncomingMessage): Readable {
  return handshakeBodies.get(request) ?? request;
}

export function declaredLength({ headers }: IncomingMessage): number {
  return Number(headers['content-length'] ?? 0);
}

export function hasBody(request: IncomingMessage): boolean {
  return request.headers['transfer-encoding'] !== undefined || declaredLength(request) > 0;
}

/** The test that Node itself applies. */
export function expectsContinue({ httpVersion, headers }: IncomingMessage): boolean {
  return httpVersion === '1.1' && /(?:^|\W)100-continue(?:$|\W)/i.test(headers.expect ?? '');
}

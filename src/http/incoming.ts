import { IncomingMessage } from 'node:http';

const WEBSOCKET = /(?:^|,)\s*websocket\s*(?:,|$)/i;

/**
 * Node takes a request off its HTTP parser, body unread, if `upgrade` is true and the server listens for
 * upgrades. Only a WebSocket handshake should go that way: any other offer, such as h2c, is a plain request.
 */
export class Incoming extends IncomingMessage {
  /** Not a field, because Node's constructor already assigns `upgrade`. */
  declare private offersUpgrade: boolean | null;

  get upgrade(): boolean {
    return this.offersUpgrade === true && (this.method === 'CONNECT' || this.#asksForWebSocket());
  }

  set upgrade(offered: boolean | null) {
    this.offersUpgrade = offered;
  }

  #asksForWebSocket(): boolean {
    const { method, httpVersion, headers } = this;
    return (
      method === 'GET' && httpVersion === '1.1' && WEBSOCKET.test(headers.upgrade ?? '') && !hasBody(this)
    );
  }
}

export function isHandshake(request: IncomingMessage): boolean {
  return request instanceof Incoming && request.upgrade;
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
}

/** The test that Node itself applies. */
export function expectsContinue({ httpVersion, headers }: IncomingMessage): boolean {
  return httpVersion === '1.1' && /(?:^|\W)100-continue(?:$|\W)/i.test(headers.expect ?? '');
}

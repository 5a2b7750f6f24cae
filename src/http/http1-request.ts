import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { isShortage } from '../descriptors.js';
import type { ClientRequest } from './client-request.js';
import { valuesOf } from './header-names.js';
import { bodyOf, expectsContinue, hasBody } from './incoming.js';
import { type Handling, OVERLOADED, plainReply, type Reply } from './reply.js';

/** A request by HTTP/1.1 or 1.0, and the means to answer it. */
export class Http1Request implements ClientRequest {
  readonly method: string;
  readonly target: string;
  readonly rawHeaders: readonly string[];
  readonly socket: Socket;
  readonly hasBody: boolean;
  readonly arrived = performance.now();
  waitsForClient = false;

  constructor(readonly response: ServerResponse) {
    const message = response.req;
    this.method = message.method ?? '';
    this.target = message.url ?? '';
    this.rawHeaders = message.rawHeaders;
    this.socket = message.socket;
    this.hasBody = hasBody(message);
  }

  get authority(): string | undefined {
    const [host, another] = valuesOf(this.rawHeaders, 'host');
    return another === undefined ? host : undefined;
  }

  get status(): number {
    const { headersSent, statusCode } = this.response;
    return headersSent || statusCode === 101 ? statusCode : 0;
  }

  get closed(): boolean {
    return this.response.closed;
  }

  header(name: string): string | undefined {
    return this.response.req.headers[name]?.toString();
  }

  body(): Readable {
    if (expectsContinue(this.response.req)) this.response.writeContinue();
    return bodyOf(this.response.req);
  }

  onClose(listener: () => void): void {
    if (this.closed) listener();
    else this.response.on('close', listener);
  }

  abort(): void {
    this.response.destroy();
  }

  reply({ status, headers, body }: Reply): void {
    // With a string for a body, Node would write the headers as UTF-8 too.
    const bytes = Buffer.from(body);
    const list = Object.entries(headers).filter(([name]) => name.toLowerCase() !== 'content-length');
    if (status !== 204 && status !== 304) list.push(['Content-Length', String(bytes.length)]);
    this.response.writeHead(status, STATUS_CODES[status], Object.fromEntries(list)).end(bytes);
    this.waitsForClient = true;
  }

  /** Runs a handler and sends its reply. If it throws or rejects, that is a bug, and goes to `onBug`. */
  async answer(handle: () => Handling, onBug: (error: unknown) => void): Promise<void> {
    try {
      const reply = await handle();
      if (reply && this.socket.writable) this.reply(reply);
    } catch (error) {
      this.fail(error, onBug);
    }
  }

  /** The end of a request that met a bug (500) or a shortage (503), if that can still be said. */
  fail(error: unknown, onBug: (error: unknown) => void): void {
    onBug(error);
    if (this.response.headersSent) this.abort();
    else if (isShortage(error)) this.reply(OVERLOADED);
    else this.reply(plainReply(500, 'htgate failed on this request. Its log has the cause.'));
  }
}

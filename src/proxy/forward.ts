import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { expectsContinue, hasBody, isHandshake } from '../http/incoming.js';
import { type ForwardFault, type Reply, sendFailure, sendReply } from '../http/reply.js';
import type { Mount } from './mount.js';
import { breakOff, Relay } from './relay.js';
import { bodyOf } from './request-body.js';
import { buildOutbound, type OutboundFacts } from './request-headers.js';
import { buildResponseHead, buildTrailers, statusTextOf } from './response-headers.js';
import { type RouteHeaders, routeHeadersOf } from './route-headers.js';
import { openTunnel } from './tunnel.js';
import { causeOf, faultOf, mayRepeat } from './upstream/fault.js';
import type { Connection, Pool, Pools } from './upstream/pool.js';

/** The fields of the gate's `AllowedRequest` that forwarding reads. */
export interface Forwardable extends OutboundFacts {
  readonly identity: { readonly proof: string } | undefined;
}

export interface ForwardHooks {
  /** Called as the response's head is sent. Gives the Set-Cookie value of a new session, if one is due. */
  newCookie(): string | undefined;
  /** Reports a fault, with its cause for the log, and gives what to send if nothing has been sent yet. */
  fail(fault: ForwardFault, cause?: string): Promise<Reply>;
}

export interface ExchangeContext {
  readonly pools: Pools;
  /** For a bug, as opposed to a fault of client or upstream. */
  readonly onBug: (error: unknown) => void;
}

/** The upstream's head, between its arrival and `respond`. */
interface Arrival {
  readonly status: number;
  readonly text: string;
  readonly headers: Buffer[];
  readonly resume: () => void;
}

/** One allowed request on its way to the upstream and back. The `on…` methods are undici's raw handler. */
export class Exchange implements Dispatcher.DispatchHandler {
  readonly rules: RouteHeaders;
  readonly mount: Mount;
  readonly #context: ExchangeContext;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #pool: Pool;
  readonly #options: Dispatcher.DispatchOptions & {
    headers: string[];
    body: Readable | null;
    servername: string;
  };
  /** Undefined once the upstream's part is over. */
  #connection: Connection | undefined;
  #onArrival: ((status: number) => void) | undefined;
  #arrival: Arrival | undefined;
  #relay: Relay | undefined;

  constructor(
    readonly allowed: Forwardable,
    readonly hooks: ForwardHooks,
    response: ServerResponse,
    context: ExchangeContext,
  ) {
    this.#context = context;
    this.#request = response.req;
    this.#response = response;
    this.rules = routeHeadersOf(allowed.config, allowed.route);
    const { target, headers, mount } = buildOutbound(allowed, this.#request.rawHeaders, this.rules);
    this.mount = mount;
    this.#pool = context.pools.of(mount.upstream);
    this.#options = {
      method: this.#request.method ?? '',
      path: target,
      headers,
      body: null,
      upgrade: isHandshake(this.#request) ? 'websocket' : null,
      // Unused by our sockets, but without a constant one undici reconnects whenever Host changes.
      servername: mount.upstream.origin,
    };
  }

  /** Calls `onArrival` with the status once the upstream has answered. Faults are answered here. */
  send(onArrival: (status: number) => void): void {
    this.#onArrival = onArrival;
    this.#response.on('close', () => this.destroy());
    if (hasBody(this.#request)) this.#sendWithBody();
    else this.#dispatch(this.#pool.take());
  }

  /** Passes the upstream's head on to the client. The body follows as it comes. */
  respond(): void {
    if (!this.#arrival) return;
    const { status, text, headers, resume } = this.#arrival;
    const bodyless = status === 204 || status === 304 || this.#options.method === 'HEAD';
    const head = buildResponseHead(headers, this, !bodyless && this.#request.httpVersion === '1.1');
    if (head.coding !== undefined && !/^(?:chunked|identity)$/i.test(head.coding.trim())) {
      this.#fail('upstream-failed', 'the response has a Transfer-Encoding other than chunked');
      return;
    }
    this.#response.writeHead(status, statusTextOf(status, text), head.headers);
    this.#relay = new Relay(this.#response, head.length, resume);
    const wire = this.#connection?.wire;
    if (wire) wire.recycler = this.#relay;
    if (head.length === undefined || wire?.endsWithLine) this.#relay.flushSoon();
    if (!bodyless) return;
    this.#relay.end(undefined);
    // undici takes the Content-Length of a 304 for a broken promise, and llhttp waits for that of a 204.
    if (head.length) this.destroy();
  }

  /** Ends the upstream's part, if it is not over. */
  destroy(): void {
    const connection = this.#connection;
    this.#connection = undefined;
    // undici's parser may be the caller, and must not lose its request halfway.
    if (connection) queueMicrotask(() => connection.destroy());
  }

  onConnect(): void {
    this.#connection?.wire?.begin();
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void, text: string): boolean {
    if (!this.#connection) return true;
    if (status < 100 || status === 101) this.#fail('upstream-failed', `the status ${status} is out of place`);
    else if (status >= 200) {
      this.#connection.arrived();
      this.#arrival = { status, text, headers, resume };
      this.#onArrival?.(status);
    }
    return true;
  }

  onData(chunk: Buffer): boolean {
    return !this.#connection || !this.#relay || this.#relay.write(chunk);
  }

  onComplete(trailers: readonly (string | Buffer)[] | null): void {
    if (!this.#connection) return;
    // undici takes a reset for the end of a body of unknown length. Only an unread upload excuses one.
    const reset = this.#connection.wire?.socket.errored;
    if (reset && !this.#options.body) {
      this.#fail('upstream-failed', causeOf(reset));
      return;
    }
    this.#relay?.end(trailers?.length ? buildTrailers(trailers as Buffer[], this.rules) : undefined);
    this.#pool.giveBack(this.#connection);
    this.#connection = undefined;
  }

  onUpgrade(status: number, headers: Buffer[] | string[] | null, socket: Socket): void {
    socket.on('error', () => socket.destroy());
    if (!this.#connection || !this.#request.socket.writable) return void socket.destroy();
    const head = buildResponseHead(headers as Buffer[], this, false);
    if (status !== 101 || head.upgrade?.trim().toLowerCase() !== 'websocket') {
      this.#fail('upstream-failed', 'the upstream switched to a protocol other than WebSocket');
      return;
    }
    this.#connection.arrived();
    this.#connection.wire?.release();
    this.#connection = undefined;
    openTunnel(this.#response, 'Switching Protocols', head.headers, socket);
  }

  onError(error: Error): void {
    const connection = this.#connection;
    if (!connection) return;
    const { method, body } = this.#options;
    const unanswered = connection.reused && !connection.wire?.answered;
    if (!unanswered || body || !mayRepeat(method, error)) {
      this.#fail(faultOf(error), causeOf(error));
      return;
    }
    this.destroy();
    this.#dispatch(this.#pool.open());
  }

  #sendWithBody(): void {
    const request = this.#request;
    const limit = this.allowed.route.maxBody ?? Infinity;
    const length = request.headers['content-length'];
    if (Number(length) > limit) {
      this.#fail('body-too-large');
      return;
    }
    if (length !== undefined) this.#options.headers.push('Content-Length', length);
    this.#options.body = bodyOf(request, limit, {
      onStart: () => {
        if (request.socket.writable) this.#dispatch(this.#pool.take());
      },
      onTooLarge: () => this.#fail('body-too-large'),
    });
    if (expectsContinue(request)) this.#response.writeContinue();
  }

  #dispatch(connection: Connection): void {
    this.#connection = connection;
    connection.dispatch(this.#options, this);
  }

  #fail(fault: ForwardFault, cause?: string): void {
    const response = this.#response;
    this.destroy();
    if (response.destroyed || response.writableEnded) return;
    const reply = this.hooks.fail(fault, cause);
    if (response.headersSent) breakOff(response);
    reply
      .then((page) => {
        if (!response.destroyed && !response.headersSent) sendReply(response, page);
      })
      .catch((error: unknown) => sendFailure(response, error, this.#context.onBug));
  }
}

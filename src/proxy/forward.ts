import type { ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import type { Http1Request } from '../http/http1-request.js';
import type { ForwardFault, Reply } from '../http/reply.js';
import { folderRedirect, type Mount } from './mount.js';
import { breakOff, Relay } from './relay.js';
import { buildOutbound, type OutboundFacts } from './request-headers.js';
import { buildResponseHeaders, buildTrailers } from './response-headers.js';
import { type RouteHeaders, routeHeadersOf } from './route-headers.js';
import { agreedProtocol, offerOf, openTunnel } from './tunnel.js';
import type { Connection, Failure, Receiver } from './upstream/connection.js';
import { namesConnectionScheme, type Sender } from './upstream/pinning.js';
import type { Pool, Pools } from './upstream/pool.js';
import { type Framing, type RequestHead, serializeHead, Upload } from './upstream/request-writer.js';
import type { ResponseHead } from './upstream/response-head.js';
import type { Progress } from './upstream/response-parser.js';

/** The fields of the gate's `AllowedRequest` that forwarding reads. */
export interface Forwardable extends OutboundFacts, Sender {}

export interface ForwardHooks {
  /** Called as the response's head is sent. Gives the Set-Cookie value of a new session, if one is due. */
  newCookie(): string | undefined;
  /** Reports a fault, with its cause for the log, and gives what to send if nothing has been sent yet. */
  fail(fault: ForwardFault, cause?: string): Promise<Reply>;
}

export interface ExchangeContext {
  readonly pools: Pools;
  readonly log: Pick<Logger, 'debug' | 'info'> | undefined;
  /** For a bug, as opposed to a fault of client or upstream. */
  readonly onBug: (error: unknown) => void;
}

/** Without a body, these may be sent again (RFC 9112 §9.3.1). */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'PROPFIND']);
/** Servers answer 411 to these unless they state a length, even of 0. */
const NEEDS_LENGTH = new Set(['POST', 'PUT', 'PATCH', 'QUERY', 'PROPFIND', 'PROPPATCH']);
/** A server may leave the body of these unread, and take it for a further request that no rule has seen. */
const BODY_UNEXPECTED = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'DELETE']);

/** One allowed request on its way to the upstream and back. */
export class Exchange implements Receiver {
  readonly rules: RouteHeaders;
  readonly mount: Mount;
  readonly #context: ExchangeContext;
  readonly #request: Http1Request;
  readonly #response: ServerResponse;
  readonly #pool: Pool;
  readonly #outbound: RequestHead;
  /** Undefined once the upstream's part is over. */
  #connection: Connection | undefined;
  /** Whether the connection has carried NTLM or Negotiate, and so may never serve anyone else. */
  #pinned = false;
  #upload: Upload | undefined;
  #onArrival: ((status: number) => void) | undefined;
  #head: ResponseHead | undefined;
  #relay: Relay | undefined;
  #hasPaused = false;
  /** Ends a response that is whole, but waits for the upload. */
  #afterUpload: (() => void) | undefined;

  constructor(
    readonly allowed: Forwardable,
    readonly hooks: ForwardHooks,
    request: Http1Request,
    context: ExchangeContext,
  ) {
    this.#context = context;
    this.#request = request;
    this.#response = request.response;
    this.rules = routeHeadersOf(allowed.config, allowed.route);
    const { target, headers, mount } = buildOutbound(allowed, request.rawHeaders, this.rules);
    this.mount = mount;
    this.#pool = context.pools.of(mount.upstream);
    const { method } = request;
    const upgrade = offerOf(request.response.req, allowed.route, context.log);
    const keepAlive = this.#pool.keepsAlive && !(BODY_UNEXPECTED.has(method) && request.hasBody);
    this.#outbound = { method, target, headers, upgrade, keepAlive };
  }

  /** Calls `onArrival` with the status once the upstream has answered. Faults are answered here. */
  send(onArrival: (status: number) => void): void {
    const request = this.#request;
    const redirect = folderRedirect(request, this.allowed, this.mount);
    if (redirect) {
      request.reply(redirect);
      return;
    }
    this.#onArrival = onArrival;
    request.onClose(() => this.destroy());
    if (request.hasBody) this.#sendWithBody();
    else this.#sendWithoutBody(false);
  }

  /** Passes the upstream's head on to the client. `onArrival` must call this before it returns. */
  respond(): void {
    const head = this.#head;
    if (!head) return;
    const response = this.#response;
    const mayChunk = head.framing !== 'no-body' && response.req.httpVersion === '1.1';
    if (this.rules.omitsDate) response.sendDate = false;
    response.writeHead(head.status, head.reason, buildResponseHeaders(head, this, mayChunk));
    this.#relay = new Relay(response);
  }

  /** Ends the upstream's part, if it is not over. */
  destroy(): void {
    this.#upload?.stop();
    this.#connection?.destroy();
    this.#connection = undefined;
  }

  onProgress(progress: Progress): void {
    try {
      const { head, end } = progress;
      if (head?.status === 101 && end) {
        this.#switchProtocols(head, end.rest);
        return;
      }
      if (head) this.#arrive(head);
      if (this.#connection && this.#head) this.#passBody(progress, this.#head);
    } catch (error) {
      this.destroy();
      this.#request.fail(error, this.#context.onBug);
    }
  }

  onFailure({ fault, cause, stale }: Failure): void {
    if (stale && !this.#upload && IDEMPOTENT.has(this.#outbound.method)) this.#sendWithoutBody(true);
    else this.#fail(fault, cause);
  }

  #sendWithoutBody(isRepeat: boolean): void {
    const statesLength =
      NEEDS_LENGTH.has(this.#outbound.method) || this.#request.header('content-length') !== undefined;
    this.#open(statesLength ? '0' : undefined, isRepeat).setWaiting(true);
  }

  #sendWithBody(): void {
    const request = this.#request;
    const limit = this.allowed.route.maxBody ?? Infinity;
    const length = request.header('content-length');
    if (Number(length) > limit) {
      this.#fail('body-too-large');
      return;
    }
    this.#upload = new Upload(request.body(), length, limit, {
      open: (framing) => (request.socket.writable ? this.#open(framing, false) : undefined),
      onTooLarge: () => this.#fail('body-too-large'),
      onSent: () => this.#afterUpload?.(),
    });
  }

  #open(framing: Framing, isRepeat: boolean): Connection {
    const pool = this.#pool;
    const head = serializeHead(this.#outbound, framing);
    const logsIn = namesConnectionScheme(this.#outbound.headers, 'authorization');
    const own = isRepeat ? undefined : pool.pinned.take(this.#request, this.allowed, logsIn);
    const connection = own ?? (isRepeat ? pool.open() : pool.take());
    this.#pinned = logsIn || own !== undefined;
    this.#connection = connection;
    connection.begin(this.#outbound.method, head, this);
    return connection;
  }

  #arrive(head: ResponseHead): void {
    this.#head = head;
    this.#pinned ||= namesConnectionScheme(head.headers, 'www-authenticate');
    for (const header of head.dropped) {
      const fields = { route: this.allowed.route.label, header };
      this.#context.log?.debug(fields, 'a malformed response header was dropped');
    }
    this.#onArrival?.(head.status);
  }

  #passBody({ head: arrived, body, end }: Progress, head: ResponseHead): void {
    const relay = this.#relay;
    if (!relay) throw new Error('The proxy plugin did not pass the response on at once.');
    if (!end) {
      if (arrived || body.length > 0) this.#pace(relay.write(body));
      return;
    }
    if (end.trailers.length > 0) this.#response.addTrailers(buildTrailers(end.trailers, this.rules));
    const reusable = head.reusable && end.rest.length === 0;
    // NTLM answers an upload with its challenge at once, and the login goes on only over the same connection.
    if (this.#pinned && reusable && head.status === 401 && this.#upload?.isSent === false) {
      relay.write(body);
      this.#finishAfterUpload(head, relay);
      return;
    }
    relay.end(body);
    this.#release(head, reusable);
  }

  #pace(hasRoom: boolean): void {
    if (hasRoom) return;
    this.#connection?.pause();
    if (!this.#hasPaused) this.#response.on('drain', () => this.#connection?.resume());
    this.#hasPaused = true;
  }

  #finishAfterUpload(head: ResponseHead, relay: Relay): void {
    const socket = this.#connection?.socket;
    const finish = (): void => {
      clearTimeout(timer);
      socket?.off('close', finish);
      this.#afterUpload = undefined;
      if (!this.#connection) return;
      relay.end([]);
      this.#release(head, true);
    };
    const timer = setTimeout(finish, this.#pool.timeout);
    socket?.on('close', finish);
    this.#afterUpload = finish;
  }

  /** Keeps the connection for another request only if both sides are known to be at the end of this one. */
  #release(head: ResponseHead, reusable: boolean): void {
    const connection = this.#connection;
    const { keepAlive, upgrade } = this.#outbound;
    const isSent =
      !this.#upload || (this.#upload.isSent && (this.#pinned || connection?.socket?.writableLength === 0));
    if (
      !connection?.isOpen ||
      !reusable ||
      !isSent ||
      !keepAlive ||
      upgrade !== undefined ||
      !this.#pool.keepsAlive
    ) {
      this.destroy();
      return;
    }
    this.#upload?.stop();
    this.#connection = undefined;
    if (this.#pinned) this.#pool.pinned.keep(connection, this.#request, this.allowed, head);
    else this.#pool.giveBack(connection, head.idleSeconds);
  }

  #switchProtocols(head: ResponseHead, rest: Buffer): void {
    const protocol = agreedProtocol(head.headers, this.#outbound.upgrade);
    if (protocol === undefined) {
      this.#fail('upstream-failed', 'the upstream switched to a protocol that was not offered');
      return;
    }
    if (this.#upload?.isSent === false) {
      this.#fail('upstream-failed', 'the upstream switched protocols before the end of the request');
      return;
    }
    const socket = this.#connection?.toTunnel(rest);
    if (!socket || !this.#request.socket.writable) {
      this.destroy();
      return;
    }
    const headers = buildResponseHeaders(head, this, false);
    this.#upload?.stop();
    this.#connection = undefined;
    openTunnel(this.#response, protocol, headers, socket);
  }

  #fail(fault: ForwardFault, cause?: string): void {
    const response = this.#response;
    this.destroy();
    if (response.destroyed || response.writableEnded) return;
    const reply = this.hooks.fail(fault, cause);
    if (response.headersSent) breakOff(response, this.#head?.length !== undefined);
    reply
      .then((page) => {
        if (!response.destroyed && !response.headersSent) this.#request.reply(page);
      })
      .catch((error: unknown) => this.#request.fail(error, this.#context.onBug));
  }
}

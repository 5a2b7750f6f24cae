import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { hasRoomForRequest, type Usage } from './connection-budget.js';
import { Http1Request } from './http1-request.js';
import type { Limits } from './limits.js';
import { linger, watchBody } from './linger.js';
import { refusalOfError, refusalOfRequest } from './malformed.js';
import { OVERLOADED, serializeReply } from './reply.js';

export type Handler = (request: Http1Request) => void;

/**
 * Takes a client's requests one at a time. Node would start pipelined ones at once: out of order, each with
 * an upstream connection, and with a response that never emits `close` if the client leaves.
 */
export class ClientConnection implements Usage {
  readonly #socket: Socket;
  /** The TCP socket under a TLS one, or else the same. */
  readonly #carrier: Socket;
  readonly #handle: Handler;
  readonly #limits: Limits;
  #current: Http1Request | undefined;
  /** For each request that waits for its turn, the socket's `bytesRead` when its head had arrived. */
  readonly #waiting: number[] = [];
  #hasPipelined = false;
  /** Whether the socket is paused because too much waits. */
  #heldBack = false;
  #idleTime = 0;
  #lastUsed = performance.now();
  /** No further request is taken. */
  #closing = false;
  #unparsable = false;

  constructor(socket: Socket, carrier: Socket, handle: Handler, limits: Limits) {
    this.#socket = socket;
    this.#carrier = carrier;
    this.#handle = handle;
    this.#limits = limits;
  }

  accept(response: ServerResponse): void {
    if (response.socket && this.#waiting.length === 0) {
      this.#begin(response);
      return;
    }
    const socket = this.#socket;
    if (this.#waiting.push(socket.bytesRead) > this.#limits.pipelined) socket.destroy();
    // Node resumes the socket at the end of each request, whoever has paused it.
    if (!this.#hasPipelined) socket.on('resume', () => this.#pace());
    this.#hasPipelined = true;
    this.#pace();
    const takeTurn = (): void => {
      process.nextTick(() => {
        this.#waiting.shift();
        this.#pace();
        this.#begin(response);
      });
    };
    if (response.socket) takeTurn();
    else response.once('socket', takeTurn);
  }

  /** For a WebSocket handshake or CONNECT, whose socket Node has let go of. No HTTP is read from it again. */
  acceptUpgrade(request: IncomingMessage, head: Buffer): void {
    const socket = this.#socket;
    socket.on('error', () => socket.destroy());
    if (this.#busy() || this.#waiting.length > 0) return void socket.destroy();
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    try {
      response.assignSocket(socket);
    } catch {
      // An earlier response still has the socket, and Node no longer drives it.
      return void socket.destroy();
    }
    socket.on('drain', () => response.emit('drain'));
    response.once('finish', () => {
      if (response.statusCode !== 101 && !socket.destroyed) linger(socket.end(), socket, this.#limits);
    });
    holdEarlyBytes(socket, head, response, this.#limits.headerBytes);
    this.#begin(response);
  }

  /** For Node's `clientError`, which comes again for each read after a parse error. */
  refuse(error: Error): void {
    const socket = this.#socket;
    const refusal = refusalOfError(error, this.#limits);
    if (!refusal || socket.readableEnded) return void socket.destroy();
    // A head that we have stopped reading is not late.
    if (this.#unparsable || (this.#heldBack && refusal.status === 408)) return;
    this.#unparsable = true;
    const current = this.#current?.response;
    if (current && !current.req.complete) {
      if (!current.headersSent) {
        current.statusCode = refusal.status;
        socket.write(serializeReply(refusal));
      }
      socket.destroy();
    } else if (this.#busy() || this.#waiting.length > 0) this.close();
    else linger(socket.end(serializeReply(refusal)), socket, this.#limits);
  }

  /** Closes the connection once the response in flight, if any, has been sent. */
  close(): void {
    this.#closing = true;
    const response = this.#busy();
    if (!response) {
      this.#socket.destroySoon();
      return;
    }
    response.shouldKeepAlive = false;
    response.once('close', () => this.#socket.destroySoon());
  }

  /** Says that this much time has passed. Closes the connection once it has been idle for too long. */
  age(elapsed: number): void {
    this.#checkPeer();
    // An idle connection need not keep its last request in memory.
    if (!this.#busy() && this.#current?.response.req.complete) this.#current = undefined;
    if (this.#busy()) this.#idleTime = 0;
    else if ((this.#idleTime += elapsed) > this.#limits.idleTime) this.#socket.destroy();
  }

  idleSince(): number | undefined {
    const isIdle = this.#busy() ? this.#current?.waitsForClient : this.#waiting.length === 0;
    return isIdle ? this.#lastUsed : undefined;
  }

  /**
   * A socket that is paused, or has ended, does not hear of a reset or of failed keep-alive probes. An empty write
   * does, and closes it. TLS would hide that failure, so the write goes to the socket below.
   */
  #checkPeer(): void {
    const socket = this.#socket;
    const isUnread = socket.isPaused() || socket.readableEnded;
    if (isUnread && socket.writable && socket.writableLength === 0) this.#carrier.write('');
  }

  /** Reads the socket only while little waits. */
  #pace(): void {
    const socket = this.#socket;
    const isFull = socket.bytesRead - (this.#waiting[0] ?? Infinity) > this.#limits.pipelinedBytes;
    if (isFull) {
      socket.pause();
      socket.destroySoon = () => this.#endWithoutReset();
    } else if (this.#heldBack) socket.resume();
    this.#heldBack = isFull;
    // Node's server goes by the events, and `resume` comes a tick late: after a pause in between, it would read on.
    if (socket.isPaused()) socket.emit('pause');
  }

  /** Closing a socket with unread bytes sends a reset, which loses the part of a response that has not gone out. */
  #endWithoutReset(): void {
    const socket = this.#socket.end();
    setTimeout(() => socket.destroy(), this.#limits.lingerTime).unref();
  }

  #busy(): ServerResponse | undefined {
    return this.#current?.response.socket ? this.#current.response : undefined;
  }

  #begin(response: ServerResponse): void {
    if (this.#closing || !this.#socket.writable) return;
    const request = (this.#current = new Http1Request(response));
    this.#idleTime = 0;
    this.#lastUsed = request.arrived;
    if (request.hasBody) watchBody(response.req, response, this.#limits);
    const refusal = hasRoomForRequest() ? refusalOfRequest(response.req, this.#limits) : OVERLOADED;
    if (refusal) request.reply(refusal);
    else this.#handle(request);
  }
}

/**
 * Keeps back what a client sends before the 101, and puts it on the socket again once the handshake has been
 * answered. The socket has to be read meanwhile, or a client that leaves would not be noticed.
 */
function holdEarlyBytes(socket: Socket, head: Buffer, response: ServerResponse, limit: number): void {
  const held = [head];
  let size = head.length;
  const leave = (): void => void socket.destroy();
  const hold = (chunk: Buffer): void => {
    held.push(chunk);
    size += chunk.length;
    if (size > limit) leave();
  };
  socket.on('data', hold).on('end', leave);
  response.prependOnceListener('finish', () => {
    socket.pause().off('data', hold).off('end', leave);
    if (size > 0 && !socket.destroyed) socket.unshift(Buffer.concat(held));
  });
}

import type { Socket } from 'node:net';
import { isOutOfDescriptors, isShortage } from '../../descriptors.js';
import { MAX_CLIENTS } from '../../http/connection-budget.js';
import type { ForwardFault } from '../../http/reply.js';
import { errorCode } from '../../problem.js';
import { writeInBatch } from '../write-batch.js';
import type { Dial } from './dial.js';
import { NOT_HTTP, type Progress, ResponseParser } from './response-parser.js';

/** Why an exchange with an upstream ended without a whole response. */
export interface Failure {
  readonly fault: ForwardFault;
  /** For the log. It may name the upstream's address, but holds nothing of the request. */
  readonly cause: string;
  /** The upstream closed a kept connection without a byte of an answer, so it may never have seen the request. */
  readonly stale: boolean;
}

/** The exchange that a connection is lent to. */
export interface Receiver {
  /** The buffers hold their bytes only until this returns. */
  onProgress(progress: Progress): void;
  onFailure(failure: Failure): void;
}

export interface ConnectionOwner {
  readonly dial: Dial;
  readonly timeout: number;
  /** The upstream has sent bytes that belong to no response. */
  onSurplus(): void;
  onClose(connection: Connection): void;
}

/** Where every upstream socket reads to. Node would otherwise allocate 64 KiB for each read. */
const READ_BUFFER = Buffer.allocUnsafeSlow(256 * 1024);
/** Only a download gets all of it: a TLS socket keeps a buffer as large as its last write, however long it is idle. */
const SHORT_READ_BUFFER = READ_BUFFER.subarray(0, 64 * 1024);
const DOWNLOAD_SIZE = 4 * 1024 * 1024;

/** One socket to an upstream, lent to one exchange at a time. */
export class Connection {
  /** To every upstream, oldest first, since descriptors belong to the whole process. */
  static readonly #all = new Set<Connection>();

  /** Undefined until it is connected, and the upstream verified. */
  socket: Socket | undefined;
  /** Called when there is room again, after `write` has asked for a pause. */
  onDrain: (() => void) | undefined;
  #dialling: ReturnType<Dial> | undefined;
  /** What was written before there was a socket. */
  readonly #unsent: (Buffer | string)[] = [];
  readonly #owner: ConnectionOwner;
  #receiver: Receiver | undefined;
  #parser: ResponseParser | undefined;
  #requests = 0;
  #answered = false;
  #status = 0;
  #hasUpload = false;
  #paused = false;
  #isTunnel = false;
  /** The stated length of the response that is arriving, plus what has come of it. */
  #size = 0;
  /** The upstream has stopped reading, though its answer may still be there to read. */
  #writeError: Error | undefined;
  /** What `#timer` is running for. One timer serves every request, as a new one for each would burden the heap. */
  #waitsFor: 'upstream' | 'request' | undefined;
  #timer: NodeJS.Timeout | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #idleTime = 0;
  readonly #uncork = (): void => this.socket?.uncork();

  constructor(owner: ConnectionOwner) {
    Connection.#makeRoom();
    this.#owner = owner;
    this.#dialling = owner.dial(
      {
        buffer: () => (this.#size < DOWNLOAD_SIZE ? SHORT_READ_BUFFER : READ_BUFFER),
        callback: (length) => this.#read(length),
      },
      (outcome) => {
        if (outcome instanceof Error) this.#lose(outcome);
        else this.#adopt(outcome);
      },
    );
    Connection.#all.add(this);
  }

  /** The budget has one upstream connection for each client. Idle ones, pinned or not, give way to keep within it. */
  static #makeRoom(): void {
    for (const connection of Connection.#all) {
      if (Connection.#all.size < MAX_CLIENTS) return;
      if (connection.#receiver || connection.#isTunnel) continue;
      Connection.#all.delete(connection);
      connection.destroy();
    }
  }

  get isOpen(): boolean {
    return this.socket?.destroyed === false && !this.socket.readableEnded && !this.#writeError;
  }

  /** Sends a request's head, and gives its response to `receiver`. */
  begin(method: string, head: string, receiver: Receiver): void {
    this.#receiver = receiver;
    this.#parser = new ResponseParser(method);
    this.#requests++;
    this.#answered = this.#hasUpload = false;
    this.#status = 0;
    this.#waitsFor = undefined;
    if (!this.socket) return void this.#unsent.push(head);
    this.socket.cork();
    this.socket.write(head, 'latin1');
    writeInBatch(this.#uncork);
  }

  /** Sends pieces of the request's body together. False asks for a pause until `onDrain`. */
  write(...pieces: (Buffer | string)[]): boolean {
    this.#hasUpload = true;
    if (this.socket) return !this.#writeError && writeTogether(this.socket, pieces);
    this.#unsent.push(...pieces);
    return false;
  }

  /** Starts the upstream's `timeout` anew, or stops it. It does not run once the response's head is there. */
  setWaiting(waiting: boolean): void {
    this.#waitsFor = waiting && this.#status === 0 ? 'upstream' : undefined;
    if (!this.#waitsFor) return;
    this.#timer = this.#timer?.refresh() ?? setTimeout(() => this.#timeOut(), this.#owner.timeout).unref();
  }

  pause(): void {
    this.#paused = true;
    this.socket?.pause();
  }

  resume(): void {
    if (this.#paused) this.socket?.resume();
    this.#paused = false;
  }

  /** Closes the connection unless a request begins within `time`. */
  idleFor(time: number): void {
    this.#waitsFor = 'request';
    if (time === this.#idleTime) return void this.#idleTimer?.refresh();
    clearTimeout(this.#idleTimer);
    this.#idleTime = time;
    this.#idleTimer = setTimeout(() => {
      if (this.#waitsFor === 'request') this.destroy();
    }, time).unref();
  }

  /** After a 101: gives up the socket as an ordinary stream, which begins with `rest`. */
  toTunnel(rest: Buffer): Socket | undefined {
    this.#isTunnel = true;
    this.socket?.pause();
    if (rest.length > 0) this.socket?.push(Buffer.from(rest));
    return this.socket;
  }

  /** The receiver hears no more. */
  destroy(): void {
    this.#receiver = this.#parser = undefined;
    this.#dialling?.cancel();
    if (this.socket) this.socket.destroy();
    else this.#forget();
  }

  #adopt(socket: Socket): void {
    this.#dialling = undefined;
    this.socket = socket
      .on('error', (error) => this.#lose(error))
      .on('end', () => this.#readEnd(socket))
      .on('drain', () => this.onDrain?.())
      .on('close', () => this.#forget());
    this.#outliveFailedWrites(socket);
    if (writeTogether(socket, this.#unsent.splice(0))) this.onDrain?.();
  }

  #forget(): void {
    clearTimeout(this.#timer);
    clearTimeout(this.#idleTimer);
    Connection.#all.delete(this);
    this.#owner.onClose(this);
  }

  #read(length: number): boolean {
    const { socket } = this;
    const bytes = READ_BUFFER.subarray(0, length);
    if (socket && this.#isTunnel) return socket.push(Buffer.from(bytes));
    // A corked socket has not sent the request yet, so this cannot be its response.
    if (this.#parser && socket?.writableCorked !== 0) {
      if (isBlank(bytes)) return true;
      this.#owner.onSurplus();
      this.#fail('upstream-failed', 'the upstream sent bytes before the request', true);
    } else if (this.#parser) {
      this.#answered = true;
      this.#size += length;
      this.#report(this.#parser.push(bytes));
    } else if (socket?.destroyed === false) {
      this.destroy();
      if (!isBlank(bytes)) this.#owner.onSurplus();
    }
    return true;
  }

  #report(progress: Progress): void {
    const receiver = this.#receiver;
    const { head, end, fault } = progress;
    if (head) {
      this.#status = head.status;
      this.#size += head.length ?? 0;
      this.#waitsFor = undefined;
    }
    if (fault !== undefined) {
      // On a kept connection this is most likely the tail of the response before, such as a body for a HEAD.
      if (fault === NOT_HTTP && this.#requests > 1) this.#owner.onSurplus();
      this.#fail('upstream-failed', fault, true);
      return;
    }
    if (end) {
      this.#receiver = this.#parser = undefined;
      this.#size = 0;
      this.resume();
      if (this.#status !== 101 && !isBlank(end.rest)) this.#owner.onSurplus();
    }
    receiver?.onProgress(progress);
  }

  #readEnd(socket: Socket): void {
    if (this.#isTunnel) return;
    const conclude = (): void => {
      if (this.#writeError && errorCode(this.#writeError) === 'ECONNRESET') this.#lose(this.#writeError);
      else if (this.#parser) this.#report(this.#parser.close());
      this.destroy();
    };
    // Node reports a reset that arrives together with the last bytes as an orderly end. An empty write tells them apart.
    if (this.#parser && this.#answered && socket.writableLength === 0) socket.write('', conclude);
    else conclude();
  }

  #lose(error: Error): void {
    const hungUp = isHangUp(error);
    // An upstream that turns an upload away closes with it unread, and the system makes that a reset.
    if (hungUp && this.#hasUpload && this.#status >= 300 && this.#parser) this.#report(this.#parser.close());
    else this.#fail(faultOf(error), causeOf(error), hungUp);
  }

  #timeOut(): void {
    if (this.#waitsFor === 'upstream') this.#fail('upstream-timeout', 'no response headers in time', false);
  }

  #fail(fault: ForwardFault, cause: string, mayBeStale: boolean): void {
    const receiver = this.#receiver;
    this.destroy();
    receiver?.onFailure({ fault, cause, stale: mayBeStale && this.#requests > 1 && !this.#answered });
  }

  /**
   * An upstream that refuses an upload answers and hangs up. A stream destroys itself at a failed write, with that
   * answer unread, so the failure is only noted and the reading side gets to end the exchange.
   */
  #outliveFailedWrites(socket: Socket): void {
    type Done = (error?: Error | null) => void;
    const noting = (done: Done): Done => {
      return (error) => {
        if (!error || this.#isTunnel || !isHangUp(error)) {
          done(error);
          return;
        }
        this.#writeError ??= error;
        done();
      };
    };
    const write = socket._write.bind(socket);
    const writev = socket._writev?.bind(socket);
    socket._write = (chunk, encoding, done) => write(chunk, encoding, noting(done));
    socket._writev = writev && ((chunks, done) => writev(chunks, noting(done)));
  }
}

/** False if the socket is full, and will say `drain`. */
function writeTogether(socket: Socket, pieces: readonly (Buffer | string)[]): boolean {
  let hasRoom = true;
  socket.cork();
  for (const piece of pieces) hasRoom = socket.write(piece, 'latin1');
  socket.uncork();
  return hasRoom;
}

/** Old servers add a line break or a NUL after a body. The parser skips those before a status line. */
function isBlank(bytes: Buffer): boolean {
  return bytes.length === 0 || bytes.every((byte) => byte === 0x0d || byte === 0x0a || byte === 0);
}

function isHangUp(error: Error): boolean {
  const code = errorCode(error);
  return code === 'ECONNRESET' || code === 'EPIPE';
}

function faultOf(error: Error): ForwardFault {
  const isLookup = 'syscall' in error && error.syscall === 'getaddrinfo';
  if (isShortage(error) || (isLookup && isOutOfDescriptors())) return 'overloaded';
  return errorCode(error) === 'ETIMEDOUT' ? 'upstream-timeout' : 'upstream-failed';
}

function causeOf(error: Error): string {
  const { message } = error;
  const code = errorCode(error);
  return (code === undefined || message.includes(code) ? message : `${code}: ${message}`).trim();
}

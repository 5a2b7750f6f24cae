import type { Socket } from 'node:net';
import { errorCode } from '../../problem.js';

/** Memory for a read of a long body, if the one before it has been sent on. */
export interface Recycler {
  spare(size: number): Buffer | undefined;
}

/** Below this, fresh memory is cheap. */
const LONG_READ = 32 * 1024;

/** Where the digits stand in `HTTP/1.1 100`. */
const HUNDREDS = 9;
const TENS = 10;
const UNITS = 11;
const [LF, CR, ZERO, ONE, NINE] = [0x0a, 0x0d, 0x30, 0x31, 0x39];

/** Sits between undici and an upstream's socket, for the things that undici has no option for. */
export class Wire {
  /** Whether any byte has arrived since `begin`. */
  answered = false;
  /** False if the last read cannot have ended with a response's head. */
  endsWithLine = true;
  /** Set by the exchange while its body streams. */
  recycler: Recycler | undefined;
  #beforeRequest = false;
  #beforeFinalStatus = false;
  #offset = 0;
  #tens = 0;
  #lineIsEmpty = false;

  constructor(readonly socket: Socket) {
    const write = socket._write.bind(socket);
    socket._write = (chunk: unknown, encoding, done) =>
      write(this.#respell(chunk), encoding, patiently(done));
    const writev = socket._writev?.bind(socket);
    socket._writev = (chunks, done) => {
      if (chunks[0]) chunks[0].chunk = this.#respell(chunks[0].chunk);
      writev?.(chunks, patiently(done));
    };
  }

  /** The next write is a request's head, and the next read its response. */
  begin(): void {
    this.answered = false;
    this.#beforeRequest = this.#beforeFinalStatus = true;
    this.#offset = 0;
  }

  /** The response is over. */
  finish(): void {
    this.answered = false;
    this.recycler = undefined;
  }

  /** Hands undici a copy of a read, which costs less than the 64 KiB that Node would allocate for each. */
  receive(landing: Buffer, length: number): boolean {
    // With nothing left unread, undici holds no part of an earlier read.
    const mayRecycle = length >= LONG_READ && this.socket.readableLength === 0;
    const spare = mayRecycle ? this.recycler?.spare(landing.length) : undefined;
    const chunk = spare?.subarray(0, length) ?? Buffer.allocUnsafe(length);
    landing.copy(chunk, 0, 0, length);
    this.endsWithLine = length < 2 || (chunk[length - 2] === CR && chunk[length - 1] === LF);
    if (this.#beforeFinalStatus) this.#disguiseContinue(chunk);
    return this.socket.push(chunk);
  }

  /** Gives the socket up to a tunnel, which must learn of a failed write. */
  release(): void {
    for (const method of ['_write', '_writev']) Reflect.deleteProperty(this.socket, method);
  }

  #respell(chunk: unknown): unknown {
    if (!this.#beforeRequest || typeof chunk !== 'string') return chunk;
    this.#beforeRequest = false;
    return respell(chunk);
  }

  /** undici hangs up on a 100 that it did not ask for, though RFC 9110 §15.2 allows one. It skips a 109. */
  #disguiseContinue(chunk: Buffer): void {
    this.answered = true;
    for (let index = 0; index < chunk.length && this.#beforeFinalStatus; index++) {
      const byte = chunk[index] ?? 0;
      if (this.#offset === 0 && (byte === CR || byte === LF)) continue;
      const offset = this.#offset++;
      if (offset === HUNDREDS) this.#beforeFinalStatus = byte === ONE;
      else if (offset === TENS) this.#tens = byte;
      else if (offset === UNITS && this.#tens === ZERO) {
        if (byte === ZERO) chunk[index] = NINE;
        this.#beforeFinalStatus = byte !== ONE;
      }
      if (byte === LF && this.#lineIsEmpty) this.#offset = 0;
      if (byte !== CR) this.#lineIsEmpty = byte === LF;
    }
  }
}

/** undici writes these headers itself, in lower case, and there are apps that look for `Content-Length`. */
function respell(head: string): string {
  const host = head.indexOf('\nhost:');
  const connection = head.indexOf('\nconnection:', host);
  if (host === -1 || connection === -1) return head;
  const rest = head
    .slice(connection + 2)
    .replace('\nupgrade:', '\nUpgrade:')
    .replace('\ncontent-length:', '\nContent-Length:')
    .replace('\ntransfer-encoding:', '\nTransfer-Encoding:');
  return `${head.slice(0, host)}\nH${head.slice(host + 2, connection)}\nC${rest}`;
}

/**
 * An upstream that refuses an upload answers and hangs up. Node would destroy the socket at the failed write,
 * with the answer unread, so that write is left pending and the reading side gets to end the exchange.
 */
function patiently(done: (error?: Error | null) => void): (error?: Error | null) => void {
  return (error) => {
    const code = error && errorCode(error);
    if (code !== 'EPIPE' && code !== 'ECONNRESET') done(error);
  };
}

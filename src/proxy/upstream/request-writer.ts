import type { Readable } from 'node:stream';
import type { Connection } from './connection.js';

/** What an upstream is sent, but for the body. Text has one character a byte. */
export interface RequestHead {
  readonly method: string;
  readonly target: string;
  /** Flat, with Host first. */
  readonly headers: readonly string[];
  /** The protocols to offer, as the value of Upgrade. */
  readonly upgrade: string | undefined;
  readonly keepAlive: boolean;
}

/** A Content-Length as text, `chunked`, or undefined for neither. */
export type Framing = string | undefined;

const LINE_BREAK = /[\0\r\n]/;

export function serializeHead(
  { method, target, headers, upgrade, keepAlive }: RequestHead,
  framing: Framing,
): string {
  let text = `${method} ${target} HTTP/1.1\r\n`;
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    const value = headers[index + 1] ?? '';
    if (LINE_BREAK.test(value)) throw new Error(`The value of ${name} has a line break.`);
    text += `${name}: ${value}\r\n`;
    if (index > 0) continue;
    if (upgrade !== undefined) text += `Connection: upgrade\r\nUpgrade: ${upgrade}\r\n`;
    else text += keepAlive ? 'Connection: keep-alive\r\n' : 'Connection: close\r\n';
  }
  if (framing === undefined) return `${text}\r\n`;
  return `${text}${framing === 'chunked' ? 'Transfer-Encoding' : 'Content-Length'}: ${framing}\r\n\r\n`;
}

export interface UploadEvents {
  /**
   * Sends the request's head. That waits for the body's first bytes or its end, because an upstream could close
   * a connection that was taken sooner as idle. Undefined calls the upload off.
   */
  open(framing: Framing): Connection | undefined;
  onTooLarge(): void;
  onSent(): void;
}

/** Copies a request's body to the upstream, at the upstream's pace. No byte past `limit` goes out. */
export class Upload {
  isSent = false;
  #connection: Connection | undefined;
  #size = 0;

  /** Without a `length` the body goes in chunks. */
  constructor(
    private readonly body: Readable,
    private readonly length: string | undefined,
    private readonly limit: number,
    private readonly events: UploadEvents,
  ) {
    body.on('data', this.#write).on('end', this.#end);
  }

  /** Leaves the rest of the body unread. Destroying it would take the client's connection with it. */
  stop(): void {
    if (this.#connection?.onDrain === this.#resume) this.#connection.onDrain = undefined;
    this.body.off('data', this.#write).off('end', this.#end);
    if (this.body.listenerCount('data') === 0) this.body.pause();
  }

  readonly #write = (piece: Buffer): void => {
    const isFirst = this.#size === 0;
    this.#size += piece.length;
    if (this.#size > this.limit) {
      this.events.onTooLarge();
      return;
    }
    const connection = (this.#connection ??= this.events.open(this.length ?? 'chunked'));
    if (!connection) {
      this.stop();
      return;
    }
    // The line break that ends a chunk goes out with the size of the next.
    const hasRoom =
      this.length === undefined
        ? connection.write(`${isFirst ? '' : '\r\n'}${piece.length.toString(16)}\r\n`, piece)
        : connection.write(piece);
    if (hasRoom) return;
    this.body.pause();
    connection.onDrain = this.#resume;
    connection.setWaiting(true);
  };

  readonly #resume = (): void => {
    if (!this.isSent) this.#connection?.setWaiting(false);
    this.body.resume();
  };

  readonly #end = (): void => {
    if (this.#connection && this.length === undefined) this.#connection.write('\r\n0\r\n\r\n');
    this.#connection ??= this.events.open('0');
    this.#connection?.setWaiting(true);
    this.isSent = true;
    this.events.onSent();
  };
}

import type { ServerResponse } from 'node:http';
import { writeInBatch } from './write-batch.js';

/** Up to this size, bytes go out as text, which Node sends in one piece with the head. */
const SHORT = 4096;
/** Below this size, fresh memory is cheap. */
const LONG = 32 * 1024;

/** Writes an upstream's response body to the client. The head must be stored in `response` already. */
export class Relay {
  readonly #response: ServerResponse;
  /** Memory for the long reads of this response alone, free whenever the client has been sent everything so far. */
  #spare: Buffer | undefined;

  constructor(response: ServerResponse) {
    this.#response = response;
  }

  /** Copies the pieces of one read. With none, the head goes alone. False asks for a pause until `drain`. */
  write(pieces: readonly Buffer[]): boolean {
    return this.#response.write(this.#copy(pieces), 'latin1');
  }

  end(pieces: readonly Buffer[]): void {
    const last = this.#copy(pieces);
    if (typeof last === 'string') writeInBatch(() => this.#response.end(last, 'latin1'));
    else this.#response.end(last);
  }

  #copy(pieces: readonly Buffer[]): Buffer | string {
    let size = 0;
    for (const piece of pieces) size += piece.length;
    if (pieces.length <= 1 && size <= SHORT) return pieces[0]?.toString('latin1') ?? '';
    const copy = this.#allocate(size);
    let at = 0;
    for (const piece of pieces) at += piece.copy(copy, at);
    return copy;
  }

  #allocate(size: number): Buffer {
    if (size < LONG || this.#response.writableLength > 0) return Buffer.allocUnsafe(size);
    if (!this.#spare || this.#spare.length < size) this.#spare = Buffer.allocUnsafeSlow(size);
    return this.#spare.subarray(0, size);
  }
}

/** Ends a response in a way that no client can take for a complete one. */
export function breakOff(response: ServerResponse): void {
  const { socket, httpVersion } = response.req;
  // For HTTP/1.0 an orderly close may be what ends the body. Only plain TCP can be reset.
  if (httpVersion !== '1.1' && socket.remoteFamily && !('encrypted' in socket)) socket.resetAndDestroy();
  response.destroy();
}

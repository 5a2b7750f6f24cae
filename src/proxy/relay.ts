import type { ServerResponse } from 'node:http';
import { writeInBatch } from './write-batch.js';

/** Up to this size, bytes go out as text, which Node sends in one piece with the head. */
const SHORT = 4096;
/** Below this size, fresh memory is cheap. */
const LONG = 32 * 1024;

/** Writes an upstream's response body to the client. The head must be stored in `response` already. */
export class Relay {
  readonly #response: ServerResponse;
  /**
   * Memory for the long reads of this response alone, free whenever the client has been sent everything so far.
   * It is held weakly, so that a stream that has gone quiet gives it back.
   */
  #spare: WeakRef<ArrayBuffer> | undefined;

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
    let spare = this.#spare?.deref();
    if (!spare || spare.byteLength < size)
      this.#spare = new WeakRef((spare = Buffer.allocUnsafeSlow(size).buffer));
    return Buffer.from(spare, 0, size);
  }
}

/** Sends what has been written of a response, and ends it in a way that no client can take for a complete one. */
export function breakOff(response: ServerResponse, statesLength: boolean): void {
  const { socket, httpVersion } = response.req;
  // Without a length or chunks, an orderly close is what ends the body. A reset loses what the system has not sent
  // yet, so it is used only then. Only plain TCP can be reset.
  const needsReset =
    !statesLength && httpVersion !== '1.1' && socket.remoteFamily && !('encrypted' in socket);
  socket.write('', () => {
    if (needsReset && !socket.destroyed) socket.resetAndDestroy();
    response.destroy();
  });
}

import type { ServerResponse } from 'node:http';
import type { Recycler } from './upstream/wire.js';

/** Up to this size, a whole body goes out as text, in one piece with the head. */
const SHORT_BODY = 4096;

/**
 * How much may wait for the client before the upstream is paused. undici takes in another read of 64 KiB at
 * each resume, so with less than that between pauses a body of small chunks would pile up behind a slow client.
 */
const BACKLOG_BYTES = 128 * 1024;

/** Writes an upstream's response body to the client, at the client's pace. */
export class Relay implements Recycler {
  readonly #response: ServerResponse;
  readonly #length: number | undefined;
  readonly #resume: () => void;
  #started = false;
  #spare: Buffer | undefined;

  /** The head must be stored in `response` already. It leaves with the first bytes. */
  constructor(response: ServerResponse, length: number | undefined, resume: () => void) {
    this.#response = response;
    this.#length = length;
    this.#resume = resume;
  }

  /** Sends the head alone if the read that brought it turns out to hold none of the body. */
  flushSoon(): void {
    process.nextTick(Relay.#flushHead, this);
  }

  /** False asks for a pause, until `resume` is called. */
  write(chunk: Buffer): boolean {
    const response = this.#response;
    if (chunk.length === 0) return true;
    const whole = !this.#started && chunk.length === this.#length;
    this.#started = true;
    if (whole && chunk.length <= SHORT_BODY) response.end(chunk.toString('latin1'), 'latin1');
    else if (whole) response.end(chunk);
    if (whole || response.write(chunk) || response.writableLength < BACKLOG_BYTES) return true;
    response.off('drain', this.#resume).once('drain', this.#resume);
    return false;
  }

  /**
   * One buffer for this response alone, free whenever the client has been sent everything so far.
   * Not for a chunked body, of whose trailers undici may be holding a part.
   */
  spare(size: number): Buffer | undefined {
    if (this.#length === undefined || this.#response.writableLength > 0) return undefined;
    return (this.#spare ??= Buffer.allocUnsafeSlow(size));
  }

  end(trailers: [string, string][] | undefined): void {
    const response = this.#response;
    this.#started = true;
    if (response.writableEnded) return;
    response.off('drain', this.#resume);
    if (trailers) response.addTrailers(trailers);
    response.end();
  }

  static #flushHead(relay: Relay): void {
    // flushHeaders() would write the head as UTF-8.
    if (!relay.#started && !relay.#response.destroyed) relay.#response.write('', 'latin1');
  }
}

/** Ends a response in a way that no client can take for a complete one. */
export function breakOff(response: ServerResponse): void {
  const { socket, httpVersion } = response.req;
  // For HTTP/1.0 an orderly close may be what ends the body. Only plain TCP can be reset.
  if (httpVersion !== '1.1' && socket.remoteFamily && !('encrypted' in socket)) socket.resetAndDestroy();
  response.destroy();
}

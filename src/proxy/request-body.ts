import type { IncomingMessage } from 'node:http';
import { type Readable, Transform } from 'node:stream';

export interface BodyEvents {
  /**
   * The first bytes, or the end, are there to be read. undici sends a request's head only with them, and a
   * connection taken any sooner could be closed by the upstream as idle.
   */
  onStart(): void;
  onTooLarge(): void;
}

/**
 * The request's body for undici, which destroys the stream it is given when an exchange ends early: the
 * request itself would take the client's connection with it. No byte past `limit` comes out.
 */
export function bodyOf(request: IncomingMessage, limit: number, events: BodyEvents): Readable {
  let size = 0;
  const body = new Transform({
    transform(chunk: Buffer, _encoding, pass) {
      const isFirst = size === 0;
      size += chunk.length;
      if (size > limit) events.onTooLarge();
      else {
        if (isFirst) events.onStart();
        pass(null, chunk);
      }
    },
    flush(done) {
      if (size === 0) events.onStart();
      done();
    },
  });
  // undici reports the same error to the exchange.
  body.on('error', () => request.unpipe(body));
  return request.pipe(body);
}

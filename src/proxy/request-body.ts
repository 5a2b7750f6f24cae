import type { IncomingMessage } from 'node:http';
import { type Readable, Transform } from 'node:stream';

/**
 * The request's body for undici, which destroys the stream it is given when an exchange ends early: the
 * request itself would take the client's connection with it. No byte past `limit` comes out.
 */
export function bodyOf(request: IncomingMessage, limit: number, onTooLarge: () => void): Readable {
  let size = 0;
  const body = new Transform({
    transform(chunk: Buffer, _encoding, pass) {
      size += chunk.length;
      if (size > limit) onTooLarge();
      else pass(null, chunk);
    },
  });
  // undici reports the same error to the exchange.
  body.on('error', () => request.unpipe(body));
  return request.pipe(body);
}

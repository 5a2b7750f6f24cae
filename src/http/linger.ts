import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Limits } from './limits.js';

/**
 * Throws away a bounded amount of what a client still sends, then cuts it off. Closing at once would send
 * a reset, which can cost the client the response that it has not read yet. Returns how to call this off.
 */
export function linger(socket: Socket, input: Readable, limits: Limits): () => void {
  let left = limits.lingerBytes;
  const timer = setTimeout(() => socket.destroy(), limits.lingerTime);
  const stop = (): void => {
    clearTimeout(timer);
    socket.off('close', stop);
  };
  socket.on('close', stop);
  input.on('data', (chunk: Buffer) => {
    left -= chunk.length;
    if (left < 0) socket.destroy();
  });
  input.resume();
  return stop;
}

/** Bounds a request body that stands still, and one that is still coming when its response is over. */
export function watchBody(request: IncomingMessage, response: ServerResponse, limits: Limits): void {
  const { socket } = request;
  let { bytesRead } = socket;
  let waited = false;
  const stall = setInterval(() => {
    const waiting = !request.complete && request.readableLength === 0;
    if (waiting && waited && socket.bytesRead === bytesRead) {
      if (!response.headersSent) response.statusCode = 408;
      socket.destroy();
    }
    ({ bytesRead } = socket);
    waited = waiting;
  }, limits.stallTime);
  response.once('close', () => clearInterval(stall));

  // Before Node's own listener, which would read on without end, or call destroySoon.
  response.prependOnceListener('finish', () => {
    if (request.complete || socket.destroyed) return;
    socket.destroySoon = () => socket.end();
    const stop = linger(socket, request.unpipe(), limits);
    request.once('end', () => {
      Reflect.deleteProperty(socket, 'destroySoon');
      if (socket.writableEnded) socket.destroySoon();
      else stop();
    });
  });
}

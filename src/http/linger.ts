import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Limits } from './limits.js';

/**
 * Throws away what a client still sends, for a bounded time, then cuts it off. Closing at once would send a reset,
 * and Python's urllib, for one, reads the 401 only after its whole upload. Returns how to call this off.
 */
export function linger(socket: Socket, input: Readable, limits: Limits): () => void {
  const cut = (): void => void socket.destroy();
  const total = setTimeout(cut, limits.lingerTime);
  const silence = setTimeout(cut, limits.lingerSilence);
  const noteActivity = (): void => void silence.refresh();
  const stop = (): void => {
    clearTimeout(total);
    clearTimeout(silence);
    input.off('data', noteActivity);
    socket.off('close', stop);
  };
  socket.on('close', stop);
  input.on('data', noteActivity).resume();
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

import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** How long one side may stay silent after the other has finished sending. */
const HALF_OPEN_TIME = 30_000;

/**
 * Keeps back what a client sends before the 101, and puts it on the socket again once the handshake has been
 * answered. The socket has to be read meanwhile, or a client that leaves would not be noticed.
 */
export function holdEarlyBytes(socket: Socket, head: Buffer, response: ServerResponse, limit: number): void {
  const held = [head];
  let size = head.length;
  const leave = (): void => void socket.destroy();
  const hold = (chunk: Buffer): void => {
    held.push(chunk);
    size += chunk.length;
    if (size > limit) leave();
  };
  socket.on('data', hold).on('end', leave);
  response.prependOnceListener('finish', () => {
    socket.pause().off('data', hold).off('end', leave);
    if (size > 0 && !socket.destroyed) socket.unshift(Buffer.concat(held));
  });
}

/** Passes on the upstream's 101, then joins the two sockets until either is gone. */
export function openTunnel(
  response: ServerResponse,
  text: string,
  headers: string[],
  upstream: Socket,
): void {
  const client = response.req.socket;
  upstream.allowHalfOpen = true;
  upstream.on('error', () => upstream.destroy());
  follow(client, upstream);
  follow(upstream, client);
  // Not end()'s callback, which newer Node runs before `holdEarlyBytes` has let go of the socket.
  response.once('finish', () => client.pipe(upstream).pipe(client));
  response.writeHead(101, text, [...headers, 'Connection', 'Upgrade', 'Upgrade', 'websocket']).end();
}

/** After an orderly end the other side may finish sending, for a while. After any other it goes at once. */
function follow(socket: Socket, other: Socket): void {
  socket.once('end', () => other.setTimeout(HALF_OPEN_TIME, () => other.destroy()));
  socket.once('close', () => {
    if (socket.readableEnded && socket.writableFinished) other.destroySoon();
    else other.destroy();
  });
}

import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** How long one side may stay silent after the other has finished sending. */
const HALF_OPEN_TIME = 30_000;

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

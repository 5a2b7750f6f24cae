import type { Socket } from 'node:net';
import { DESCRIPTOR_LIMIT } from '../descriptors.js';

/** What the budget knows of a client's connection. */
export interface Usage {
  /** From `performance.now`. Undefined while a request is being served. */
  idleSince(): number | undefined;
}

/** Kept free for user files, hash threads, databases, programs and imports. */
const RESERVE = Math.min(192, DESCRIPTOR_LIMIT / 2);
/** Each client may need a second descriptor, for its upstream. */
export const MAX_CLIENTS = Math.floor((DESCRIPTOR_LIMIT - RESERVE) / 2);
/** This many more are accepted, so that they can be told 503. */
const OVERFLOW = RESERVE / 6;

/** The clients of all listeners, since descriptors belong to the whole process. */
const clients = new Map<Socket, Usage>();

/** Counts a TCP or unix connection until it closes. A second call replaces its `usage`. */
export function countClient(socket: Socket, usage: Usage): void {
  if (socket.destroyed) return;
  if (!clients.has(socket)) socket.once('close', () => clients.delete(socket));
  clients.set(socket, usage);
  if (clients.size > MAX_CLIENTS + OVERFLOW) closeIdleClients();
}

/** False if so many requests are under way that another could use up the descriptors. */
export function hasRoomForRequest(): boolean {
  if (clients.size > MAX_CLIENTS) closeIdleClients();
  return clients.size <= MAX_CLIENTS;
}

/** Those that have been idle longest go first. Some spare room is made, so that this is not needed for each client. */
function closeIdleClients(): void {
  const idle = [...clients]
    .map(([socket, usage]) => ({ socket, since: usage.idleSince() ?? Infinity }))
    .filter(({ since }) => since !== Infinity)
    .sort((a, b) => a.since - b.since);
  for (const { socket } of idle.slice(0, Math.ceil(clients.size - MAX_CLIENTS * 0.9))) {
    clients.delete(socket);
    socket.destroy();
  }
}

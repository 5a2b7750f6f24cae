import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import type { Route } from '../config/config.js';
import { valuesOf } from '../http/header-names.js';
import { canOpen, declaredLength, isHandshake } from '../http/incoming.js';
import { carriesRequests, isWebSocket, protocolsOf, tunnels } from '../http/upgrades.js';

/** Clients choose the names, so only this many of them are logged at `info` for each route. */
const MAX_REPORTED = 16;

const reported = new WeakMap<Route, Set<string>>();

/** The Upgrade header for the upstream: those of the client's offers that the route tunnels. The rest are logged. */
export function offerOf(
  request: IncomingMessage,
  route: Route,
  log: Pick<Logger, 'debug' | 'info'> | undefined,
): string | undefined {
  if (request.headers.upgrade === undefined) return undefined;
  const mayTunnel = isHandshake(request);
  const offered = protocolsOf(request.headers.upgrade);
  const passes = (name: string): boolean =>
    mayTunnel && tunnels(route.upgrades, name) && canOpen(request, name);
  const dropped = offered.find((name) => !passes(name));
  if (dropped !== undefined) {
    const upgrade = dropped.slice(0, 64).replace(/[^!-~]/g, '?');
    const fields = { route: route.label, upgrade, cause: whyDropped(route, dropped) };
    log?.[isNews(route, upgrade) ? 'info' : 'debug'](fields, `an offer to upgrade to ${upgrade} was dropped`);
  }
  const passing = offered.filter(passes).map((name) => (isWebSocket(name) ? 'websocket' : name));
  return passing.length > 0 ? passing.join(', ') : undefined;
}

function whyDropped(route: Route, protocol: string): string {
  if (carriesRequests(protocol)) return 'it would carry further requests past the rules';
  if (!tunnels(route.upgrades, protocol)) return "it is not among the route's `upgrades`";
  return 'a handshake needs HTTP/1.1, `Connection: upgrade`, and a short body or none; a WebSocket needs GET and none';
}

/** Java's HTTP client offers h2c with every request, which would double the log. */
function isNews(route: Route, protocol: string): boolean {
  const known = reported.get(route) ?? new Set();
  if (known.has(protocol) || known.size >= MAX_REPORTED) return false;
  reported.set(route, known.add(protocol));
  return true;
}

/** The protocol that the headers of a 101 name, if it is one, and is in the `offer` that the upstream got. */
export function agreedProtocol(headers: readonly string[], offer: string | undefined): string | undefined {
  const named = new Set(protocolsOf(valuesOf(headers, 'upgrade').join().toLowerCase()));
  return named.size === 1 ? protocolsOf(offer).find((name) => named.has(name.toLowerCase())) : undefined;
}

/** Passes on the upstream's 101, then joins the two sockets until either is gone. */
export function openTunnel(
  response: ServerResponse,
  protocol: string,
  headers: string[],
  upstream: Socket,
): void {
  const client = response.req.socket;
  follow(client, upstream);
  follow(upstream, client);
  // Not end()'s callback, which newer Node runs before `holdEarlyBytes` has let go of the socket.
  response.once('finish', () => {
    // The handshake's body is the first of the early bytes, and the upstream has had it.
    const sent = declaredLength(response.req);
    if (sent > 0) client.read(sent);
    client.pipe(upstream).pipe(client);
  });
  response
    .writeHead(101, 'Switching Protocols', [...headers, 'Connection', 'Upgrade', 'Upgrade', protocol])
    .end();
}

/** After an orderly end the other side may go on sending for as long as it likes. After any other it goes at once. */
function follow(socket: Socket, other: Socket): void {
  // Node's TLS server would end our side together with the client's.
  socket.allowHalfOpen = true;
  socket.once('close', () => {
    if (socket.readableEnded && socket.writableFinished) other.destroySoon();
    else other.destroy();
  });
}

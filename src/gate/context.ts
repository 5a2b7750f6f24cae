import type { Config, Route } from '../config/config.js';
import { type Client, clientOn } from '../http/client-address.js';
import type { ClientRequest } from '../http/client-request.js';
import { protocolsOf, tunnels } from '../http/upgrades.js';
import {
  type HeaderFacts,
  readHeaders,
  readRequestFacts,
  type RequestFacts,
} from '../policy/request-facts.js';
import { findRoutes, type Routing } from '../policy/routing.js';
import type { Snapshot } from './snapshot.js';

/** All that `authorize` needs to know of a request. `explain` and config tests make one up. */
export interface RoutedRequest {
  readonly config: Config;
  readonly client: Client;
  readonly routing: Routing<Route>;
}

/** One request, read once. */
export interface RequestContext extends RoutedRequest {
  readonly snapshot: Snapshot;
  readonly request: ClientRequest;
  readonly headers: HeaderFacts;
  readonly facts: RequestFacts;
  /** Under `forward_auth`: the front's name for the request, which is the same each time that it asks about it. */
  readonly frontRequestId?: string | undefined;
}

/** Reads the headers and the client's address, and finds the routes that the request may lead to. */
export function readContext(snapshot: Snapshot, request: ClientRequest): RequestContext {
  const { config } = snapshot;
  const headers = readHeaders(request.rawHeaders);
  const client = clientOn(request.socket, headers, config.trustedProxies);
  const facts = readRequestFacts(request.method, request.target, headers, client);
  const routing = findRoutes(config.table, facts);
  return { snapshot, config, request, headers, client, facts, routing };
}

/** The normalised host name; empty for a malformed request. */
export function hostOf({ routing }: RoutedRequest): string {
  return routing.kind === 'malformed' ? '' : routing.target.host;
}

/** The host and port in the browser's address bar, which a front may have replaced in the Host header. */
export function publicAuthorityOf({ facts, routing }: RequestContext): string {
  return (
    facts.forwardedHost?.split(',', 1)[0]?.trim() ??
    (routing.kind === 'malformed' ? '' : routing.target.authority)
  );
}

/** What a trusted front has cut from the start of the browser's path, as in `/tool`. Empty if nothing. */
export function prefixOf(context: RequestContext): string {
  return context.facts.prefix ?? '';
}

/** Where the browser finds htgate's own pages, as in `/.htgate`. */
export function pagesPathOf(context: RequestContext): string {
  return prefixOf(context) + context.config.table.pagesPath;
}

/** Whether the request offers a WebSocket, or another protocol that its route tunnels. */
export function asksForTunnel({ headers: { upgrade }, routing }: RequestContext): boolean {
  if (upgrade === undefined) return false;
  const upgrades = routing.kind === 'routed' ? routing.route.upgrades : [];
  return /websocket/i.test(upgrade) || protocolsOf(upgrade).some((name) => tunnels(upgrades, name));
}

/** Whether the Origin header names the host and port that the browser asked for. Other ports are other origins. */
export function isSameOrigin(context: RequestContext): boolean {
  return isOwnAddress(context.headers.origin ?? '', context);
}

/** Whether a whole URL, such as an Origin or a Referer, is on the origin that the browser asked for. */
export function isOwnAddress(address: string, context: RequestContext): boolean {
  if (context.routing.kind === 'malformed' || !URL.canParse(address)) return false;
  const { protocol, origin } = new URL(address);
  // An https page before a plain request is a front proxy that ends TLS. The reverse is a downgrade.
  if (protocol !== 'https:' && (protocol !== 'http:' || context.client.protocol === 'https')) return false;
  return ownAuthoritiesOf(context).some((authority) => {
    const asked = `${protocol}//${authority}`;
    return URL.canParse(asked) && new URL(asked).origin === origin;
  });
}

/**
 * What the browser may have asked for. A host without a port is either at the default port, or has lost its port at a
 * front. X-Forwarded-Port cannot tell which: behind a balancer or a published port, it is not the browser's.
 */
export function ownAuthoritiesOf(context: RequestContext): string[] {
  const authority = publicAuthorityOf(context);
  const port = context.client.trusted ? context.headers.forwardedPort?.split(',', 1)[0]?.trim() : undefined;
  const lacksPort = port !== undefined && /^\d{1,5}$/.test(port) && !/:\d*$/.test(authority);
  return lacksPort ? [authority, `${authority}:${port}`] : [authority];
}

import { METHODS } from 'node:http';
import type { Config } from '../../config/config.js';
import type { RequestContext } from '../../gate/context.js';
import type { Snapshot } from '../../gate/snapshot.js';
import {
  type Client,
  forwardedAddress,
  forwardedProtocol,
  isTrusted,
  peerOf,
} from '../../http/client-address.js';
import type { ClientRequest } from '../../http/client-request.js';
import { valuesOf } from '../../http/header-names.js';
import { type HeaderFacts, readHeaders, readRequestFacts } from '../../policy/request-facts.js';
import { findRoutes, type RequestFault } from '../../policy/routing.js';

/** Why a check cannot be decided. `cause` is for the log. */
export interface CheckFault {
  readonly reason: RequestFault;
  readonly cause: string;
}

/** The request that a front asks about. With a fault, the context is malformed and serves only to refuse it. */
export interface Check {
  readonly context: RequestContext;
  readonly fault: CheckFault | undefined;
}

const DESCRIBING = ['x-forwarded-method', 'x-forwarded-host', 'x-forwarded-uri'];
const KNOWN_METHODS: ReadonlySet<string> = new Set(METHODS);

export function readCheck(snapshot: Snapshot, request: ClientRequest): Check {
  const sent = (name: string): string[] => valuesOf(request.rawHeaders, name);
  const [method = '', host = '', target = ''] = DESCRIBING.map((name) => sent(name)[0]);
  const headers = readHeaders(request.rawHeaders);
  headers.host = host;
  // Fronts leave Upgrade and Content-Length out of a check, so those are inferred from the headers that they keep.
  if (sent('sec-websocket-version').length + sent('sec-websocket-key').length > 0)
    headers.upgrade ??= 'websocket';
  headers.hasBody ||= sent('content-type').length > 0;

  const fault = findFault(sent, method, target);
  const context = {
    ...contextOf(snapshot, request, headers, KNOWN_METHODS.has(method) ? method : '', target),
    // Other fronts ask only once, and pass on a client's header of this name.
    frontRequestId: request.target.startsWith('/nginx') ? sent('x-htgate-request-id')[0] : undefined,
  };
  return {
    context: fault ? { ...context, routing: { kind: 'malformed', reason: fault.reason } } : context,
    fault,
  };
}

/** A request that the front passes on whole, for one of htgate's pages. */
export function readPageContext(snapshot: Snapshot, request: ClientRequest): RequestContext {
  const headers = readHeaders(request.rawHeaders);
  headers.host = headers.forwardedHost ?? headers.host;
  return contextOf(snapshot, request, headers, request.method, request.target);
}

function findFault(sent: (name: string) => string[], method: string, target: string): CheckFault | undefined {
  for (const name of DESCRIBING) {
    const [value, second] = sent(name);
    if (second !== undefined) return { reason: 'doubled-header', cause: `the front sent ${name} twice` };
    if (!value) return { reason: 'bad-target', cause: `the front sent no ${name}` };
  }
  // Go passes on `post`, which no route's `methods` names and many apps take for POST.
  if (!KNOWN_METHODS.has(method)) return { reason: 'bad-target', cause: 'x-forwarded-method is no method' };
  // An absolute URL would name a host of its own, which is not the one that the front went by.
  if (!target.startsWith('/')) return { reason: 'bad-target', cause: 'x-forwarded-uri is no path' };
  return undefined;
}

function contextOf(
  snapshot: Snapshot,
  request: ClientRequest,
  headers: HeaderFacts,
  method: string,
  target: string,
): RequestContext {
  const { config } = snapshot;
  const client = clientBehind(peerOf(request.socket), headers, config.trustedProxies);
  const facts = { ...readRequestFacts(method, target, headers, client), forwardedHost: undefined };
  const routing = findRoutes(config.table, facts);
  return { snapshot, config, request, headers, client, facts, routing };
}

/**
 * The peer is the front and never the client, so without a believable X-Forwarded-For there is no address.
 * Reaching the listener does not make it believable: unless told otherwise, nginx passes on the client's own.
 * X-Forwarded-Proto needs no trust, as all that `https` can do is make cookies and origins stricter.
 */
function clientBehind(peer: string, headers: HeaderFacts, proxies: Config['trustedProxies']): Client {
  const { forwardedFor, forwardedProto } = headers;
  const trusted = isTrusted(peer, proxies);
  const address = trusted && forwardedFor !== undefined ? forwardedAddress(forwardedFor, proxies) : 'unknown';
  return { address, peer, trusted, protocol: forwardedProtocol(forwardedProto) ?? 'http' };
}

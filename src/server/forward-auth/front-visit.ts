import { type IncomingMessage, METHODS } from 'node:http';
import type { Config } from '../../config/config.js';
import { forwardedAddress, forwardedProtocol, isTrusted, peerOf } from '../../gate/client.js';
import type { Runtime } from '../../gate/runtime.js';
import type { Visit } from '../../gate/visit.js';
import { type HeaderFacts, readHeaders } from '../../policy/header-facts.js';
import { readRequestFacts } from '../../policy/request-facts.js';
import { findRoutes, type RequestFault } from '../../policy/routing.js';
import type { Client } from '../../proxy/passage.js';

/** Why a check cannot be judged. `cause` is for the log. */
export interface CheckFault {
  readonly reason: RequestFault;
  readonly cause: string;
}

/** The request that a front asks about. With a fault, the visit is malformed and serves only to refuse it. */
export interface Check {
  readonly visit: Visit;
  readonly fault: CheckFault | undefined;
}

const DESCRIBING = ['x-forwarded-method', 'x-forwarded-host', 'x-forwarded-uri'];
const KNOWN_METHODS: ReadonlySet<string> = new Set(METHODS);

export function readCheck(runtime: Runtime, request: IncomingMessage): Check {
  const sent = request.headersDistinct;
  const [method = '', host = '', target = ''] = DESCRIBING.map((name) => sent[name]?.[0]);
  const headers = readHeaders(request.rawHeaders);
  headers.host = host;
  // Fronts keep Upgrade and the body's length out of a check, but pass on these companions of theirs.
  if (sent['sec-websocket-version'] ?? sent['sec-websocket-key']) headers.upgrade ??= 'websocket';
  headers.hasBody ||= sent['content-type'] !== undefined;

  const fault = findFault(sent, method, target);
  const visit = visitOf(runtime, request, headers, KNOWN_METHODS.has(method) ? method : '', target);
  return { visit: fault ? { ...visit, routing: { kind: 'malformed', reason: fault.reason } } : visit, fault };
}

/** A request that the front passes on whole, for a page under `/.htgate/`. */
export function readPageVisit(runtime: Runtime, request: IncomingMessage, target: string): Visit {
  const headers = readHeaders(request.rawHeaders);
  headers.host = headers.forwardedHost ?? headers.host;
  return visitOf(runtime, request, headers, request.method ?? '', target);
}

function findFault(sent: NodeJS.Dict<string[]>, method: string, target: string): CheckFault | undefined {
  for (const name of DESCRIBING) {
    const [value, second] = sent[name] ?? [];
    if (second !== undefined) return { reason: 'doubled-header', cause: `the front sent ${name} twice` };
    if (!value) return { reason: 'bad-target', cause: `the front sent no ${name}` };
  }
  // Go passes on `post`, which no route's `methods` names and many apps take for POST.
  if (!KNOWN_METHODS.has(method)) return { reason: 'bad-target', cause: 'x-forwarded-method is no method' };
  // An absolute URL would name a host of its own, which is not the one that the front went by.
  if (!target.startsWith('/')) return { reason: 'bad-target', cause: 'x-forwarded-uri is no path' };
  return undefined;
}

function visitOf(
  runtime: Runtime,
  request: IncomingMessage,
  headers: HeaderFacts,
  method: string,
  target: string,
): Visit {
  const { table, trustedProxies } = runtime.config;
  const client = clientBehind(peerOf(request.socket), headers, trustedProxies);
  const facts = { ...readRequestFacts(method, target, headers, client), forwardedHost: undefined };
  const routing = findRoutes(table, facts);
  return { runtime, request, headers, client, facts, routing, started: performance.now() };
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

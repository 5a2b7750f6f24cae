import type { IncomingMessage } from 'node:http';
import type { Route } from '../config/config.js';
import { type HeaderFacts, readHeaders } from '../policy/header-facts.js';
import { readRequestFacts, type RequestFacts } from '../policy/request-facts.js';
import { findRoutes, type Routing } from '../policy/routing.js';
import type { Client } from '../proxy/passage.js';
import { readClient } from './client.js';
import type { Runtime } from './runtime.js';

/** One request, read once. */
export interface Visit {
  readonly runtime: Runtime;
  readonly request: IncomingMessage;
  readonly headers: HeaderFacts;
  readonly client: Client;
  readonly facts: RequestFacts;
  readonly routing: Routing<Route>;
  /** From `performance.now`. */
  readonly started: number;
}

export function readVisit(runtime: Runtime, request: IncomingMessage, target: string): Visit {
  const { table, trustedProxies } = runtime.config;
  const headers = readHeaders(request.rawHeaders);
  const client = readClient(request.socket, headers, trustedProxies);
  const facts = readRequestFacts(request.method ?? '', target, headers, client);
  return {
    runtime,
    request,
    headers,
    client,
    facts,
    routing: findRoutes(table, facts),
    started: performance.now(),
  };
}

/** The normalised host name; empty for a malformed request. */
export function hostOf({ routing }: Visit): string {
  return routing.kind === 'malformed' ? '' : routing.target.host;
}

/** Whether the Origin header names the host and port that the browser asked for. Other ports are other origins. */
export function isSameOrigin({ headers, facts, routing, client }: Visit): boolean {
  if (headers.origin === undefined || routing.kind === 'malformed' || !URL.canParse(headers.origin))
    return false;
  const origin = new URL(headers.origin);
  // An https page before a plain request is a front proxy that ends TLS. The reverse is a downgrade.
  if (origin.protocol !== 'https:' && (origin.protocol !== 'http:' || client.protocol === 'https'))
    return false;
  const authority = facts.forwardedHost?.split(',', 1)[0]?.trim() ?? routing.target.authority;
  const asked = `${origin.protocol}//${authority}`;
  return URL.canParse(asked) && new URL(asked).origin === origin.origin;
}

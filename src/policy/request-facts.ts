import type { HeaderFacts } from './header-facts.js';

/** All that a decision may know of a request, apart from the user. */
export interface RequestFacts {
  readonly method: string;
  /** The request target as it arrived, one character a byte. */
  readonly target: string;
  /** The Host header; empty if there is none. */
  readonly host: string;
  /** The client's IP address; any other text if it has none. */
  readonly address: string;
  /** A trusted proxy's X-Forwarded-Host, which the app may go by instead of Host. */
  readonly forwardedHost?: string | undefined;
  /** The values of X-HTTP-Method-Override and its kin. */
  readonly methodOverrides?: readonly string[] | undefined;
  /** The WebDAV Destination header. */
  readonly destination?: string | undefined;
  /** The Access-Control-Request-Method of an OPTIONS request that has an Origin and no body. */
  readonly preflightOf?: string | undefined;
  /** Host, Authorization or Destination came twice. */
  readonly doubledHeader?: boolean;
}

/** `client.trusted` says that the peer is in `trusted_proxies`. */
export function readRequestFacts(
  method: string,
  target: string,
  headers: HeaderFacts,
  client: { readonly address: string; readonly trusted: boolean },
): RequestFacts {
  return {
    method,
    target,
    host: headers.host ?? '',
    address: client.address,
    forwardedHost: client.trusted ? headers.forwardedHost : undefined,
    methodOverrides: headers.methodOverrides,
    destination: headers.destination,
    preflightOf: method === 'OPTIONS' ? preflightMethod(headers) : undefined,
    doubledHeader: headers.doubled,
  };
}

/** The app must see a preflight too, or it would run its handler. Headers that Connection names do not reach it. */
function preflightMethod({
  origin,
  preflightOf = '',
  hasBody,
  upgrade,
  connection = '',
}: HeaderFacts): string | undefined {
  const isReal = Boolean(origin) && /^[\w-]+$/.test(preflightOf) && !hasBody && upgrade === undefined;
  return isReal && !/origin|access-control/i.test(connection) ? preflightOf : undefined;
}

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
}

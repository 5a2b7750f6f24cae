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
  /** What a trusted proxy has cut from the start of the client's path, as `readPrefix` gives it. */
  readonly prefix?: string | undefined;
  /** The values of X-HTTP-Method-Override and its kin. */
  readonly methodOverrides?: readonly string[] | undefined;
  /** The WebDAV Destination header. */
  readonly destination?: string | undefined;
  /** The Access-Control-Request-Method of an OPTIONS request that has an Origin and no body. */
  readonly preflightOf?: string | undefined;
  /** Host, Authorization or Destination came twice. */
  readonly doubledHeader?: boolean;
  /** The Host header is there but has no value. HTTP/1.0 may leave it out, which is not this. */
  readonly emptyHost?: boolean;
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
    prefix: client.trusted && headers.forwardedPrefix ? readPrefix(headers.forwardedPrefix) : undefined,
    methodOverrides: headers.methodOverrides,
    destination: headers.destination,
    preflightOf: method === 'OPTIONS' ? preflightMethod(headers) : undefined,
    doubledHeader: headers.doubled,
    emptyHost: headers.host === '',
  };
}

const PREFIX = /^(?:\/(?!(?:\.|%2e){1,2}(?:\/|$))(?:[\w.~@:+=-]|%[\da-f]{2})+)*$/i;
const MAX_PREFIX = 256;

/**
 * A path that links can start with, without its last slash. Undefined for one that could lead a browser elsewhere:
 * with an empty or a dot segment, a backslash, a query, or a comma, which makes it a list.
 */
export function readPrefix(text: string): string | undefined {
  const prefix = text.replace(/\/$/, '');
  return prefix.length <= MAX_PREFIX && PREFIX.test(prefix) ? prefix : undefined;
}

/**
 * The method that a CORS preflight asks about. If `Connection` names the CORS headers they are not forwarded, and the
 * app would see an ordinary OPTIONS request, so that is no preflight.
 */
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

/** The request headers that bear on who gets in. Repeated list headers are joined. */
export interface HeaderFacts {
  host: string | undefined;
  authorization: string | undefined;
  cookie: string | undefined;
  origin: string | undefined;
  upgrade: string | undefined;
  connection: string | undefined;
  destination: string | undefined;
  methodOverrides: string[] | undefined;
  preflightOf: string | undefined;
  forwardedFor: string | undefined;
  forwardedHost: string | undefined;
  forwardedProto: string | undefined;
  forwardedPort: string | undefined;
  forwardedPrefix: string | undefined;
  hasBody: boolean;
  /** A header that takes one value came twice, and the app might go by the other. */
  doubled: boolean;
}

/** CGI, PHP and WSGI read `X_HTTP_Method` as `X-HTTP-Method`, and some servers do so for any punctuation. */
const METHOD_OVERRIDE = /^x[^a-z\d](?:http[^a-z\d]method(?:[^a-z\d]override)?|method[^a-z\d]override)$/;

/** Takes names and values in turn, as in Node's `rawHeaders`. */
export function readHeaders(rawHeaders: readonly string[]): HeaderFacts {
  const facts: HeaderFacts = {
    host: undefined,
    authorization: undefined,
    cookie: undefined,
    origin: undefined,
    upgrade: undefined,
    connection: undefined,
    destination: undefined,
    methodOverrides: undefined,
    preflightOf: undefined,
    forwardedFor: undefined,
    forwardedHost: undefined,
    forwardedProto: undefined,
    forwardedPort: undefined,
    forwardedPrefix: undefined,
    hasBody: false,
    doubled: false,
  };
  for (let index = 0; index < rawHeaders.length; index += 2) {
    note(facts, (rawHeaders[index] ?? '').toLowerCase(), rawHeaders[index + 1] ?? '');
  }
  return facts;
}

function note(facts: HeaderFacts, name: string, value: string): void {
  switch (name) {
    case 'host':
      facts.doubled ||= facts.host !== undefined;
      facts.host = value;
      break;
    case 'authorization':
      facts.doubled ||= facts.authorization !== undefined;
      facts.authorization = value;
      break;
    case 'destination':
      facts.doubled ||= facts.destination !== undefined;
      facts.destination = value;
      break;
    case 'cookie':
      facts.cookie = join(facts.cookie, '; ', value);
      break;
    case 'origin':
      facts.origin = join(facts.origin, ', ', value);
      break;
    case 'upgrade':
      facts.upgrade = join(facts.upgrade, ', ', value);
      break;
    case 'connection':
      facts.connection = join(facts.connection, ', ', value);
      break;
    case 'access-control-request-method':
      facts.preflightOf = join(facts.preflightOf, ', ', value);
      break;
    case 'x-forwarded-for':
      facts.forwardedFor = join(facts.forwardedFor, ',', value);
      break;
    case 'x-forwarded-host':
      facts.forwardedHost = join(facts.forwardedHost, ',', value);
      break;
    case 'x-forwarded-proto':
      facts.forwardedProto = join(facts.forwardedProto, ',', value);
      break;
    case 'x-forwarded-port':
      facts.forwardedPort = join(facts.forwardedPort, ',', value);
      break;
    case 'x-forwarded-prefix':
      facts.forwardedPrefix = join(facts.forwardedPrefix, ',', value);
      break;
    case 'content-length':
      facts.hasBody ||= value !== '0';
      break;
    case 'transfer-encoding':
      facts.hasBody = true;
      break;
    default:
      if (name.startsWith('x') && METHOD_OVERRIDE.test(name)) (facts.methodOverrides ??= []).push(value);
  }
}

function join(earlier: string | undefined, separator: string, value: string): string {
  return earlier === undefined ? value : earlier + separator + value;
}

import { isIP, type Socket } from 'node:net';

/** Who is on the other end, after `trusted_proxies` has been applied. */
export interface Client {
  /** An IP address, or `unix` for a unix socket, or `unknown` if a trusted proxy sent nonsense. */
  readonly address: string;
  /** The socket's own peer, or the client that its PROXY header named, in the same form. */
  readonly peer: string;
  /** Whether the peer is a trusted proxy. */
  readonly trusted: boolean;
  readonly protocol: 'http' | 'https';
}

export interface TrustedProxies {
  readonly networks: { has(address: string): boolean | undefined } | undefined;
  readonly unix: boolean;
}

interface ForwardedHeaders {
  readonly forwardedFor: string | undefined;
  readonly forwardedProto: string | undefined;
}

/** What a load balancer's PROXY header says of the client. */
export interface Proxied {
  readonly address: string;
  /** Whether the client spoke TLS to the balancer. */
  readonly secure: boolean;
}

/** Under `proxy_protocol` each socket keeps a `Proxied` under this key. A direct client's has its own address. */
export const PROXIED = Symbol('proxied');

export type ClientSocket = Socket & { [PROXIED]?: Proxied };

const MAX_HOPS = 32;
const WITH_PORT = /^(?:\[([^\]]+)\](?::\d+)?|([\d.]+):\d+)$/;
/** The `%12` of `fe80::1%12` names an interface of the proxy's machine, and means nothing here. */
const WITH_ZONE = /^([\da-f]*:[\da-f:.]*)%.+/i;

/**
 * The client of a request on this socket. A balancer that sends a PROXY header passes on the client's own HTTP
 * headers, so on its listener X-Forwarded-* is never believed, even from a client in `trusted_proxies`.
 */
export function clientOn(socket: ClientSocket, headers: ForwardedHeaders, trusted: TrustedProxies): Client {
  const peer = peerOf(socket);
  const secure = 'encrypted' in socket;
  const proxied = socket[PROXIED];
  if (!proxied) return readClient(peer, secure, headers, trusted);
  // A reload may have ended the trust in the balancer. Its clients must not get its address: `ip` rules may favour it.
  const believed = proxied.address === peer || isTrusted(peer, trusted);
  const address = believed ? unmapped(proxied.address) : 'unknown';
  const protocol = secure || (believed && proxied.secure) ? 'https' : 'http';
  return { address, peer: address, trusted: false, protocol };
}

/** Believes X-Forwarded-For and -Proto only from a peer in `trusted_proxies`. */
export function readClient(
  peer: string,
  secure: boolean,
  headers: ForwardedHeaders,
  trusted: TrustedProxies,
): Client {
  const protocol = secure ? 'https' : 'http';
  if (!isTrusted(peer, trusted)) return { address: peer, peer, trusted: false, protocol };
  return {
    address: headers.forwardedFor === undefined ? peer : forwardedAddress(headers.forwardedFor, trusted),
    peer,
    trusted: true,
    protocol: forwardedProtocol(headers.forwardedProto) ?? protocol,
  };
}

export function peerOf(socket: Socket & { server?: { address(): unknown } }): string {
  const address = socket.remoteAddress;
  if (address !== undefined) return unmapped(address);
  // A TCP socket that has already been reset has no address either, and must not pass for a unix one.
  return typeof socket.server?.address() === 'string' ? 'unix' : 'unknown';
}

export function isTrusted(address: string, { networks, unix }: TrustedProxies): boolean {
  return address === 'unix' ? unix : networks?.has(address) === true;
}

/** Read from the right, up to the first hop that is not trusted: the client wrote whatever is left of it. */
export function forwardedAddress(header: string, trusted: TrustedProxies): string {
  let address = 'unknown';
  for (const hop of header.split(',').slice(-MAX_HOPS).reverse()) {
    const text = hop.trim();
    const [, v6, v4] = WITH_PORT.exec(text) ?? [];
    address = unmapped((v6 ?? v4 ?? text).replace(WITH_ZONE, '$1'));
    if (isIP(address) === 0) return 'unknown';
    if (!isTrusted(address, trusted)) break;
  }
  return address;
}

export function forwardedProtocol(header: string | undefined): Client['protocol'] | undefined {
  const first = header?.split(',', 1)[0]?.trim().toLowerCase();
  if (first === 'https' || first === 'wss') return 'https';
  return first === 'http' || first === 'ws' ? 'http' : undefined;
}

function unmapped(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

import { isIP, type Socket } from 'node:net';
import type { Config } from '../config/config.js';
import type { HeaderFacts } from '../policy/header-facts.js';
import type { Client } from '../proxy/passage.js';

type Trusted = Config['trustedProxies'];

const MAX_HOPS = 32;
const WITH_PORT = /^(?:\[([^\]]+)\](?::\d+)?|([\d.]+):\d+)$/;

/** Believes X-Forwarded-For and -Proto only from a peer in `trusted_proxies`. */
export function readClient(socket: Socket, headers: HeaderFacts, trusted: Trusted): Client {
  const peer = peerOf(socket);
  const protocol = 'encrypted' in socket ? 'https' : 'http';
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

export function isTrusted(address: string, { networks, unix }: Trusted): boolean {
  return address === 'unix' ? unix : networks?.has(address) === true;
}

/** Read from the right, up to the first hop that is not trusted: the client wrote whatever is left of it. */
export function forwardedAddress(header: string, trusted: Trusted): string {
  let address = 'unknown';
  for (const hop of header.split(',').slice(-MAX_HOPS).reverse()) {
    const text = hop.trim();
    const [, v6, v4] = WITH_PORT.exec(text) ?? [];
    address = unmapped(v6 ?? v4 ?? text);
    if (isIP(address) === 0 || address.includes('%')) return 'unknown';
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

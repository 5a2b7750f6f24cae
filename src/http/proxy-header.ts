import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import type { Proxied } from './client-address.js';

/** What the first bytes of a connection come to. `short` means that more are needed, `needs` in all at least. */
export type ProxyHeader =
  | { readonly kind: 'header'; readonly length: number; readonly client: Proxied }
  | { readonly kind: 'short'; readonly needs: number }
  | { readonly kind: 'bad' };

const V1_SIGNATURE = Buffer.from('PROXY ');
const V1_MAX_LENGTH = 107;
const V1_LINE = /^PROXY (?:UNKNOWN(?: .*)?|TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (\d{1,5}) (\d{1,5}))$/;

const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const V2_FIXED_LENGTH = 16;
const COMMANDS = { local: 0x20, proxy: 0x21 };
/** The size of the addresses and ports, by family and transport: unspecified, TCP over IPv4 or IPv6, unix stream. */
const ADDRESS_BYTES: Readonly<Record<number, number>> = { 0x00: 0, 0x11: 12, 0x21: 36, 0x31: 216 };
const TLS_FIELD = 0x20;

const BAD = { kind: 'bad' } as const;

/** Not the balancer's own address, which `ip` rules may favour: HAProxy also sends this for a client on a unix socket. */
const NO_ADDRESS = 'unknown';

/** Reads a header of HAProxy's PROXY protocol, version 1 or 2. Pure. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader {
  const begins = (signature: Buffer): boolean =>
    signature.subarray(0, bytes.length).equals(bytes.subarray(0, signature.length));
  if (begins(V1_SIGNATURE)) return parseText(bytes);
  return begins(V2_SIGNATURE) ? parseBinary(bytes) : BAD;
}

function parseText(bytes: Buffer): ProxyHeader {
  const end = bytes.subarray(0, V1_MAX_LENGTH).indexOf('\r\n');
  if (end === -1) return bytes.length < V1_MAX_LENGTH ? { kind: 'short', needs: bytes.length + 1 } : BAD;
  const [line, version, source = '', destination = '', ...ports] =
    V1_LINE.exec(bytes.toString('latin1', 0, end)) ?? [];
  if (line === undefined) return BAD;
  const header = (address: string): ProxyHeader => ({
    kind: 'header',
    length: end + 2,
    client: { address, secure: false },
  });
  if (version === undefined) return header(NO_ADDRESS);
  const isAddress = version === '4' ? isIPv4 : isIPv6;
  if (!isAddress(source) || !isAddress(destination) || ports.some((port) => Number(port) > 65_535))
    return BAD;
  return header(version === '4' ? source : shortestIpv6(source));
}

function parseBinary(bytes: Buffer): ProxyHeader {
  if (bytes.length < V2_FIXED_LENGTH) return { kind: 'short', needs: V2_FIXED_LENGTH };
  const [command, family, length] = [
    bytes.readUInt8(12),
    bytes.readUInt8(13),
    V2_FIXED_LENGTH + bytes.readUInt16BE(14),
  ];
  if (command !== COMMANDS.local && command !== COMMANDS.proxy) return BAD;
  if (bytes.length < length) return { kind: 'short', needs: length };
  if (command === COMMANDS.local)
    return { kind: 'header', length, client: { address: NO_ADDRESS, secure: false } };

  const body = bytes.subarray(V2_FIXED_LENGTH, length);
  let at = ADDRESS_BYTES[family];
  if (at === undefined || at > body.length) return BAD;
  let secure = false;
  // Optional fields follow: a type, a length of two bytes, and a value.
  while (family !== 0 && at < body.length) {
    const next: number = at + 3 > body.length ? Infinity : at + 3 + body.readUInt16BE(at + 1);
    if (next > body.length) return BAD;
    if (body[at] === TLS_FIELD && next > at + 3) secure = (body.readUInt8(at + 3) & 1) === 1;
    at = next;
  }
  return { kind: 'header', length, client: { address: sourceOf(family, body), secure } };
}

function sourceOf(family: number, body: Buffer): string {
  if (family === 0x11) return body.subarray(0, 4).join('.');
  return family === 0x21
    ? shortestIpv6(body.toString('hex', 0, 16).replace(/.{4}(?!$)/g, '$&:'))
    : NO_ADDRESS;
}

function shortestIpv6(address: string): string {
  return new SocketAddress({ address, family: 'ipv6' }).address;
}

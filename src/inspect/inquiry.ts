import { isIP } from 'node:net';
import { METHODS } from 'node:http';
import { DEFAULT_CLIENT } from '../config/read-test.js';
import { HtgateError } from '../problem.js';

/** A request to explain, as someone typed it. */
export interface Inquiry {
  readonly method: string;
  /** A path with any query, or a whole http(s) URL. As in a browser, a fragment is dropped and a space is escaped. */
  readonly url: string;
  /** Taken to give the right password, and any second factor that is due. */
  readonly user?: string | undefined;
  /** The address that connects, or `unix`. If it is a trusted proxy, X-Forwarded-* headers count. */
  readonly ip?: string | undefined;
  /** `Name: value` lines. */
  readonly headers?: readonly string[] | undefined;
  /** What every `ask` service is taken to answer; `allow` by default. */
  readonly ask?: 'allow' | 'deny' | undefined;
}

/** What a client would send for an inquiry. Text has one character a byte. */
export interface WireRequest {
  readonly method: string;
  readonly target: string;
  readonly rawHeaders: readonly string[];
  readonly address: string;
  readonly secure: boolean;
  /** False if the inquiry names no host, so that the Host header is a default. */
  readonly namesHost: boolean;
}

const URL_PARTS = /^(?:(https?):\/\/([^/?#]+)|(?=\/))(.*)$/is;
const HEADER = /^([\w!#$%&'*+.^`|~-]+):([^\x00-\x08\x0a-\x1f\x7f]*)$/;

/** Throws a `bad-usage` HtgateError for what no client could send. */
export function toWireRequest({ method, url, ip, headers = [] }: Inquiry): WireRequest {
  if (!METHODS.includes(method.toUpperCase())) {
    throw badUsage('method', 'this is not an HTTP method. Give one such as GET, then the URL.');
  }
  const [, scheme, authority, rest] =
    URL_PARTS.exec(url.trim().replace(/#.*/s, '').replaceAll(' ', '%20')) ?? [];
  if (rest === undefined)
    throw badUsage('url', 'this is no path or URL. Write it like /admin or https://example.com/admin.');
  if (authority?.includes('@'))
    throw badUsage('url', 'no password is needed. Remove the login, and name the user apart.');

  const rawHeaders = headers.flatMap((line, index) => {
    const [, name, value] = HEADER.exec(line) ?? [];
    if (name === undefined || value === undefined)
      throw badUsage(`header ${index + 1}`, 'this is no header. Write it like "Name: value".');
    return [name, toBytes(value.trim())];
  });
  const hasHost = headers.some((line) => /^host:/i.test(line));
  return {
    method: method.toUpperCase(),
    target: toBytes(rest.startsWith('/') ? rest : `/${rest}`),
    rawHeaders: hasHost ? rawHeaders : ['Host', toBytes(authority ?? DEFAULT_CLIENT.host), ...rawHeaders],
    address: checkAddress(ip ?? DEFAULT_CLIENT.ip),
    secure: scheme?.toLowerCase() === 'https',
    namesHost: hasHost || authority !== undefined,
  };
}

export function checkAddress(ip: string): string {
  if (isIP(ip) !== 0 || ip === 'unix') return ip;
  throw badUsage('ip', 'this is not an address. Write one such as 10.0.0.1, or unix.');
}

export function fromBytes(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString();
}

function toBytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}

function badUsage(place: string, message: string): HtgateError {
  return new HtgateError('bad-usage', { place, message });
}

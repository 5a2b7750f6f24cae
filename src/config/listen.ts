import { isIPv6 } from 'node:net';
import { resolve } from 'node:path';
import type { Listen } from '../http/listen.js';
import { type Compiled, rejected } from '../policy/compiled.js';
import { accepted } from './values.js';

const ADDRESS = /^(?:(?:([\w.-]+)|\[([^\]]+)\])?:)?(\d{1,5})$/;
const EVERY_INTERFACE: readonly (string | undefined)[] = [undefined, '0.0.0.0', '::'];
/** The size of `sun_path` on Linux, less its last NUL. A longer path is cut short without an error. */
const MAX_SOCKET_PATH = 107;

export const DEFAULT_LISTEN = { kind: 'tcp', host: undefined, port: 8080 } as const;
export const LOOPBACK = '127.0.0.1';

/** `bareHost` is the interface to listen on when only a port is written, as in `8081`. */
export function parseListen(text: string, folder: string, bareHost?: string): Compiled<Listen> {
  if (text.startsWith('unix:')) {
    const path = parseSocketPath(text, folder);
    return path.ok ? accepted({ kind: 'unix', path: path.value }) : path;
  }
  const [, name, ipv6, port] = ADDRESS.exec(text) ?? [];
  if (
    port === undefined ||
    Number(port) > 65_535 ||
    (ipv6 !== undefined && !isIPv6(ipv6)) ||
    /^\d+$/.test(name ?? '')
  ) {
    return rejected(
      `"${text}" is not an address to listen on. Write a port up to 65535, 127.0.0.1:8080, "[::1]:8080" or unix:PATH.`,
    );
  }
  return accepted({ kind: 'tcp', host: (name ?? ipv6)?.toLowerCase() ?? bareHost, port: Number(port) });
}

/** The absolute path in `unix:PATH`. */
export function parseSocketPath(text: string, folder: string): Compiled<string> {
  const written = text.slice('unix:'.length);
  if (!/^[^\x00-\x1f]+$/.test(written))
    return rejected('the socket has no usable path. Write it like unix:/run/app.sock.');
  const path = resolve(folder, written);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH) return accepted(path);
  return rejected(`a socket's full path may have at most ${MAX_SOCKET_PATH} bytes. Choose a shorter one.`);
}

export function isEveryInterface(listen: Listen): boolean {
  return listen.kind === 'tcp' && EVERY_INTERFACE.includes(listen.host);
}

/** Whether the host of a URL is this machine, whoever resolves it. */
export function isLoopback(hostname: string): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/i.test(hostname);
}

/** Whether two listeners would need the same port or socket. */
export function collide(a: Listen, b: Listen): boolean {
  if (a.kind === 'unix' || b.kind === 'unix')
    return a.kind === 'unix' && b.kind === 'unix' && a.path === b.path;
  if (a.port === 0 || a.port !== b.port) return false;
  const [first, second] = [a.host, b.host].map((host) => (host === 'localhost' ? LOOPBACK : host));
  return first === second || EVERY_INTERFACE.includes(first) || EVERY_INTERFACE.includes(second);
}

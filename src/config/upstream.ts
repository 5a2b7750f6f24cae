import { unescape } from 'node:querystring';
import { type Compiled, rejected } from '../policy/compiled.js';
import type { Upstream } from './config.js';
import { parseSocketPath } from './listen.js';
import { accepted, parseUrl } from './values.js';

const DEFAULTS = {
  host: undefined,
  ca: undefined,
  insecure: false,
  clientCertificate: undefined,
  serverName: undefined,
  minTls: '1.2',
  keepAlive: true,
  timeout: 5 * 60_000,
} as const;

/** An upstream with default settings, from a URL or `unix:PATH`. */
export function parseUpstream(text: string, folder: string): Compiled<Upstream> {
  if (text.startsWith('unix:')) {
    const path = parseSocketPath(text, folder);
    if (!path.ok) return path;
    const address = { id: `unix:${path.value}`, origin: 'http://localhost', basePath: '' };
    return accepted({ ...DEFAULTS, ...address, socketPath: path.value, authorization: undefined });
  }
  const url = parseUrl(text, ['http', 'https'], 'http://app:3000 or unix:/run/app.sock');
  if (!url.ok) return url;
  const { origin, pathname, username, password } = url.value;
  // An @ in the path is the rest of a password that has a slash in it, and the id is shown in logs.
  if (/[?#]/.test(text) || pathname.includes('@')) {
    return rejected(
      'an upstream URL cannot have ? or #, or @ after its host. Remove it, or write it as a % escape.',
    );
  }
  const basePath = pathname.replace(/(?<!\/)\/+$/, '');
  const authorization =
    username || password ? basicAuthorization(unescape(username), unescape(password)) : undefined;
  return accepted({
    ...DEFAULTS,
    id: origin + basePath,
    origin,
    basePath,
    socketPath: undefined,
    authorization,
  });
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** The Host header that names the upstream itself. */
export function ownHost({ origin }: Upstream): string {
  return new URL(origin).host;
}

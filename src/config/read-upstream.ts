import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { type Compiled, rejected } from '../policy/compiled.js';
import { hostName } from '../policy/host.js';
import type { Entry } from './entry.js';
import { defaultsOf, define, type Fields, type Keys, mapOf } from './keys.js';
import { parseSocketPath } from './listen.js';
import { certificates, checkKeyPair, privateKey } from './read-tls.js';
import { duration, flag, oneOf, parsed, text, userName, valueOrMap } from './value-types.js';
import { accepted, parseUrl } from './values.js';

const hostHeader = parsed((source) => {
  if (/^(?:preserve|upstream)$/i.test(source)) return accepted(source.toLowerCase());
  return hostName(source)
    ? accepted(source)
    : rejected(`"${source}" is not a host. Write preserve, upstream or a host name.`);
});

export const serverName = parsed((source) => {
  const name = isIP(source) === 0 ? !source.includes(':') && hostName(source) : source;
  return name
    ? accepted(name)
    : rejected(`"${source}" is not a server's name. Write it like app.example.com, with no port.`);
});

const url = parsed((source, { folder }) => parseAddress(source, folder));

const UPSTREAM_KEYS = {
  url: { type: url, required: true, about: "A URL or unix:PATH. A URL's path goes before each request's." },
  host: {
    type: hostHeader,
    default: 'preserve',
    about: "The Host header: preserve for the client's, upstream for the URL's, or a name.",
  },
  ca: { type: certificates, about: 'A PEM file with the certificates to trust, in place of the usual ones.' },
  insecure: { type: flag, default: false, about: 'Checks no certificate, so anyone can pose as the app.' },
  cert: { type: certificates, about: 'A PEM file with a client certificate.' },
  key: { type: privateKey, about: "A PEM file with the client certificate's key." },
  server_name: { type: serverName, about: 'The name to send by SNI, and to check the certificate against.' },
  min_tls: {
    type: oneOf('1.0', '1.1', '1.2', '1.3'),
    default: '1.2',
    about: 'The oldest TLS to accept. Below 1.2, weak ciphers are allowed too.',
  },
  keep_alive: { type: flag, default: true, about: 'false opens a connection for each request.' },
  username: { type: userName, about: 'The name of a Basic login that htgate sends to the app.' },
  password: { type: text, about: 'The password of that login.' },
  timeout: { type: duration, default: '5m', about: "The wait for the response's headers, before 504." },
} satisfies Keys;

type UpstreamFields = Fields<typeof UPSTREAM_KEYS>;

/** What an upstream's URL says. */
interface Address {
  /** Origin and base path, or `unix:PATH`. Holds no credentials, so it may be shown. */
  readonly id: string;
  /** `http://localhost` for a unix socket. */
  readonly origin: string;
  /** Empty, or with a first slash and no last one. */
  readonly basePath: string;
  readonly socketPath: string | undefined;
  /** The Authorization header for the upstream's own login. */
  readonly authorization: string | undefined;
}

/** Certificates and keys are PEM text. */
export interface Upstream
  extends Address, Omit<UpstreamFields, 'url' | 'host' | 'cert' | 'key' | 'username' | 'password'> {
  /** The Host header to send. Undefined preserves the client's. */
  readonly host: string | undefined;
  readonly clientCertificate: { readonly cert: string; readonly key: string } | undefined;
}

const TLS_KEYS = ['ca', 'insecure', 'cert', 'key', 'server_name', 'min_tls'];

const urlOrMap = valueOrMap(
  parsed((source, { folder }) => parseUpstream(source, folder)),
  mapOf(UPSTREAM_KEYS, checkUpstream),
);

export const upstream = { ...urlOrMap, schema: define('upstream', urlOrMap.schema) };

function checkUpstream(fields: UpstreamFields, entry: Entry): Upstream | null {
  const { url, insecure } = fields;
  entry.requireTogether('username', 'password');
  entry.requireTogether('cert', 'key');
  checkKeyPair(entry, fields.cert, fields.key);
  if (insecure && entry.has('ca'))
    entry.at('insecure').reportKey('`insecure` turns off the check that `ca` is for. Keep one.');
  if (!url) return null;
  if (url.authorization && entry.has('username'))
    entry.at('username').reportKey('the URL has a login already. Keep one of them.');
  const tlsKey = TLS_KEYS.find((key) => (key === 'insecure' ? insecure : entry.has(key)));
  if (tlsKey && !url.origin.startsWith('https:'))
    entry.at('url').report(`\`${tlsKey}\` is for an https upstream. Use https, or remove it.`);
  return toUpstream({ ...fields, url });
}

function toUpstream(fields: UpstreamFields & { url: Address }): Upstream {
  const { url, host, cert, key, username, password, ...rest } = fields;
  return {
    ...rest,
    ...url,
    host: host === 'preserve' ? undefined : host === 'upstream' ? ownHost(url) : host,
    clientCertificate: cert && key ? { cert, key } : undefined,
    authorization: username && password ? basicAuthorization(username, password) : url.authorization,
  };
}

/** An upstream with default settings, from a URL or `unix:PATH`. */
export function parseUpstream(source: string, folder: string): Compiled<Upstream> {
  const url = parseAddress(source, folder);
  return url.ok ? accepted(toUpstream({ ...defaultsOf(UPSTREAM_KEYS), url: url.value })) : url;
}

function parseAddress(source: string, folder: string): Compiled<Address> {
  if (source.startsWith('unix:')) {
    const path = parseSocketPath(source, folder);
    if (!path.ok) return path;
    const address = { id: `unix:${path.value}`, origin: 'http://localhost', basePath: '' };
    return accepted({ ...address, socketPath: path.value, authorization: undefined });
  }
  const url = parseUrl(source, ['http', 'https'], 'http://app:3000 or unix:/run/app.sock');
  if (!url.ok) return url;
  const { origin, pathname, username, password } = url.value;
  // An @ in the path is the rest of a password that has a slash in it, and the id is shown in logs.
  if (/[?#]/.test(source) || pathname.includes('@')) {
    return rejected(
      'an upstream URL cannot have ? or #, or @ after its host. Remove it, or write it as a % escape.',
    );
  }
  const basePath = pathname.replace(/(?<!\/)\/+$/, '');
  const authorization =
    username || password ? basicAuthorization(unescape(username), unescape(password)) : undefined;
  return accepted({ id: origin + basePath, origin, basePath, socketPath: undefined, authorization });
}

function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** The Host header that names the upstream itself. */
export function ownHost({ origin }: Address): string {
  return new URL(origin).host;
}

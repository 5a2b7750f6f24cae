import { isIP } from 'node:net';
import { rejected } from '../policy/compiled.js';
import { hostName } from '../policy/host.js';
import type { Upstream } from './config.js';
import type { Entry, Schema } from './entry.js';
import { certificates, checkKeyPair, privateKey } from './read-tls.js';
import { duration, flag, oneOf, parsed, text, userName } from './schemas.js';
import type { SourceFiles } from './source-files.js';
import { basicAuthorization, ownHost, parseUpstream } from './upstream.js';
import { accepted } from './values.js';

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

const TLS_KEYS = ['ca', 'insecure', 'cert', 'key', 'server_name', 'min_tls'] as const;

/** Gives equal upstreams as one object, so that they share a pool of connections. */
export class UpstreamReader {
  readonly #known = new Map<string, Upstream>();
  readonly #url: Schema<Upstream>;
  readonly #certificates: Schema<string>;
  readonly #key: Schema<string>;

  constructor(files: SourceFiles) {
    this.#url = parsed((source) => parseUpstream(source, files.folder));
    this.#certificates = certificates(files);
    this.#key = privateKey(files);
  }

  read(entry: Entry): Upstream | undefined {
    const upstream = entry.isMap ? this.#readMap(entry) : entry.read(this.#url);
    if (!upstream) return undefined;
    const key = JSON.stringify(upstream);
    if (!this.#known.has(key)) this.#known.set(key, upstream);
    return this.#known.get(key);
  }

  #readMap(entry: Entry): Upstream | undefined {
    const fields = entry.fields(
      {
        url: this.#url,
        host: hostHeader,
        ca: this.#certificates,
        insecure: flag,
        cert: this.#certificates,
        key: this.#key,
        server_name: serverName,
        min_tls: oneOf('1.0', '1.1', '1.2', '1.3'),
        keep_alive: flag,
        username: userName,
        password: text,
        timeout: duration,
      },
      ['url'],
    );
    const { url, host = 'preserve', insecure = false, username, password } = fields;
    if (entry.has('username') !== entry.has('password'))
      entry.reportKey('`username` and `password` go together. Add the other.');
    if (entry.has('cert') !== entry.has('key'))
      entry.reportKey('`cert` and `key` go together. Add the other.');
    const clientCertificate = checkKeyPair(entry, fields.cert, fields.key);
    if (insecure && entry.has('ca'))
      entry.at('insecure').reportKey('`insecure` turns off the check that `ca` is for. Keep one.');
    if (!url) return undefined;
    if (url.authorization && entry.has('username'))
      entry.at('username').reportKey('the URL has a login already. Keep one of them.');
    const tlsKey = TLS_KEYS.find((key) => (key === 'insecure' ? insecure : entry.has(key)));
    if (tlsKey && !url.origin.startsWith('https:'))
      entry.at('url').report(`\`${tlsKey}\` is for an https upstream. Use https, or remove it.`);
    return {
      ...url,
      host: host === 'preserve' ? undefined : host === 'upstream' ? ownHost(url) : host,
      ca: fields.ca,
      insecure,
      clientCertificate,
      serverName: fields.server_name,
      minTls: fields.min_tls ?? url.minTls,
      keepAlive: fields.keep_alive ?? url.keepAlive,
      timeout: fields.timeout ?? url.timeout,
      authorization: username && password ? basicAuthorization(username, password) : url.authorization,
    };
  }
}

import { rejected } from '../policy/compiled.js';
import { hostName } from '../policy/host.js';
import type { Upstream } from './config.js';
import type { Entry, Schema } from './entry.js';
import { certificates } from './read-tls.js';
import { duration, flag, parsed, text, userName } from './schemas.js';
import type { SourceFiles } from './source-files.js';
import { basicAuthorization, ownHost, parseUpstream } from './upstream.js';
import { accepted } from './values.js';

const hostHeader = parsed((source) => {
  if (/^(?:preserve|upstream)$/i.test(source)) return accepted(source.toLowerCase());
  return hostName(source)
    ? accepted(source)
    : rejected(`"${source}" is not a host. Write preserve, upstream or a host name.`);
});

/** Gives equal upstreams as one object, so that they share a pool of connections. */
export class UpstreamReader {
  readonly #known = new Map<string, Upstream>();
  readonly #url: Schema<Upstream>;
  readonly #ca: Schema<string>;

  constructor(files: SourceFiles) {
    this.#url = parsed((source) => parseUpstream(source, files.folder));
    this.#ca = certificates(files);
  }

  read(entry: Entry): Upstream | undefined {
    const upstream = entry.isMap ? this.#readMap(entry) : entry.read(this.#url);
    if (!upstream) return undefined;
    const key = JSON.stringify(upstream);
    if (!this.#known.has(key)) this.#known.set(key, upstream);
    return this.#known.get(key);
  }

  #readMap(entry: Entry): Upstream | undefined {
    const {
      url,
      host = 'preserve',
      ca,
      insecure = false,
      username,
      password,
      timeout,
    } = entry.fields(
      {
        url: this.#url,
        host: hostHeader,
        ca: this.#ca,
        insecure: flag,
        username: userName,
        password: text,
        timeout: duration,
      },
      ['url'],
    );
    if (entry.has('username') !== entry.has('password'))
      entry.reportKey('`username` and `password` go together. Add the other.');
    if (insecure && entry.has('ca'))
      entry.at('insecure').reportKey('`insecure` turns off the check that `ca` is for. Keep one.');
    if (!url) return undefined;
    if (url.authorization && entry.has('username'))
      entry.at('username').reportKey('the URL has a login already. Keep one of them.');
    if ((insecure || entry.has('ca')) && !url.origin.startsWith('https:')) {
      entry.at('url').report('`ca` and `insecure` are for an https upstream. Use https, or remove them.');
    }
    return {
      ...url,
      host: host === 'preserve' ? undefined : host === 'upstream' ? ownHost(url) : host,
      ca,
      insecure,
      timeout: timeout ?? url.timeout,
      authorization: username && password ? basicAuthorization(username, password) : url.authorization,
    };
  }
}

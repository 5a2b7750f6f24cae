import { readFileSync } from 'node:fs';
import { errorCode } from '../../../problem.js';
import { unfit } from './driver.js';

/** For Node's `tls.connect`, with mysql2's name for the check of the host name. */
export interface Tls {
  rejectUnauthorized: boolean;
  verifyIdentity: boolean;
}

export interface TlsOptions {
  /** Without the options that were read. */
  readonly url: string;
  /** Undefined if the URL does not say. */
  readonly tls: Tls | false | undefined;
  /** The name of one of mysql2's lists of authorities, such as `Amazon RDS`. */
  readonly profile?: string | undefined;
  /** PostgreSQL's `sslnegotiation=direct`. */
  readonly direct?: boolean;
  /** PostgreSQL's `channel_binding`. */
  readonly channelBinding?: boolean;
}

/** Options and their values are compared in lower case and without - or _, so `ssl-mode` is `sslmode`. */
const ABOUT_TLS = /ssl|tls|cert|encrypt|gssenc|securetransport|unauthorized|verify|channelbinding|libpq/;
/** Other clients' switches for TLS or its checks, as in JDBC's `useSSL=true`. One that is off asks for nothing. */
const SWITCHES =
  /^(?:(?:use|require)ssl|tls|encrypt|sslaccept|rejectunauthorized|verifyservercertificate|sslverify(?:cert|identity))$/;
/** These ask for no safety that verified TLS lacks. */
const IGNORED = /^(?:sslcompression|sslsni|trustservercertificate)$/;
const FILES = { sslrootcert: 'ca', sslca: 'ca', sslcert: 'cert', sslkey: 'key' };
const VALUES: Readonly<Record<string, RegExp>> = {
  ssl: /./,
  sslmode: /^(?:disabled?|allow|prefer|preferred|required?|verify(?:ca|full|identity)|noverify)$/,
  sslnegotiation: /^(?:postgres|direct)$/,
  uselibpqcompat: /^(?:true|false)$/,
  channelbinding: /^(?:disable|prefer|require)$/,
  gssencmode: /^(?:disable|prefer)$/,
  ...Object.fromEntries(Object.keys(FILES).map((key) => [key, /./])),
};
/** What both drivers take in `ssl={…}`. */
const JSON_KEYS =
  /^(?:ca|cert|key|passphrase|crl|ciphers|ecdhCurve|sigalgs|m(?:in|ax)Version|rejectUnauthorized|verifyIdentity)$/;

/**
 * Takes the TLS options out of a database's URL, since each driver ignores the spellings that it does not know and
 * connects in plain text. Any option that asks for TLS gets it, with the certificate and the host name verified,
 * unless the URL says in so many words not to. Throws for an option that would not be honoured.
 */
export function readTlsOptions(source: string): TlsOptions {
  const url = new URL(source);
  const options = takeOptions(url);
  if (url.href === new URL(source).href) return { url: source, tls: undefined };
  // mysql2 cannot fall back to plain text, as these modes ask. PostgreSQL's driver takes them to require TLS.
  if (!url.protocol.startsWith('postgres') && /^(?:allow|prefer)/i.test(options.get('sslmode') ?? ''))
    options.delete('sslmode');
  const word = (key: string): string => simplified(options.get(key) ?? '');
  const [ssl, mode, direct] = [word('ssl'), word('sslmode'), word('sslnegotiation') === 'direct'];
  const files = Object.entries(FILES).filter(([key]) => options.has(key));
  const [sslOff, modeOff] = [/^(?:false|0)$/.test(ssl), mode.startsWith('disable')];
  const asked = (ssl !== '' && !sslOff) || (mode !== '' && !modeOff) || direct || options.has('switch');
  const off = sslOff || modeOff;
  if (asked && off) throw unfit('url', 'its options turn TLS both on and off. Keep one `sslmode`.');
  if (off || (!asked && files.length === 0)) {
    if (word('channelbinding') === 'require')
      throw unfit('url', '`channel_binding` needs TLS. Add `sslmode=verify-full`.');
    return { url: url.href, tls: off ? false : undefined };
  }

  // With `uselibpqcompat`, the modes mean what they do to psql, which checks less.
  const lax = word('uselibpqcompat') === 'true' && /^(?:prefer|require|verifyca)$/.test(mode);
  const trustsAny = lax && mode !== 'verifyca' && !options.has('sslrootcert');
  const tls = { rejectUnauthorized: !trustsAny && ![ssl, mode].includes('noverify'), verifyIdentity: !lax };
  if (ssl.startsWith('{')) Object.assign(tls, readJson(options.get('ssl') ?? ''));
  for (const [key, field] of files) {
    const path = options.get(key) ?? '';
    if (field !== 'ca' || path !== 'system')
      Object.defineProperty(tls, field, { get: follow(key, path), enumerable: true, configurable: true });
  }
  const profile = /^(?:|true|1|noverify|\{.*)$/s.test(ssl) ? undefined : options.get('ssl');
  return {
    url: url.href,
    tls,
    profile,
    direct,
    channelBinding: /prefer|require/.test(word('channelbinding')),
  };
}

function takeOptions(url: URL): Map<string, string> {
  const options = new Map<string, string>();
  for (const [written, value] of [...url.searchParams]) {
    const [key, word] = [simplified(written), simplified(value)];
    if (!ABOUT_TLS.test(key)) continue;
    url.searchParams.delete(written);
    const isSwitch = SWITCHES.test(key);
    if (value === '' && (key in FILES || key === 'sslmode')) continue;
    if (IGNORED.test(key) || (isSwitch && /^(?:false|0|no|off)$/.test(word))) continue;
    if (isSwitch && /^(?:true|1|yes|on|strict)$/.test(word)) options.set('switch', 'on');
    else if ((options.get(key) ?? value) === value && VALUES[key]?.test(word)) options.set(key, value);
    else {
      throw unfit(
        'url',
        `the option \`${key.slice(0, 32)}\` is unknown, has two values, or has an unknown value. ` +
          'For TLS, write `sslmode=verify-full`, and `sslrootcert=FILE` for an authority of your own.',
      );
    }
  }
  return options;
}

function simplified(text: string): string {
  return text.toLowerCase().replace(/[-_]/g, '');
}

function readJson(text: string): object {
  try {
    const options = JSON.parse(text) as Record<string, unknown>;
    const fits = ([key, value]: [string, unknown]): boolean =>
      JSON_KEYS.test(key) && /^(?:reject|verify)/.test(key) === (typeof value === 'boolean');
    if (Object.entries(options).every(fits)) return options;
  } catch {
    // The parser's message would quote the text, which may hold a key.
  }
  throw unfit(
    'url',
    '`ssl={…}` is not JSON, or has an unknown key or value. Write `sslmode=verify-full` instead.',
  );
}

/** Reads the file at each call, so that a renewed certificate is used. If that fails, the last text stands in. */
function follow(option: string, path: string): () => string {
  let text: string | undefined;
  const read = (): string => {
    try {
      return (text = readFileSync(path, 'utf8'));
    } catch (error) {
      if (text !== undefined) return text;
      throw unfit(
        'url',
        `the file of \`${option}\` cannot be read (${errorCode(error) ?? 'failed'}). Check its path and mode.`,
      );
    }
  };
  read();
  return read;
}

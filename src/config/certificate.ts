import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { createSecureContext } from 'node:tls';
import type { StateFile } from '../files/state-dir.js';
import type { KeyPair } from '../http/listener.js';
import type { TlsSettings } from './config.js';

export const DAY = 86_400_000;

/** A server's certificate, and what can be read off it. Times are in milliseconds since 1970. */
export class Certificate {
  readonly x509: X509Certificate;
  /** Its DNS names, wildcards among them. */
  readonly hosts: readonly string[];
  /** For messages and metrics. */
  readonly name: string;
  readonly starts: number;
  readonly expires: number;

  constructor(readonly pair: KeyPair) {
    this.x509 = new X509Certificate(pair.cert);
    const { subjectAltName = '', subject, validFrom, validTo, serialNumber } = this.x509;
    this.hosts = subjectAltName.split(', ').flatMap((entry) => /^DNS:([\w*.-]+)$/.exec(entry)?.[1] ?? []);
    this.name = this.hosts[0] ?? /^CN=([ -~]+)$/m.exec(subject)?.[1] ?? serialNumber;
    this.starts = Date.parse(validFrom);
    this.expires = Date.parse(validTo);
  }

  get lifetime(): number {
    return this.expires - this.starts;
  }

  /** Takes a name, or an address as in a URL. */
  covers(host: string, wildcards = true): boolean {
    const address = host.replace(/^\[|\]$/g, '');
    // `checkIP` throws for an address with a zone, such as fe80::1%eth0, and any client can send that by SNI.
    if (isIP(address) !== 0) return !address.includes('%') && this.x509.checkIP(address) !== undefined;
    return /^\w[\w.-]*$/.test(host) && this.x509.checkHost(host, { wildcards }) !== undefined;
  }

  /** Says if it is not valid now, or soon will not be. That is later than any automatic renewal should come. */
  warning(now: number): string | undefined {
    const what = `the certificate for ${this.name}`;
    const date = (time: number): string => new Date(time).toISOString().replace(/T(.{5}).*/, ' $1 UTC');
    if (now > this.expires)
      return `${what} expired on ${date(this.expires)}, so clients refuse it. Renew it.`;
    if (now < this.starts)
      return `${what} is not valid until ${date(this.starts)}. Check this machine's clock.`;
    const isNear = this.expires - now < Math.min(21 * DAY, this.lifetime / 4);
    return isNear ? `${what} expires on ${date(this.expires)}. Renew it before then.` : undefined;
  }
}

/** The certificates that the config itself holds. */
export function configuredCertificates(tls: TlsSettings): Certificate[] {
  if (tls.cert === undefined) return [];
  return [tls, ...(tls.others ?? [])].map(({ cert, key }) => new Certificate({ cert, key }));
}

/** The certificate in use, and the one that it replaced. */
export const SELF_SIGNED_FILE: StateFile<KeyPair & { readonly previous?: KeyPair | undefined }> = {
  name: 'self-signed.json',
  format: 1,
  parse(data) {
    const { previous } = data as Partial<Record<string, unknown>>;
    const pair = parseKeyPair(data);
    return pair && { ...pair, previous: previous ? parseKeyPair(previous) : undefined };
  },
  ifDeleted: 'htgate makes a new certificate, with another fingerprint',
};

/** A certificate, and the ACME directory that issued it. Unlike a self-signed one, it keeps no predecessor. */
export type Issued = KeyPair & { readonly directory: string; readonly previous?: undefined };

export const ACME_CERTIFICATE_FILE: StateFile<Issued> = {
  name: 'acme-certificate.json',
  format: 1,
  parse(data) {
    const { directory } = data as Partial<Record<string, unknown>>;
    const pair = parseKeyPair(data);
    return pair && typeof directory === 'string' ? { ...pair, directory } : undefined;
  },
  ifDeleted: 'htgate orders a new certificate',
};

export const ACME_ACCOUNT_FILE: StateFile<string> = {
  name: 'acme-account.json',
  format: 1,
  parse: (key) => (typeof key === 'string' && createPrivateKey(key).type === 'private' ? key : undefined),
  ifDeleted: 'htgate opens a new account with the authority',
};

/** Returns undefined, or throws, unless TLS can use the two together. */
export function parseKeyPair(data: unknown): KeyPair | undefined {
  const { cert, key } = data as Partial<Record<string, unknown>>;
  if (typeof cert !== 'string' || typeof key !== 'string') return undefined;
  createSecureContext({ cert, key });
  return new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)) ? { cert, key } : undefined;
}

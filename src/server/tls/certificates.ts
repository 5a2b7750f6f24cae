import type { Server as HttpServer } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import {
  createSecureContext,
  DEFAULT_CIPHERS,
  type SecureContext,
  type SecureContextOptions,
} from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { stopwatchOf } from '../../clock.js';
import { type Certificate, configuredCertificates, DAY } from '../../config/certificate.js';
import type { Config } from '../../config/config.js';
import { onDemand } from '../../descriptors.js';
import type { StateDir } from '../../files/state-dir.js';
import type { Services } from '../../gate/services.js';
import { createHttpServer } from '../../http/listener.js';
import type { CertificateSource, SourceContext } from './source.js';

const TICK = 1000;

const loadAcme = onDemand(() => import('./acme.js'));
const loadSelfSigned = onDemand(() => import('./self-signed.js'));

/** The certificates that the proxy serves. It follows reloads and renewals, and warns of expiry. */
export class Certificates {
  #server: HttpServer | undefined;
  #served: readonly Certificate[] = [];
  #contexts = new Map<Certificate, SecureContext>();
  #timer: NodeJS.Timeout | undefined;
  #work: Promise<void> | undefined;
  #abort = new AbortController();
  readonly #warned = new WeakMap<Certificate, { readonly warning: string; readonly time: number }>();

  private constructor(
    private tls: Config['tls'],
    private source: CertificateSource,
    private readonly context: SourceContext,
  ) {}

  /** Throws an HtgateError if a file in `state_dir` is damaged or cannot be written. */
  static async open(
    config: Config,
    state: StateDir | undefined,
    { log, clock }: Services,
  ): Promise<Certificates> {
    const context = { state, log, clock };
    return new Certificates(config.tls, await openSource(config, context), context);
  }

  /** Opens the certificates of a reloaded config, or throws. Nothing changes until the result is called. */
  async prepare(config: Config): Promise<(() => void) | undefined> {
    if (isDeepStrictEqual(config.tls, this.tls)) return undefined;
    const source = await openSource(config, this.context);
    return () => {
      this.#abort.abort();
      this.#abort = new AbortController();
      [this.tls, this.source] = [config.tls, source];
      this.#serve();
    };
  }

  createServer(): HttpServer {
    this.#server = createHttpServer({
      SNICallback: (name, use) => use(null, this.#contextFor(name.toLowerCase())),
    });
    this.#serve();
    return this.#server;
  }

  /** Begins to renew. An ACME challenge needs the listeners, so they must be open. */
  start(): void {
    this.#timer = setInterval(() => this.#tick(), TICK).unref();
    this.#tick();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#abort.abort();
    await this.#work;
  }

  hosts(): readonly string[] {
    return this.source.hosts;
  }

  covers(host: string): boolean {
    return this.#served.some((certificate) => certificate.covers(host));
  }

  answerChallenge(host: string, token: string): string | undefined {
    return this.source.answerChallenge?.(host, token);
  }

  /** When each certificate expires, by its first name: the earliest, if several share one. 0 for a stand-in. */
  expiries(): Map<string, number> {
    const latestFirst = this.#served.toSorted((a, b) => b.expires - a.expires);
    return new Map(latestFirst.map(({ name, expires }) => [name, this.source.waiting ? 0 : expires]));
  }

  #tick(): void {
    this.#work ??= this.source.maintain?.(this.#abort.signal).finally(() => {
      this.#work = undefined;
      this.#serve();
    });
    const { log, clock } = this.context;
    for (const certificate of this.#served) {
      const time = stopwatchOf(clock)();
      const warning = certificate.warning(clock());
      const last = this.#warned.get(certificate);
      if (warning === undefined || (warning === last?.warning && time - last.time < DAY)) continue;
      this.#warned.set(certificate, { warning, time });
      log.warn(`tls: ${warning}`);
    }
  }

  /** Connections that are open keep the certificate of their handshake. */
  #serve(): void {
    const { certificates } = this.source;
    if (certificates === this.#served) return;
    this.#served = certificates;
    this.#contexts = new Map(certificates.map((one) => [one, createSecureContext(one.pair)]));
    if (this.#server instanceof HttpsServer) this.#server.setSecureContext(defaultContextOf(certificates));
  }

  /** An exact name wins over a wildcard. A name that no certificate has gets the first. */
  #contextFor(name: string): SecureContext | undefined {
    const served = this.#served;
    const chosen =
      served.find((one) => one.covers(name, false)) ?? served.find((one) => one.covers(name)) ?? served[0];
    return chosen && this.#contexts.get(chosen);
  }
}

/**
 * What a client gets that sends no name. Node adds the certificate chosen by name to this one, and replaces it only
 * if their keys are of one type. OpenSSL then picks by key type. So in a mixed list the default is the type that
 * loses, RSA, and the ciphers of TLS 1.2 are put in the order that makes it lose there too.
 */
function defaultContextOf(certificates: readonly Certificate[]): SecureContextOptions {
  const rsa = certificates.filter(({ x509 }) => x509.publicKey.asymmetricKeyType === 'rsa');
  const [first] = [...rsa, ...certificates];
  const pair = { ...first?.pair };
  if (rsa.length === 0 || rsa.length === certificates.length) return pair;
  const ciphers = DEFAULT_CIPHERS.split(':');
  return { ...pair, ciphers: [...ciphers.filter((name) => name.includes('-ECDSA-')), ...ciphers].join(':') };
}

async function openSource(config: Config, context: SourceContext): Promise<CertificateSource> {
  const { tls } = config;
  if (tls && 'acme' in tls) return (await loadAcme()).AcmeSource.open(tls.acme, context);
  if (tls?.cert === undefined) return (await loadSelfSigned()).openSelfSigned(config, context);
  const certificates = configuredCertificates(tls);
  return {
    certificates,
    hosts: certificates.flatMap(({ hosts }) => hosts.map((host) => host.toLowerCase())),
  };
}

import { type Stopwatch, stopwatchOf } from '../../clock.js';
import {
  ACME_ACCOUNT_FILE,
  ACME_CERTIFICATE_FILE,
  Certificate,
  DAY,
  type Issued,
} from '../../config/certificate.js';
import type { AcmeSettings } from '../../config/config.js';
import { printable } from '../../problem.js';
import { AcmeError } from './acme-client.js';
import { orderCertificate } from './acme-order.js';
import type { CertificateSource, SourceContext } from './source.js';
import { makeKeys, makeSelfSigned } from './x509.js';

/** Each failure makes the wait five times as long. That is five tries in the first hour, Let's Encrypt's limit. */
const FIRST_WAIT = 5000;
const LONGEST_WAIT = DAY / 4;
const LONGEST_RETRY_AFTER = 7 * DAY;
const SAVE_INTERVAL = 60_000;

/** `tls: { acme }`: one certificate for all the hosts, kept in `state_dir`. */
export class AcmeSource implements CertificateSource {
  certificates: readonly [Certificate];
  readonly hosts: readonly string[];
  /** By `host token`. */
  readonly #challenges = new Map<string, string>();
  #issued: Issued | undefined;
  readonly #elapsed: Stopwatch;
  /** The earliest time for the next order, by `#elapsed`. */
  #nextTry = 0;
  #failures = 0;
  /** When to try again to store a certificate that is only in memory, by `#elapsed`. */
  #saveAt = Infinity;

  private constructor(
    private readonly settings: AcmeSettings,
    private readonly context: SourceContext,
    private readonly accountKey: string,
    first: Certificate,
    issued: Issued | undefined,
  ) {
    this.hosts = settings.hosts;
    this.certificates = [first];
    this.#issued = issued;
    this.#elapsed = stopwatchOf(context.clock);
  }

  /** Contacts nobody. Without a stored certificate a self-signed one stands in, so that health checks pass. */
  static async open(settings: AcmeSettings, context: SourceContext): Promise<AcmeSource> {
    const { state, clock } = context;
    const issued = await state?.read(ACME_CERTIFICATE_FILE);
    let accountKey = await state?.read(ACME_ACCOUNT_FILE);
    if (accountKey === undefined) {
      accountKey = (await makeKeys()).key;
      await state?.write(ACME_ACCOUNT_FILE, accountKey);
    }
    const first = issued ? certificateOf(issued) : await makeSelfSigned(settings.hosts, clock());
    return new AcmeSource(settings, context, accountKey, first, issued);
  }

  get waiting(): boolean {
    return this.#issued === undefined;
  }

  answerChallenge(host: string, token: string): string | undefined {
    return this.#challenges.get(`${host} ${token}`);
  }

  async maintain(signal: AbortSignal): Promise<void> {
    if (!this.#isDue()) this.#failures = 0;
    else if (this.#elapsed() >= this.#nextTry) await this.#renew(signal);
    if (this.#issued && this.#elapsed() >= this.#saveAt) await this.#save(this.#issued);
  }

  #isDue(): boolean {
    const [served] = this.certificates;
    const isForSettings = this.#issued?.directory === this.settings.directory && this.#coversHosts(served);
    return !isForSettings || this.context.clock() >= renewalTime(served);
  }

  async #renew(signal: AbortSignal): Promise<void> {
    const { log } = this.context;
    const { directory } = this.settings;
    const hosts = this.hosts.join(', ');
    log.info(`acme: ordering a certificate for ${hosts} from ${directory}`);
    try {
      const pair = await orderCertificate(this.settings, this.accountKey, this.#challenges, signal);
      const certificate = certificateOf(pair);
      if (!this.#coversHosts(certificate)) throw new Error('the authority sent one for other names');
      this.certificates = [certificate];
      this.#issued = { ...pair, directory };
      this.#saveAt = 0;
      log.info(
        `acme: got a certificate for ${hosts}, valid until ${new Date(certificate.expires).toISOString()}`,
      );
      // By a clock that is far ahead, each new certificate is due at once. That must not become a stream of orders.
      if (this.#isDue()) this.#backOff(0);
      else this.#failures = 0;
    } catch (error) {
      if (signal.aborted) return;
      const { remedy, wait = 0 } = error instanceof AcmeError ? error.advice : {};
      const seconds = Math.round(this.#backOff(Math.min(wait, LONGEST_RETRY_AFTER)) / 1000);
      const cause = printable((error as Error).message.slice(0, 1000));
      const served = this.waiting ? 'a self-signed stand-in' : 'the old one';
      log.error(
        `acme: no certificate for ${hosts}: ${cause}. ${remedy ? `${remedy} ` : ''}` +
          `htgate serves ${served}, and tries again in ${seconds} s.`,
      );
    } finally {
      this.#challenges.clear();
    }
  }

  /** Returns the wait. A short-lived certificate shortens the longest, so that several tries fit in before it expires. */
  #backOff(atLeast: number): number {
    const longest = Math.min(LONGEST_WAIT, this.certificates[0].lifetime / 20);
    const wait = Math.max(Math.min(FIRST_WAIT * 5 ** this.#failures++, longest), atLeast);
    this.#nextTry = this.#elapsed() + wait;
    return wait;
  }

  async #save(issued: Issued): Promise<void> {
    const { state, log } = this.context;
    try {
      await state?.write(ACME_CERTIFICATE_FILE, issued);
      this.#saveAt = Infinity;
    } catch (error) {
      this.#saveAt = this.#elapsed() + SAVE_INTERVAL;
      log.error(
        `acme: the new certificate is served, but a restart would lose it. ${(error as Error).message}`,
      );
    }
  }

  #coversHosts(certificate: Certificate): boolean {
    return this.hosts.every((host) => certificate.covers(host));
  }
}

function certificateOf({ cert, key }: Pick<Issued, 'cert' | 'key'>): Certificate {
  return new Certificate({ cert, key });
}

/** With a third of its life left, or half for one that lasts ten days or less. */
function renewalTime({ expires, lifetime }: Certificate): number {
  return expires - lifetime / (lifetime > 10 * DAY ? 3 : 2);
}

import { type Grant, stillGranted } from '../gate/grants.js';
import type { Services } from '../gate/services.js';

const INTERVAL = 500;

/**
 * Ends open WebSockets, streams and transfers that would no longer be allowed. One periodic review
 * covers every way to lose access: files, the config, a database, a logout, an expired session.
 */
export class Revoker {
  readonly open = new Set<Grant>();
  readonly #timer = setInterval(() => void this.#review(), INTERVAL).unref();
  #reviewing = false;

  constructor(private readonly services: Pick<Services, 'runtime' | 'identifier' | 'log'>) {}

  close(): void {
    clearInterval(this.#timer);
  }

  async #review(): Promise<void> {
    if (this.#reviewing) return;
    this.#reviewing = true;
    // Ordinary requests end by themselves before they are this old.
    const before = performance.now() - INTERVAL;
    await Promise.all(
      [...this.open].filter(({ visit }) => visit.started < before).map((grant) => this.#check(grant)),
    );
    this.#reviewing = false;
  }

  async #check(grant: Grant): Promise<void> {
    const { runtime, identifier, log } = this.services;
    const granted = await stillGranted(grant, runtime(), identifier).catch((error: unknown) => {
      log.error({ err: error }, 'could not review an open request, so it was closed');
      return false;
    });
    if (!granted && this.open.has(grant)) grant.revoke();
  }
}

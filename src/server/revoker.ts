import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Grant, Review } from '../gate/review.js';
import type { Services } from '../gate/services.js';
import { Slots } from './slots.js';

const INTERVAL = 500;
/** Reviews may ask a database or a service, which must keep room for new requests. */
const CONCURRENCY = 16;
/** Requests are served between slices of this many reviews. */
const SLICE = 16;

/**
 * Ends open WebSockets, streams and transfers that would no longer be allowed. One periodic review
 * covers every way to lose access: files, the config, a database, a logout, an expired session.
 */
export class Revoker {
  readonly open = new Slots<Grant>();
  readonly #reviews = new WeakMap<Grant, Review>();
  readonly #timer = setInterval(() => this.#startRounds(), INTERVAL).unref();
  /** By realm, so that one slow database holds up no other realm's revocations. */
  readonly #busy = new Set<string | undefined>();

  constructor(private readonly services: Services) {}

  close(): void {
    clearInterval(this.#timer);
  }

  #startRounds(): void {
    // Ordinary requests end by themselves before they are this old.
    const before = performance.now() - INTERVAL;
    const due = new Map<string | undefined, Grant[]>();
    for (const grant of this.open.values()) {
      const realm = grant.allowance.identity?.realm.realm.name;
      if (grant.visit.started >= before || this.#busy.has(realm)) continue;
      const grants = due.get(realm) ?? [];
      due.set(realm, grants);
      grants.push(grant);
    }
    for (const [realm, grants] of due) {
      this.#busy.add(realm);
      const workers = Array.from({ length: CONCURRENCY }, () => this.#work(grants));
      void Promise.all(workers).then(() => this.#busy.delete(realm));
    }
  }

  async #work(grants: Grant[]): Promise<void> {
    for (let count = 1, grant = grants.pop(); grant; count++, grant = grants.pop()) {
      if (!(await this.#holds(grant))) grant.revoke();
      if (count % SLICE === 0) await nextTurn();
    }
  }

  #holds(grant: Grant): Promise<boolean> {
    const review = this.#reviews.get(grant) ?? new Review(grant, this.services);
    this.#reviews.set(grant, review);
    return review.holds().catch((error: unknown) => {
      this.services.log.error({ err: error }, 'could not review an open request, so it was closed');
      return false;
    });
  }
}

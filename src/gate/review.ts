import { decide } from '../policy/decide.js';
import { findRoutes } from '../policy/routing.js';
import type { Services } from './services.js';
import type { Allowance, Identity } from './verdict.js';
import { hostOf, type Visit } from './visit.js';

/** An allowed request whose response is not over yet. */
export interface Grant {
  readonly visit: Visit;
  readonly allowance: Allowance;
  revoke(): void;
}

type ReviewParts = Pick<Services, 'runtime' | 'identifier' | 'judge' | 'clock'>;

/** How long the answer of an `ask` service holds for an open request. */
const ANSWER_LIFETIME = 60_000;

/** Decides one open request again and again, and keeps what need not be worked out each time. */
export class Review {
  #visit: Visit;
  #answers: Allowance['answers'];
  #answeredAt: number;

  constructor(
    private readonly grant: Grant,
    private readonly parts: ReviewParts,
  ) {
    this.#visit = grant.visit;
    this.#answers = grant.allowance.answers;
    this.#answeredAt = parts.clock();
  }

  /** Whether the request would still be allowed, as the same user. */
  async holds(): Promise<boolean> {
    const runtime = this.parts.runtime();
    if (runtime !== this.#visit.runtime) {
      this.#visit = { ...this.#visit, runtime, routing: findRoutes(runtime.config.table, this.#visit.facts) };
    }
    const { identity: then } = this.grant.allowance;
    const anonymous = decide(this.#visit.routing);
    if (!then) return anonymous.kind === 'allow';

    const identity = await this.#renew(then);
    if (typeof identity === 'boolean') return identity;
    if (anonymous.kind !== 'login') return anonymous.kind === 'allow';
    return anonymous.realm === identity.realm.realm.name && this.#allows(identity);
  }

  /** The identity as it is now, or the outcome if that settles it. */
  async #renew(then: Identity): Promise<Identity | boolean> {
    const realm = this.#visit.runtime.realms.get(then.realm.realm.name);
    if (!realm) return false;
    const lookup = await realm.store.find(then.account.name, hostOf(this.#visit));
    // A database that is up but has too many questions waiting gets this one at the next review.
    if (lookup.kind === 'unavailable') return realm.store.available && !realm.store.complete;
    if (lookup.kind !== 'found' || !this.parts.identifier.stillHolds(then, realm, lookup.account))
      return false;
    // The app was told the user's groups, and goes on believing them for as long as the connection lasts.
    const { account } = lookup;
    return (
      then.account.groups.every((group) => account.groups.includes(group)) && { ...then, realm, account }
    );
  }

  async #allows(identity: Identity): Promise<boolean> {
    const now = this.parts.clock();
    const fresh = now - this.#answeredAt < ANSWER_LIFETIME;
    const decision = decide(this.#visit.routing, identity.account, fresh ? this.#answers : undefined);
    if (decision.kind !== 'ask') return decision.kind === 'allow';
    const verdict = await this.parts.judge.consult(this.#visit, identity);
    this.#answers = verdict.kind === 'allow' ? verdict.answers : undefined;
    this.#answeredAt = now;
    return verdict.kind === 'allow';
  }
}

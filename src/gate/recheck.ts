import { setImmediate as nextTurn } from 'node:timers/promises';
import { findRoutes } from '../policy/routing.js';
import type { Ask } from './ask.js';
import { proofHolds } from './authenticate.js';
import { type Authenticate, authorize } from './authorize.js';
import { hostOf, type RequestContext } from './context.js';
import type { AllowedRequest, Identity } from './decision.js';
import type { Services } from './services.js';

/** An allowed request whose response is not over yet. */
interface OpenRequest {
  readonly allowed: AllowedRequest;
  /** Routed anew after a reload. */
  context: RequestContext;
  answers: AllowedRequest['answers'];
  answeredAt: number | undefined;
}

const INTERVAL = 500;
/** A recheck may ask a database or a service, which must keep room for new requests. */
const CONCURRENCY = 16;
/** New requests are served between slices of this many rechecks. */
const SLICE = 16;
/** How long the answer of an `ask` service holds for an open request. */
const ANSWER_LIFETIME = 60_000;

/**
 * Cuts open WebSockets, streams and transfers that would no longer be allowed. Deciding them again twice a second
 * covers every way to lose access: files, the config, a database, a logout, an expired session.
 */
export class OpenRequests {
  /** Not a Set: V8 keeps what has passed through a long-lived Set until a full collection, which grows the heap. */
  readonly #slots: (OpenRequest | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  readonly #timer = setInterval(() => this.#startRounds(), INTERVAL).unref();
  /** By realm, so that one slow database holds up no other realm's rechecks. */
  readonly #busy = new Set<string | undefined>();

  constructor(private readonly services: Services) {}

  /** Rechecks the request until its response is over. */
  add(context: RequestContext, allowed: AllowedRequest): void {
    const slot = this.#freeSlots.pop() ?? this.#slots.length;
    this.#slots[slot] = { allowed, context, answers: allowed.answers, answeredAt: undefined };
    context.response.on('close', () => {
      this.#slots[slot] = undefined;
      this.#freeSlots.push(slot);
    });
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #startRounds(): void {
    // Ordinary requests end by themselves before they are this old.
    const before = performance.now() - INTERVAL;
    const due = new Map<string | undefined, OpenRequest[]>();
    for (const open of this.#slots) {
      const realm = open?.allowed.identity?.realm.name;
      if (!open || open.context.started >= before || this.#busy.has(realm)) continue;
      const queue = due.get(realm) ?? [];
      due.set(realm, queue);
      queue.push(open);
    }
    for (const [realm, queue] of due) {
      this.#busy.add(realm);
      const workers = Array.from({ length: CONCURRENCY }, () => this.#work(queue));
      void Promise.all(workers).then(() => this.#busy.delete(realm));
    }
  }

  async #work(queue: OpenRequest[]): Promise<void> {
    for (let count = 1, open = queue.pop(); open; count++, open = queue.pop()) {
      const holds = await recheck(this.services, open).catch((error: unknown) => {
        this.services.log.error({ err: error }, 'could not recheck an open request, so it was closed');
        return false;
      });
      if (!holds) {
        open.allowed.fault ??= { reason: 'revoked', cause: undefined };
        open.context.response.destroy();
      }
      if (count % SLICE === 0) await nextTurn();
    }
  }
}

/** Whether the request would still be allowed, as the same user. */
async function recheck(services: Services, open: OpenRequest): Promise<boolean> {
  const snapshot = services.snapshot();
  if (snapshot !== open.context.snapshot) {
    const { config } = snapshot;
    open.context = {
      ...open.context,
      snapshot,
      config,
      routing: findRoutes(config.table, open.context.facts),
    };
  }
  const { context, allowed } = open;
  const identity = allowed.identity && (await renewIdentity(services, context, allowed.identity));
  if (typeof identity === 'boolean') return identity;

  const now = services.clock();
  const expired = now - (open.answeredAt ??= now) >= ANSWER_LIFETIME;
  const authenticate: Authenticate = (realm) =>
    identity?.realm.name === realm ? identity : { kind: 'refuse', status: 401, reason: 'no-credentials' };
  const ask: Ask = async (question) => {
    const known = expired ? undefined : open.answers?.(question);
    return known === undefined ? services.ask(question) : { kind: 'answer', allowed: known };
  };
  const decision = await authorize(context, authenticate, ask);
  if (decision.kind !== 'allow') return false;
  open.answers = decision.answers;
  if (expired) open.answeredAt = now;
  return true;
}

/** The identity as it is now; false if it is gone; true if that has to wait for the next round. */
async function renewIdentity(
  services: Services,
  context: RequestContext,
  earlier: Identity,
): Promise<Identity | boolean> {
  const realm = context.snapshot.realms.get(earlier.realm.name);
  if (!realm) return false;
  const lookup = await realm.store.find(earlier.account.name, hostOf(context));
  // A database that is up may have too many queries waiting.
  if (lookup.kind === 'unavailable') return realm.store.available && !realm.store.complete;
  if (lookup.kind !== 'found' || !proofHolds(services, earlier, realm, lookup.account)) return false;
  // The app was told the user's groups, and goes on believing them for as long as the connection lasts.
  const { account } = lookup;
  return (
    earlier.account.groups.every((group) => account.groups.includes(group)) && { ...earlier, realm, account }
  );
}

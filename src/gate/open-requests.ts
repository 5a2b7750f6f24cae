import { setImmediate as nextTurn } from 'node:timers/promises';
import { stopwatchOf } from '../clock.js';
import { BackgroundRefresher } from './background-refresher.js';
import type { RequestContext } from './context.js';
import type { AllowedRequest } from './decision.js';
import { type OpenRequest, Recheck } from './recheck.js';
import type { Services } from './services.js';

const INTERVAL = 500;
/** New requests are served between slices of this many rechecks. */
const SLICE = 16;

/** Cuts open WebSockets, streams and transfers that would no longer be allowed, by deciding them again twice a second. */
export class OpenRequests {
  /** Not a Set: V8 keeps what has passed through a long-lived Set until a full collection, which grows the heap. */
  readonly #slots: ((OpenRequest & { recheck?: Recheck }) | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  readonly #rounds: { close(): void };
  readonly #refresher: BackgroundRefresher;

  constructor(private readonly services: Services) {
    this.#refresher = new BackgroundRefresher(stopwatchOf(services.clock));
    this.#rounds = services.timer.poll(() => this.#round(), INTERVAL);
  }

  /** Rechecks the request until its response is over. */
  add(context: RequestContext, allowed: AllowedRequest): void {
    const slot = this.#freeSlots.pop() ?? this.#slots.length;
    this.#slots[slot] = { context, allowed, allowedAt: this.#refresher.elapsed() };
    context.request.onClose(() => {
      this.#slots[slot] = undefined;
      this.#freeSlots.push(slot);
    });
  }

  close(): void {
    this.#rounds.close();
  }

  async #round(): Promise<void> {
    // Ordinary requests end by themselves before they are this old.
    const before = this.services.timer.now() - INTERVAL;
    let count = 0;
    for (const open of this.#slots) {
      if (!open || open.context.request.arrived >= before) continue;
      await (open.recheck ??= new Recheck(this.services, this.#refresher, open)).run();
      if (++count % SLICE === 0) await nextTurn();
    }
  }
}

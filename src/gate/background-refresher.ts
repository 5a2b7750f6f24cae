import type { Stopwatch } from '../clock.js';
import { Turns } from '../turns.js';

/** Something that takes time to find out. The last value is used while the next one is fetched. */
export interface Fact<Value> {
  value: Value;
  fetchedAt: number;
  fetching?: boolean;
}

/** How old a fact may get before it is fetched again, and how many may be fetched at once from one source. */
export interface Pace {
  readonly lifetime: number;
  readonly atOnce: number;
}

/** Renews facts in the background, with a queue for each source, so that a slow one holds up no other. */
export class BackgroundRefresher {
  readonly #queues = new Map<string, { readonly turns: Turns; jobs: number }>();

  constructor(readonly elapsed: Stopwatch) {}

  /** Starts `fetch` in its turn if the fact is too old, and then gives its promise. */
  renew<Value>(
    fact: Fact<Value>,
    pace: Pace,
    source: string,
    fetch: () => Promise<Value>,
  ): Promise<void> | undefined {
    if (fact.fetching || this.elapsed() - fact.fetchedAt < pace.lifetime) return undefined;
    fact.fetching = true;
    const queue = this.#queues.get(source) ?? { turns: new Turns(pace.atOnce), jobs: 0 };
    this.#queues.set(source, queue);
    queue.jobs++;
    return queue.turns
      .run(async () => {
        fact.fetchedAt = this.elapsed();
        fact.value = await fetch();
        fact.fetching = false;
      })
      .finally(() => --queue.jobs === 0 && this.#queues.delete(source));
  }
}

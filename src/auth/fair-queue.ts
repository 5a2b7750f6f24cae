/** Who waits for a turn, and how many of their guesses have been wrong lately. */
export interface Claim {
  readonly client: string;
  readonly failures: number;
}

interface Waiter {
  readonly client: string;
  rank: number;
  readonly places: number;
  readonly resolve: (admitted: boolean) => void;
}

/**
 * Runs a few jobs at a time. The client with the fewest failures and waiting jobs goes first,
 * and when the queue is full the one with the most loses its place, so a flood only delays itself.
 */
export class FairQueue {
  /** By rank, then by arrival. */
  readonly #waiting: Waiter[] = [];
  #running = 0;

  constructor(
    private readonly concurrency: number,
    private readonly capacity: number,
  ) {}

  get length(): number {
    return this.#waiting.length;
  }

  get idle(): boolean {
    return this.#running === 0;
  }

  /** A job that takes several `places`, at most `concurrency`, counts as that many while it runs. */
  async run<T>(claim: Claim, job: () => Promise<T>, places = 1): Promise<T | 'busy'> {
    if (this.#waiting.length === 0 && this.#running + places <= this.concurrency) this.#running += places;
    else if (!(await this.#wait(claim, places))) return 'busy';
    try {
      return await job();
    } finally {
      this.#running -= places;
      this.#admit();
    }
  }

  /** Turns away everything that has not started. */
  clear(): void {
    for (const waiter of this.#waiting.splice(0)) waiter.resolve(false);
  }

  #wait({ client, failures }: Claim, places: number): Promise<boolean> {
    return new Promise((resolve) => {
      // A client's jobs share one rank, which rises with each, so a flood's first jobs move back with the rest.
      const own = this.#waiting.filter((waiter) => waiter.client === client);
      const rank = Math.max(failures, own[0] ? own[0].rank + 1 : 0);
      for (const waiter of own) waiter.rank = rank;
      this.#waiting.push({ client, rank, places, resolve });
      this.#waiting.sort((a, b) => a.rank - b.rank);
      this.#admit();
      if (this.#waiting.length > this.capacity) this.#waiting.pop()?.resolve(false);
    });
  }

  /** Strictly in order, so that small jobs cannot keep passing a large one. */
  #admit(): void {
    for (let next; (next = this.#waiting[0]) && this.#running + next.places <= this.concurrency;) {
      this.#running += next.places;
      this.#waiting.shift();
      next.resolve(true);
    }
  }
}

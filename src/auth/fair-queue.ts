/** Who waits for a turn, and how many of their guesses have been wrong lately. */
export interface Claim {
  readonly client: string;
  readonly failures: number;
}

interface Waiter {
  readonly client: string;
  readonly rank: number;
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

  async run<T>(claim: Claim, job: () => Promise<T>): Promise<T | 'busy'> {
    if (this.#running < this.concurrency) this.#running++;
    else if (!(await this.#wait(claim))) return 'busy';
    try {
      return await job();
    } finally {
      const next = this.#waiting.shift();
      if (next) next.resolve(true);
      else this.#running--;
    }
  }

  /** Turns away everything that has not started. */
  clear(): void {
    for (const waiter of this.#waiting.splice(0)) waiter.resolve(false);
  }

  #wait({ client, failures }: Claim): Promise<boolean> {
    return new Promise((resolve) => {
      // Behind the client's own last job, whose rank has not dropped as earlier ones were served.
      const own = this.#waiting.findLast((waiter) => waiter.client === client);
      const rank = Math.max(failures, own ? own.rank + 1 : 0);
      const place = this.#waiting.findLastIndex((waiter) => waiter.rank <= rank) + 1;
      this.#waiting.splice(place, 0, { client, rank, resolve });
      if (this.#waiting.length > this.capacity) this.#waiting.pop()?.resolve(false);
    });
  }
}

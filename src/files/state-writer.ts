const MIN_DELAY = 1000;
const RETRY_DELAY = 10_000;
/** Turning the data into text holds up requests. `writeSoon` waits this many times as long as that last took. */
const REST_FACTOR = 200;

/** Keeps a file of `state_dir` in step with data that changes often. A write that fails is reported and repeated. */
export class StateWriter {
  #running = Promise.resolve(true);
  /** The write that has not begun, and so will hold every change made until it does. */
  #next: Promise<boolean> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #delay = MIN_DELAY;
  #failing = false;
  #closed = false;

  constructor(
    /** Writes the data as it is now. */
    private readonly save: () => Promise<void>,
    private readonly report: (error: unknown) => void,
  ) {}

  /** Resolves to whether the data as it is now has reached the disk. */
  write(): Promise<boolean> {
    return (this.#next ??= this.#running = this.#running.then(() => this.#writeNow()));
  }

  writeSoon(): void {
    if (!this.#closed) this.#timer ??= setTimeout(() => void this.write(), this.#delay).unref();
  }

  /** Writes only if something is unwritten: the server that takes over may have written the file already. */
  async close(): Promise<void> {
    this.#closed = true;
    await (this.#timer ? this.write() : this.#running);
  }

  async #writeNow(): Promise<boolean> {
    clearTimeout(this.#timer);
    this.#next = this.#timer = undefined;
    try {
      const began = performance.now();
      const written = this.save();
      this.#delay = Math.max(MIN_DELAY, REST_FACTOR * (performance.now() - began));
      await written;
      this.#failing = false;
    } catch (error) {
      if (!this.#failing) this.report(error);
      this.#failing = true;
      this.#delay = RETRY_DELAY;
      this.writeSoon();
    }
    return !this.#failing;
  }
}

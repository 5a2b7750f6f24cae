import { setTimeout as sleep } from 'node:timers/promises';

/** The source of polls and pauses. Passed in, so that tests need not wait for them. */
export interface Timer {
  /** As `performance.now()`: in milliseconds, and it never goes back. */
  now(): number;
  sleep(milliseconds: number): Promise<void>;
  readonly poll: typeof poll;
}

/** Files are polled, because `fs.watch` misses symlink swaps, network file systems and many container mounts. */
export const POLL_MS = 200;

/** Calls `step` over and over, never two at once, until closed. It does not keep the process alive. */
export function poll(step: () => Promise<void>, interval = POLL_MS): { close(): void } {
  let running = false;
  const timer = setInterval(() => {
    if (running) return;
    running = true;
    void step().finally(() => (running = false));
  }, interval).unref();
  return { close: () => clearInterval(timer) };
}

export const REAL_TIMER: Timer = { now: () => performance.now(), sleep, poll };

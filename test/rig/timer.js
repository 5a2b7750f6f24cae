import { setTimeout as pause } from 'node:timers/promises';
import { poll, POLL_MS } from '#dist/files/poll';

const SPEED = 5;

/** For a server's `timer`: its polls, rechecks, retries and delays go by in a fifth of the time. */
export const QUICK_TIMER = {
  // A quicker one would take ordinary requests for streams, and a pause in a write for its end.
  now: () => performance.now(),
  sleep: (milliseconds) => pause(milliseconds / SPEED),
  poll: (step, interval = POLL_MS) => poll(step, interval / SPEED),
};

/** A timer for the code that follows files. Time passes only by `advance`, or at once when that code sleeps. */
export function makeTimer() {
  let now = 0;
  let planned = [];
  const steps = new Set();

  async function sleep(milliseconds) {
    now += milliseconds;
    const due = planned.filter(({ at }) => at <= now);
    planned = planned.filter(({ at }) => at > now);
    for (const { action } of due) action();
  }

  return {
    now: () => now,
    sleep,
    poll: (step) => (steps.add(step), { close: () => steps.delete(step) }),
    /** Runs `action` once that much time has passed. */
    after: (milliseconds, action) => void planned.push({ at: now + milliseconds, action }),
    /** Runs each poll that falls due to its end. */
    async advance(milliseconds) {
      for (let left = milliseconds; left > 0; left -= POLL_MS) {
        await sleep(POLL_MS);
        for (const step of [...steps]) await step();
      }
    },
  };
}

/** Stops the real clocks until the test ends, so that no file looks rested because the process was held up. */
export function stopRealTime(t) {
  for (const clock of [Date, performance]) {
    const { now } = clock;
    const stopped = clock.now();
    clock.now = () => stopped;
    t.teardown(() => (clock.now = now));
  }
}

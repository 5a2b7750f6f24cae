/** Milliseconds from an arbitrary start. Nobody sets it, so caches, waits and back-offs go by this and not by the date. */
export type Stopwatch = () => number;

/** The date, in milliseconds since 1970. It can jump either way. Passed in, so that tests move time instead of waiting. */
export interface Clock {
  (): number;
  /** For a clock whose date can jump ahead while no time passes. */
  readonly elapsed?: Stopwatch;
}

const stopwatches = new WeakMap<Clock, Stopwatch>();

/** The one stopwatch that goes with a clock. On a stand-in without `elapsed`, each step forward is time that has passed. */
export function stopwatchOf(clock: Clock): Stopwatch {
  if (clock === Date.now) return () => performance.now();
  const stopwatch = clock.elapsed ?? stopwatches.get(clock) ?? countForwardSteps(clock);
  stopwatches.set(clock, stopwatch);
  return stopwatch;
}

function countForwardSteps(clock: Clock): Stopwatch {
  let last = { date: clock(), real: performance.now() };
  let elapsed = 0;
  return () => {
    const now = { date: clock(), real: performance.now() };
    elapsed += now.date >= last.date ? now.date - last.date : now.real - last.real;
    last = now;
    return elapsed;
  };
}

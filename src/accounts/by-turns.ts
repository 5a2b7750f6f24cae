import { setImmediate as nextTurn } from 'node:timers/promises';

/** How many lines or members are read before requests get a turn. */
export const STEPS_PER_TURN = 2048;

/** Runs `work` to its end, and lets the event loop go round wherever it yields. */
export async function byTurns<Result>(work: Generator<void, Result>): Promise<Result> {
  for (let step = work.next(); ; step = work.next()) {
    if (step.done) return step.value;
    await nextTurn();
  }
}

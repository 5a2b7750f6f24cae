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

/** Ends a listing of users whose file was reloaded between two of its turns. */
export class ListingOutdated extends Error {}

const MAX_RESTARTS = 3;

/** `byTurns` for work that lists users. A reload restarts it; after three restarts it runs without yielding. */
export async function listByTurns<Result>(start: () => Generator<void, Result>): Promise<Result> {
  for (let restarts = 0; restarts < MAX_RESTARTS; restarts++) {
    try {
      return await byTurns(start());
    } catch (error) {
      if (!(error instanceof ListingOutdated)) throw error;
    }
  }
  const work = start();
  for (let step = work.next(); ; step = work.next()) if (step.done) return step.value;
}

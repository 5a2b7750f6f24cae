import { setImmediate as nextTurn } from 'node:timers/promises';
import { decodePieces } from './text.js';

/** How many lines or members are read before requests get a turn. */
export const STEPS_PER_TURN = 2048;

/** Runs `work` to its end, and lets the event loop go round wherever it yields. */
export async function byTurns<Result>(work: Generator<void, Result>): Promise<Result> {
  for (let step = work.next(); ; step = work.next()) {
    if (step.done) return step.value;
    await nextTurn();
  }
}

/** A file's lines, decoded as they are needed. */
export function* linesOf(bytes: Buffer): Generator<string> {
  for (const piece of decodePieces(bytes)) {
    for (let start = 0; start < piece.length;) {
      const found = piece.indexOf('\n', start);
      const end = found < 0 ? piece.length : found;
      yield piece.slice(start, end);
      start = end + 1;
    }
  }
}

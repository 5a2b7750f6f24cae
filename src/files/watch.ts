import { statSync } from 'node:fs';
import type { Problem } from '../problem.js';
import { isWhole } from './finished.js';
import { REAL_TIMER, type Timer } from './poll.js';
import { Settling } from './settling.js';
import { NO_FILE, type Stamp, stampFrom, stampOf } from './stamp.js';

/** Whoever then reads the files waits for their writers. */
const AT_REST = { readerWaited: 0, watchedOnly: true, ignoreWriters: true };

export interface WatchOptions {
  /** `Date.now()` from before the files were read. One that has changed since then counts as changed. */
  readonly since?: number;
  readonly timer?: Timer;
  /** Hears once of a file that does not come to rest, and so holds back the changes to all. */
  readonly onDelay?: (problem: Problem) => void;
}

/**
 * Calls `onChange` once files have been written, replaced or removed and have all come to rest, so that a
 * certificate and its key arrive together. It does not keep the process alive.
 */
export function watchFiles(
  paths: readonly string[],
  onChange: () => void,
  { since = Infinity, timer = REAL_TIMER, onDelay }: WatchOptions = {},
): { close(): void } {
  const files = paths.map((path) => {
    const stamp = stampNow(path);
    return { path, settling: new Settling(stamp.changedAt > since ? NO_FILE : stamp) };
  });
  let closed = false;
  const polling = timer.poll(async () => {
    const now = timer.now();
    const seen = await Promise.all(
      files.map(async ({ path, settling }) => {
        const stamp = await stampOf(path);
        const progress = settling.observe(stamp, now);
        return { path, settling, stamp, whole: await isWhole(path, stamp, progress, AT_REST) };
      }),
    );
    const changed = seen.filter(({ settling }) => settling.pending);
    if (closed || changed.length === 0) return;
    const unfinished = changed.filter(({ whole }) => !whole);
    for (const { path, settling } of unfinished) {
      const message = settling.warning(now);
      if (message) onDelay?.({ place: path, message });
    }
    if (unfinished.length > 0) return;
    for (const { settling, stamp } of changed) settling.take(stamp);
    onChange();
  });
  return {
    close() {
      closed = true;
      polling.close();
    },
  };
}

function stampNow(path: string): Stamp {
  try {
    return stampFrom(statSync(path, { bigint: true }));
  } catch {
    return NO_FILE;
  }
}

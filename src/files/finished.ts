import { type FileHandle, realpath } from 'node:fs/promises';
import { HtgateError } from '../problem.js';
import { timeSince } from './age.js';
import { REAL_TIMER } from './poll.js';
import { QUIET_MS, Settling } from './settling.js';
import { type Stamp, stampFrom, stampOf } from './stamp.js';
import { isFilling, writersOf } from './writers.js';

/** How long an edit, a command, a start or a reload waits for another program to finish a file. */
export const PATIENCE_MS = 5000;
/** How often it looks meanwhile. */
export const RETRY_MS = 50;

/** The digits after the milliseconds in the modification time of a file that htgate has finished. */
const MARK_NS = 417_000n;
/** After this long without a write, a program that keeps the file open is taken to have finished. */
const WRITER_PAUSE_MS = 30_000;
/** The same for a file that is still empty, as while `gpg -d backup > users` asks for a passphrase. */
const EMPTY_PAUSE_MS = 300_000;
/** How long a reader waits for a program that only keeps the file open, as a logger or an editor may for ever. */
const HOLDER_MS = PATIENCE_MS - QUIET_MS;

/** What this process wrote lately, for file systems whose times are too coarse to hold the mark. */
const written = new Set<string>();

/**
 * Marks a file as finished by htgate, so that nobody need wait for it to rest. Any later write sets another
 * modification time, and so removes the mark. Gives the stamp of the marked file.
 */
export async function markFinished(file: FileHandle): Promise<Stamp> {
  // Half a microsecond more, because the time is passed as a float and may be rounded down to microseconds.
  const seconds = (Date.now() + (Number(MARK_NS) + 500) / 1e6) / 1000;
  await file.utimes(seconds, seconds).catch(() => undefined);
  const stamp = stampFrom(await file.stat({ bigint: true }));
  written.add(stamp.content);
  setTimeout(() => written.delete(stamp.content), WRITER_PAUSE_MS).unref();
  return stamp;
}

/** Where times are whole microseconds, one write in 1,000 ends in the mark's digits by chance, so they are not enough. */
export function isOwnWrite({ modifiedNs, asWritten, content }: Stamp): boolean {
  const past = (modifiedNs % 1_000_000n) - MARK_NS;
  // Newer versions of Node do not round down. What they store is a float, whose steps are 2^-22 s.
  const steps = (Number(modifiedNs % 1_000_000_000n) / 1e9) * 2 ** 22;
  const unrounded = past > 0n && past < 1000n && Math.abs(steps - Math.round(steps)) < 0.005;
  return (!asWritten && (past === 0n || unrounded)) || written.has(content);
}

/** Whether the stamp alone shows that htgate wrote this version, or that nobody has written for a second. */
export function hasRested(stamp: Stamp): boolean {
  // An empty file may keep a block for good, as for its ACL.
  if (stamp.emptying) return written.has(stamp.content);
  return isOwnWrite(stamp) || ageOf(stamp) >= QUIET_MS;
}

/** Goes by the modification time: `cp -p` and `rsync -t` set an older one only when they have finished. */
function ageOf({ modifiedNs, changedAt }: Stamp): number {
  const rounding = modifiedNs % 1_000_000_000n === 0n ? 1000 : 0;
  return timeSince(Math.min(Number(modifiedNs / 1_000_000n), changedAt) + rounding);
}

/**
 * Whether a process has the file open for writing, as the shell has during `slow-command > users`. A reader says how
 * long it has `waited`: past HOLDER_MS, only a process that is filling the file counts.
 */
export async function hasWriter(path: string, stamp: Stamp, waited = 0): Promise<boolean> {
  if (isOwnWrite(stamp) || ageOf(stamp) >= (stamp.size > 0 ? WRITER_PAUSE_MS : EMPTY_PAUSE_MS)) return false;
  const writers = await writersOf(
    await realpath(path).catch(() => path),
    timeSince(stamp.changedAt) - QUIET_MS,
  );
  return writers.some((link) => waited < HOLDER_MS || isFilling(link, stamp.size));
}

/**
 * Waits until nobody seems to be writing the file, and gives its stamp then. A `reader` also accepts a file that is
 * replaced by rename over and over, or that a program keeps open; an edit of such a file would lose a change.
 */
export async function whenFinished(
  path: string,
  { patience = PATIENCE_MS, reader = false, timer = REAL_TIMER } = {},
): Promise<Stamp> {
  const deadline = timer.now() + patience;
  const settling = new Settling();
  for (;;) {
    const stamp = await stampOf(path);
    const progress = settling.observe(stamp, timer.now());
    if (reader && progress === 'swapped') return stamp;
    const left = deadline - timer.now();
    const rested = hasRested(stamp) || progress === 'settled';
    if (rested && !(await hasWriter(path, stamp, reader ? PATIENCE_MS - left : 0))) return stamp;
    if (left <= 0) throw stillWritten(path);
    await timer.sleep(RETRY_MS);
  }
}

export function stillWritten(place: string): HtgateError {
  const message = 'another program is still writing this file. Try again when it has finished.';
  return new HtgateError('bad-file', { place, message });
}

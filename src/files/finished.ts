import { type FileHandle, realpath } from 'node:fs/promises';
import { badFile, type HtgateError } from '../problem.js';
import { timeSince } from './age.js';
import { REAL_TIMER, type Timer } from './poll.js';
import { type Progress, QUIET_MS, Settling } from './settling.js';
import { NOT_A_FILE, type Stamp, stampFrom, stampOf } from './stamp.js';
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

interface Leniency {
  /** Set by one who only reads: how long it has waited. An edit would lose what a writer adds later, so it is stricter. */
  readonly readerWaited?: number | undefined;
  /** Believes only a rest that was watched, and not the file's times. */
  readonly watchedOnly?: boolean;
  /** Does not look for a program that has the file open. */
  readonly ignoreWriters?: boolean;
}

/** The one rule for when a version of a file is whole: it has come to rest, and nobody is writing it. */
export async function isWhole(
  path: string,
  stamp: Stamp,
  progress: Progress,
  { readerWaited, watchedOnly = false, ignoreWriters = false }: Leniency,
): Promise<boolean> {
  if (progress === 'swapped' && readerWaited !== undefined) return true;
  const rested = progress === 'settled' || (!watchedOnly && hasRested(stamp));
  return rested && (ignoreWriters || !(await hasWriter(path, stamp, readerWaited)));
}

interface Waiting {
  readonly patience?: number;
  readonly reader?: boolean;
  readonly timer?: Timer;
}

/** Waits until the file is whole, and gives its stamp then. */
export async function whenFinished(
  path: string,
  { patience = PATIENCE_MS, reader = false, timer = REAL_TIMER }: Waiting = {},
): Promise<Stamp> {
  const deadline = timer.now() + patience;
  const settling = new Settling();
  for (;;) {
    const stamp = await stampOf(path);
    const progress = settling.observe(stamp, timer.now());
    const left = deadline - timer.now();
    if (await isWhole(path, stamp, progress, { readerWaited: reader ? PATIENCE_MS - left : undefined }))
      return stamp;
    if (left <= 0) throw stillWritten(path);
    await timer.sleep(RETRY_MS);
  }
}

/**
 * Runs `read` until all the files that it read were whole, and stayed as they were meanwhile. `pathsIn` names those
 * that show only by reading, such as the certificates of a config.
 */
export async function readWhenWhole<Result>(
  known: readonly string[],
  read: () => Result | Promise<Result>,
  { patience = PATIENCE_MS, reader = false, timer = REAL_TIMER }: Waiting,
  pathsIn: (result: Result) => readonly string[] = () => known,
): Promise<Result> {
  const deadline = timer.now() + patience;
  for (let paths = known; ;) {
    const wait = (path: string): Promise<Stamp> =>
      whenFinished(path, { patience: deadline - timer.now(), reader, timer });
    const before = new Map(await Promise.all(paths.map(async (path) => [path, await wait(path)] as const)));
    const readAt = Date.now();
    const result = await read();
    paths = pathsIn(result);
    let changed: string | undefined;
    for (const path of paths) {
      const stamp = await stampOf(path);
      // A pipe cannot be read twice.
      if (reader && stamp.modifiedNs === NOT_A_FILE) return result;
      const earlier = before.get(path) ?? (await ifWholeAt(readAt, path, stamp));
      if (earlier?.version !== stamp.version) changed = path;
    }
    if (changed === undefined) return result;
    if (timer.now() >= deadline) throw stillWritten(changed);
  }
}

/** For a file that nobody waited for. The stamp is taken again, as a writer may end during the search for it. */
async function ifWholeAt(date: number, path: string, stamp: Stamp): Promise<Stamp | undefined> {
  return stamp.changedAt <= date && (await isWhole(path, stamp, 'changing', {})) ? stampOf(path) : undefined;
}

export function stillWritten(place: string): HtgateError {
  return badFile(place, 'another program is still writing this file. Try again when it has finished.');
}

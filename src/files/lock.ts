import { createHash } from 'node:crypto';
import { mkdir, rmdir, stat, utimes } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { errorCode, HtgateError } from '../problem.js';
import { isDenied } from './write-failure.js';

export interface FileLock {
  /** False once another process has removed the lock, having found it untouched for too long. */
  isHeld(): Promise<boolean>;
  release(): Promise<void>;
}

const HEARTBEAT = 1000;
const ABANDONED_AFTER = 10_000;
/** A waiter watches a lock for this long before it believes its date, as the clock may have jumped. */
const WATCH = 2.5 * HEARTBEAT;
const MEAN_PAUSE = 25;
const ATTEMPTS = 60_000 / MEAN_PAUSE;

/**
 * Waits for the lock of a file, given by its real path. Every version of htgate follows one protocol: the lock is
 * an empty folder, beside the file if possible; its holder touches it every second; one that has not been touched
 * for ten seconds may be removed. proper-lockfile is not used, since importing it takes over SIGTERM.
 */
export async function lockFile(path: string): Promise<FileLock> {
  const elsewhere = `htgate-${createHash('sha256').update(path).digest('hex').slice(0, 24)}.lock`;
  const places = [
    join(dirname(path), `.${basename(path)}.lock`),
    join(tmpdir(), elsewhere),
    // Writable in a container whose root file system is not.
    join('/dev/shm', elsewhere),
  ];
  for (const place of places) {
    try {
      return await waitFor(place, path);
    } catch (error) {
      if (!isDenied(error) && errorCode(error) !== 'ENOENT') throw error;
    }
  }
  throw new HtgateError('cannot-write', {
    place: path,
    message: 'there is no place for its lock. Make its folder writable, or set TMPDIR to one that is.',
  });
}

async function waitFor(place: string, path: string): Promise<FileLock> {
  const isAbandoned = watchLocks();
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const lock = await tryLock(place);
    if (lock) return lock;
    if (await isAbandoned(place)) await clear(place, path, isAbandoned);
    await pause(Math.random() * 2 * MEAN_PAUSE);
  }
  throw new HtgateError('cannot-write', {
    place: path,
    message: `another edit has held ${place} for a minute. Try again when it has ended.`,
  });
}

async function tryLock(place: string): Promise<FileLock | undefined> {
  try {
    await mkdir(place);
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return undefined;
    throw error;
  }
  let touched = (await stat(place)).mtimeMs;
  let lost = false;
  const touch = async (): Promise<void> => {
    lost ||= (await stat(place)).mtimeMs !== touched;
    if (lost) return;
    await utimes(place, new Date(), new Date());
    touched = (await stat(place)).mtimeMs;
  };
  let last = Promise.resolve();
  // Any error but ENOENT may pass, and the next heartbeat tries again.
  const beat = (): Promise<void> =>
    (last = last.then(touch).catch((error: unknown) => void (lost ||= errorCode(error) === 'ENOENT')));
  const heartbeat = setInterval(() => void beat(), HEARTBEAT).unref();
  return {
    isHeld: () => beat().then(() => !lost),
    async release() {
      clearInterval(heartbeat);
      // A lock that cannot be removed counts as abandoned soon enough.
      await beat();
      if (!lost) await rmdir(place).catch(() => undefined);
    },
  };
}

type AbandonedTest = (place: string) => Promise<boolean>;

function watchLocks(): AbandonedTest {
  const seen = new Map<string, { touched: number | undefined; since: number }>();
  return async (place) => {
    const touched = (await stat(place).catch(() => undefined))?.mtimeMs;
    const last = seen.get(place);
    const since = last && last.touched === touched ? last.since : performance.now();
    seen.set(place, { touched, since });
    // A date far ahead comes from a clock that was set back, and would otherwise block until then.
    const isOld = touched !== undefined && Math.abs(Date.now() - touched) > ABANDONED_AFTER;
    return isOld && performance.now() - since > WATCH;
  };
}

/** Removes an abandoned lock, under a second one: or else a slow waiter could remove what a quick one just took. */
async function clear(place: string, path: string, isAbandoned: AbandonedTest): Promise<void> {
  const second = `${place}.clearing`;
  if (await isAbandoned(second)) await rmdir(second).catch(() => undefined);
  const turn = await tryLock(second);
  if (!turn) return;
  try {
    if (await isAbandoned(place)) await rmdir(place);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return;
    throw new HtgateError('cannot-write', {
      place: path,
      message: `an edit that was cut short left ${place}, which this user cannot remove. Remove it.`,
    });
  } finally {
    await turn.release();
  }
}

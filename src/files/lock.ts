import { createHash } from 'node:crypto';
import { rmdir, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { errorCode, HtgateError } from '../problem.js';
import { loadLockLibrary } from './lock-library.js';
import { isDenied } from './write-failure.js';

export interface FileLock {
  /** True once another process has taken the lock, having found this one silent for too long. */
  readonly lost: boolean;
  release(): Promise<void>;
}

const HEARTBEAT = 1000;
const ABANDONED_AFTER = 10_000;
const MEAN_PAUSE = 25;
const ATTEMPTS = 60_000 / MEAN_PAUSE;

/** Waits for the lock of a file, given by its real path. The lock is a folder, beside the file if possible. */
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
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const lock = await tryLock(place, Infinity);
    if (lock) return lock;
    if (await isAbandoned(place)) await clear(place, path);
    await pause(Math.random() * 2 * MEAN_PAUSE);
  }
  throw new HtgateError('cannot-write', {
    place: path,
    message: `another edit has held ${place} for a minute. Try again when it has ended.`,
  });
}

async function tryLock(place: string, stale: number): Promise<FileLock | undefined> {
  let lost = false;
  try {
    const release = await loadLockLibrary().lock(place, {
      lockfilePath: place,
      realpath: false,
      stale,
      update: HEARTBEAT,
      // The default throws from a timer, which would end the process.
      onCompromised: () => (lost = true),
    });
    return {
      get lost() {
        return lost;
      },
      // A lock that cannot be removed counts as abandoned soon enough.
      release: () => release().catch(() => undefined),
    };
  } catch (error) {
    if (errorCode(error) === 'ELOCKED') return undefined;
    throw error;
  }
}

async function isAbandoned(place: string): Promise<boolean> {
  const stats = await stat(place).catch(() => undefined);
  // A date far ahead comes from a clock that was set back, and would otherwise block until then.
  return stats !== undefined && Math.abs(Date.now() - stats.mtimeMs) > ABANDONED_AFTER;
}

/** Under a second lock: left to the library, two waiters can each remove what the other has just taken. */
async function clear(place: string, path: string): Promise<void> {
  const turn = await tryLock(`${place}.clearing`, ABANDONED_AFTER);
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

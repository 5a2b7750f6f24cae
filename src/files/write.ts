import { randomBytes } from 'node:crypto';
import { type BigIntStats, renameSync } from 'node:fs';
import { type FileHandle, open, readdir, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode } from '../problem.js';
import { markFinished } from './finished.js';
import { isTransientError } from './read.js';
import type { Stamp } from './stamp.js';
import { isDenied } from './write-failure.js';

/** The owner edits, and a server may read through the group. */
export const NEW_FILE_MODE = 0o640;

/** What an edit does around the moment at which a file changes. */
export interface WriteGuard {
  /** Runs just before, with nothing awaited in between. It throws to leave the file alone. */
  before(): void;
  /** Runs just after, with the stamp of what was written. */
  after(stamp: Stamp): void;
}

/**
 * Renames a finished copy over a locked file, with the mode and owner of `old`. If that is impossible, it returns why.
 * write-file-atomic is no use here: it takes a short write for a whole one, so on a full disk it puts a
 * cut-off file in place and reports success.
 */
export async function replaceFile(
  path: string,
  pieces: readonly Buffer[],
  old: BigIntStats | undefined,
  guard: WriteGuard,
  newMode = NEW_FILE_MODE,
): Promise<string | undefined> {
  if (old && old.nlink > 1) return 'it has other hard links';
  const folder = dirname(path);
  const prefix = `.${basename(path)}.htgate-`;
  const copy = join(folder, prefix + randomBytes(6).toString('hex'));
  try {
    await removeLeftovers(folder, prefix);
    const stamp = await writeCopy(copy, pieces, old, newMode);
    guard.before();
    renameSync(copy, path);
    guard.after(stamp);
  } catch (error) {
    await rm(copy, { force: true }).catch(() => undefined);
    const why = old && obstacle(error);
    if (why) return why;
    throw error;
  }
  // So that a power cut cannot keep an edit's later file and lose this one. Not every system can sync a folder.
  await syncFolder(folder).catch(() => undefined);
  return undefined;
}

async function writeCopy(
  copy: string,
  pieces: readonly Buffer[],
  old: BigIntStats | undefined,
  newMode: number,
): Promise<Stamp> {
  const file = await open(copy, 'wx', old ? 0o600 : newMode);
  try {
    if (old) {
      const made = await file.stat({ bigint: true });
      if (made.uid !== old.uid || made.gid !== old.gid) await file.chown(Number(old.uid), Number(old.gid));
      if (made.mode !== old.mode) await file.chmod(Number(old.mode) & 0o7777);
    }
    await writeAt(file, pieces, 0);
    const stamp = await markFinished(file);
    await file.sync();
    return stamp;
  } finally {
    await file.close();
  }
}

function obstacle(error: unknown): string | undefined {
  if (isTransientError(error)) return undefined;
  const call = error instanceof Error && 'syscall' in error ? error.syscall : undefined;
  if (call === 'fchown' || call === 'fchmod') return 'a copy could not be given its owner and mode';
  if (errorCode(error) === 'EBUSY' || errorCode(error) === 'EXDEV') return 'it is mounted as a single file';
  return isDenied(error) ? 'its folder is not writable' : undefined;
}

/** Copies left by edits that were killed. They hold hashes, and take up room. */
async function removeLeftovers(folder: string, prefix: string): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    if (name.startsWith(prefix) && /^[0-9a-f]{12}$/.test(name.slice(prefix.length))) {
      await rm(join(folder, name)).catch(() => undefined);
    }
  }
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}

/**
 * Overwrites a file that cannot be replaced. Between any two system calls it holds the old lines or the new
 * ones, followed at most by blank lines: room is claimed first, and the change itself is a single write.
 */
export async function writeInPlace(
  path: string,
  [old, next]: readonly [readonly Buffer[], readonly Buffer[]],
  lineFeed: Buffer,
  guard: WriteGuard,
): Promise<void> {
  const [oldSize, nextSize] = [sizeOf(old), sizeOf(next)];
  const padding = (size: number): Buffer => Buffer.alloc(Math.max(oldSize, nextSize) - size, lineFeed);
  let same = 0;
  while (same < old.length && old[same] === next[same]) same++;
  const start = sizeOf(old.slice(0, same));

  const file = await open(path, 'r+');
  try {
    guard.before();
    try {
      await writeAt(file, [padding(oldSize)], oldSize);
      await writeAt(file, [...next.slice(same), padding(nextSize)], start);
      await file.truncate(nextSize);
      await file.sync();
    } catch (error) {
      // Puts the old bytes back. If this fails too, it does so at the same offset, with the damage already undone.
      await writeAt(file, old.slice(same), start).catch(() => undefined);
      await file.truncate(oldSize);
      throw error;
    }
    guard.after(await markFinished(file));
  } finally {
    await file.close();
  }
}

function sizeOf(pieces: readonly Buffer[]): number {
  return pieces.reduce((sum, { length }) => sum + length, 0);
}

/** Goes on after a short write, so that a full disk ends in an error. */
export async function writeAt(file: FileHandle, pieces: readonly Buffer[], start: number): Promise<void> {
  for (let done = 0; done < sizeOf(pieces);) {
    const left = [];
    let offset = 0;
    for (const piece of pieces) {
      if (offset + piece.length > done) left.push(piece.subarray(Math.max(done - offset, 0)));
      offset += piece.length;
    }
    done += (await file.writev(left, start + done)).bytesWritten;
  }
}

import type { BigIntStats } from 'node:fs';
import { constants, open, readlink, realpath, stat } from 'node:fs/promises';
import { devNull } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { badFile, errorCode, HtgateError } from '../problem.js';
import { type Stamp, stampFrom } from './stamp.js';

export const MAX_FILE_BYTES = 256 * 1024 * 1024;
/** Longer than `htpasswd` takes between emptying a file and filling it, and than a tick of the file system's clock. */
export const BRIEF_REST_MS = 30;

export interface Version {
  readonly bytes: Buffer;
  readonly stamp: Stamp;
}

/** Reads a user or group file. The stamp is from before the read: compare it to see whether a writer interfered. */
export async function readAccountFile(path: string, ifMissing?: string): Promise<Version> {
  try {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = await handle.stat({ bigint: true });
      if (stats.isDirectory()) {
        throw badFile(
          path,
          'this is a folder, not a file. Docker makes one when the file to mount does not exist.',
        );
      }
      // `AuthGroupFile /dev/null` is an old Apache habit.
      if (!stats.isFile() && path !== devNull)
        throw badFile(path, 'this is not a regular file. Name one that is.');
      if (stats.size > MAX_FILE_BYTES) {
        throw badFile(
          path,
          'the file is larger than 256 MiB, which is the limit. Split it, or use a database.',
        );
      }
      const bytes = await handle.readFile();
      // A file that is being emptied shows its old times for a moment. The pause lets the caller's comparison see that.
      if (stats.size === 0n) await pause(BRIEF_REST_MS);
      return { bytes, stamp: stampFrom(stats) };
    } finally {
      await handle.close();
    }
  } catch (error) {
    if (ifMissing && errorCode(error) === 'ENOENT') throw badFile(path, `this does not exist. ${ifMissing}`);
    throw readFailure(path, error);
  }
}

/** Puts a system error about `path` into words. */
export function readFailure(path: string, error: unknown): HtgateError {
  if (error instanceof HtgateError) return error;
  const code = errorCode(error) ?? 'an unknown error';
  if (code === 'ENOENT') return badFile(path, 'this does not exist. Create it, or correct the path.');
  if (code === 'ENOTDIR')
    return badFile(path, 'a file stands where this path needs a folder. Correct the path.');
  if (isTransientError(error))
    return badFile(path, `this cannot be read just now (${code}). Check the disk and \`ulimit -n\`.`);
  if (code !== 'EACCES' && code !== 'EPERM')
    return badFile(path, `this cannot be read (${code}). Check the path.`);
  const user = process.getuid?.() ?? 'of this process';
  return badFile(path, `permission to read this is denied. Let user ${user} read it and enter its folders.`);
}

/** Whether a system error is a shortage or a fault of the disk, and so says nothing about the file itself. */
export function isTransientError(error: unknown): boolean {
  return /^E(MFILE|NFILE|NOMEM|NOSPC|DQUOT|IO|STALE|AGAIN|INTR|TIMEDOUT)$/.test(errorCode(error) ?? '');
}

/** Frees old buffers early. V8 would keep them until a major GC; transferred to a clone, they go at a minor one. */
export function release(arrays: readonly ArrayBufferView[]): void {
  // Small Buffers share their memory with others.
  if (arrays.some(({ buffer, byteLength }) => byteLength !== buffer.byteLength)) return;
  const transfer = arrays.map(({ buffer }) => buffer).filter((buffer) => buffer instanceof ArrayBuffer);
  if (transfer.every(({ byteLength }) => byteLength > 0)) structuredClone(transfer, { transfer });
}

/** Follows symlinks, also to a file that does not exist yet. */
export async function realPathOf(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw readFailure(path, error);
  }
  const absent = (error: unknown): undefined => {
    if (isTransientError(error)) throw readFailure(path, error);
  };
  const folder = (await realpath(dirname(path)).catch(absent)) ?? resolve(dirname(path));
  const target = await readlink(path).catch(absent);
  return target === undefined ? join(folder, basename(path)) : realPathOf(resolve(folder, target));
}

/** Undefined if the file does not exist. */
export async function statOf(path: string): Promise<BigIntStats | undefined> {
  try {
    return await stat(path, { bigint: true });
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw readFailure(path, error);
  }
}

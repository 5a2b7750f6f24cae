import { randomBytes } from 'node:crypto';
import type { Stats } from 'node:fs';
import { type FileHandle, open, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode } from '../problem.js';
import { isDenied } from './write-failure.js';

/** The owner edits, and a server may read through the group. */
export const NEW_FILE_MODE = 0o640;

/**
 * Renames a finished copy over a locked file, with the mode and owner of `old`. If that is impossible, it
 * returns why. `confirm` runs just before the rename and may throw.
 * write-file-atomic is no use here: it takes a short write for a whole one, so on a full disk it puts a
 * cut-off file in place and reports success.
 */
export async function replaceFile(
  path: string,
  bytes: Buffer,
  old: Stats | undefined,
  confirm: () => Promise<void>,
): Promise<string | undefined> {
  if (old && old.nlink > 1) return 'it has other hard links';
  const folder = dirname(path);
  const prefix = `.${basename(path)}.htgate-`;
  const copy = join(folder, prefix + randomBytes(6).toString('hex'));
  try {
    await removeLeftovers(folder, prefix);
    await writeCopy(copy, bytes, old);
    await confirm();
    await rename(copy, path);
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

async function writeCopy(copy: string, bytes: Buffer, old: Stats | undefined): Promise<void> {
  const file = await open(copy, 'wx', old ? 0o600 : NEW_FILE_MODE);
  try {
    if (old) {
      const made = await file.stat();
      if (made.uid !== old.uid || made.gid !== old.gid) await file.chown(old.uid, old.gid);
      if (made.mode !== old.mode) await file.chmod(old.mode & 0o7777);
    }
    await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

function obstacle(error: unknown): string | undefined {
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
export async function writeInPlace(path: string, old: Buffer, next: Buffer, lineFeed: Buffer): Promise<void> {
  const length = Math.max(old.length, next.length);
  const [before, after] = [pad(old, length, lineFeed), pad(next, length, lineFeed)];
  let start = 0;
  while (start < length && before[start] === after[start]) start++;

  const file = await open(path, 'r+');
  try {
    await writeFrom(file, before, old.length);
    await writeFrom(file, after, start);
    await file.truncate(next.length);
    await file.sync();
  } catch (error) {
    // Puts the old bytes back. If this fails too, it does so at the same offset, with the damage already undone.
    await writeFrom(file, old, start).catch(() => undefined);
    await file.truncate(old.length);
    throw error;
  } finally {
    await file.close();
  }
}

function pad(bytes: Buffer, length: number, lineFeed: Buffer): Buffer {
  return Buffer.concat([bytes, Buffer.alloc(length - bytes.length, lineFeed)]);
}

async function writeFrom(file: FileHandle, bytes: Buffer, start: number): Promise<void> {
  for (let at = start; at < bytes.length;) {
    at += (await file.write(bytes, at, bytes.length - at, at)).bytesWritten;
  }
}

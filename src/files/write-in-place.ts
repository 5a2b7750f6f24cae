import { type FileHandle, open } from 'node:fs/promises';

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
    // This stops where the failed write stopped, and by then has undone it.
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

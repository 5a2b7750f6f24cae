import type { BigIntStats } from 'node:fs';
import { stat } from 'node:fs/promises';

/** What can be seen of a file's version without reading it. Symlinks are followed. */
export interface Stamp {
  /** Differs between any two versions. */
  readonly version: string;
  /** Differs once another file has taken the path. */
  readonly inode: string;
  readonly size: number;
  /** In milliseconds since 1970, by the file system's clock. */
  readonly changedAt: number;
}

export const NO_FILE: Stamp = { version: '', inode: '', size: 0, changedAt: 0 };

export function stampFrom({ dev, ino, size, mtimeNs, ctimeNs, ctimeMs }: BigIntStats): Stamp {
  const inode = [dev, ino].join();
  // The change time shows what `cp -p`, `rsync -t` and `chmod` hide from the modification time.
  return {
    version: [inode, size, mtimeNs, ctimeNs].join(),
    inode,
    size: Number(size),
    changedAt: Number(ctimeMs),
  };
}

export function stampOf(path: string): Promise<Stamp> {
  return stat(path, { bigint: true }).then(stampFrom, () => NO_FILE);
}

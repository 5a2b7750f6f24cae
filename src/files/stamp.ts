import type { BigIntStats } from 'node:fs';
import { stat } from 'node:fs/promises';

/** What can be seen of a file's version without reading it. Symlinks are followed. */
export interface Stamp {
  /** Differs between any two versions. */
  readonly version: string;
  /** Differs after a write, but not after a rename or `chmod`. */
  readonly content: string;
  /** Differs once another file has taken the path. */
  readonly inode: string;
  readonly size: number;
  /** Empty, but not yet rid of its blocks. Linux updates a file's times only at the end of emptying it. */
  readonly emptying: boolean;
  /** Both times are the same, as a write leaves them. Setting the modification time makes them differ. */
  readonly asWritten: boolean;
  /** In milliseconds since 1970, by the file system's clock. */
  readonly changedAt: number;
  /** The modification time, in nanoseconds. NOT_A_FILE for a pipe or a device. */
  readonly modifiedNs: bigint;
}

export const NOT_A_FILE = -1n;

export const NO_FILE: Stamp = {
  version: '',
  content: '',
  inode: '',
  size: 0,
  emptying: false,
  asWritten: false,
  changedAt: 0,
  modifiedNs: 0n,
};

export function stampFrom(stats: BigIntStats): Stamp {
  const { dev, ino, size, blocks, mtimeNs, ctimeNs, ctimeMs } = stats;
  const inode = [dev, ino].join();
  const content = [inode, size, mtimeNs].join();
  return {
    // The change time shows what `cp -p`, `rsync -t` and `chmod` hide from the modification time.
    version: [content, ctimeNs].join(),
    content,
    inode,
    size: Number(size),
    emptying: size === 0n && blocks > 0n && stats.isFile(),
    asWritten: mtimeNs === ctimeNs,
    changedAt: Number(ctimeMs),
    modifiedNs: stats.isFile() || stats.isDirectory() ? mtimeNs : NOT_A_FILE,
  };
}

/** NO_FILE after any error, so it suits only callers that go on to read the file, which tells them the cause. */
export function stampOf(path: string): Promise<Stamp> {
  return stat(path, { bigint: true }).then(stampFrom, () => NO_FILE);
}

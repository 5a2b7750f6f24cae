import { constants, lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** Bounds a search on a machine with very many connections. */
const MAX_DESCRIPTORS = 50_000;

/** The last search: by real path, the links in /proc that led there. A folder of a thousand new files needs only one. */
let last: { readonly startedAt: number; readonly links: Promise<Map<string, string[]>> } | undefined;

/**
 * The descriptors that have a file open for writing, as links in Linux's /proc. That shows no other containers, and
 * other users' processes only to root. A search that began less than `maxAge` ago may stand in for a new one.
 */
export async function writersOf(realPath: string, maxAge: number): Promise<string[]> {
  const writersAmong = (links: string[] = []): string[] =>
    links.filter((link) => fileWrittenBy(link) === realPath);
  if (last && performance.now() - last.startedAt < maxAge) {
    const links = (await last.links).get(realPath);
    const writers = writersAmong(links);
    // A process that has closed the file may have left it to a child.
    if (!links || writers.length > 0) return writers;
  }
  last = { startedAt: performance.now(), links: search() };
  return writersAmong((await last.links).get(realPath));
}

async function search(): Promise<Map<string, string[]>> {
  const list = (folder: string): Promise<string[]> => readdir(folder).catch(() => []);
  const newestFirst = (await list('/proc')).filter(Number).sort((a, b) => Number(b) - Number(a));
  const links = new Map<string, string[]>();
  let count = 0;
  for (const pid of newestFirst) {
    for (const descriptor of await list(`/proc/${pid}/fd`)) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      const target = fileWrittenBy(link);
      const known = target && links.get(target);
      if (known) known.push(link);
      else if (target) links.set(target, [link]);
      if (++count === MAX_DESCRIPTORS) return links;
      if (count % 256 === 0) await nextTurn();
    }
  }
  return links;
}

/** The mode of a descriptor's link in /proc tells how the file was opened. */
function fileWrittenBy(link: string): string | undefined {
  try {
    const target = readlinkSync(link);
    return target.startsWith('/') && (lstatSync(link).mode & 0o200) !== 0 ? target : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Whether a writer seems to be filling a file of this size, as `>` or scp does, and not just keeping it open: as a
 * logger does to append, or an editor to read and write.
 */
export function isFilling(link: string, size: number): boolean {
  try {
    const info = readFileSync(link.replace('/fd/', '/fdinfo/'), 'latin1');
    const [, offset, octal = '0'] = /^pos:\s*(\d+)\s+flags:\s*(\d+)/.exec(info) ?? [];
    const flags = parseInt(octal, 8);
    if (flags & constants.O_APPEND) return size === 0;
    return (flags & constants.O_RDWR) === 0 || Number(offset) === size;
  } catch {
    // Perhaps this process is out of descriptors. The next look tells.
    return true;
  }
}

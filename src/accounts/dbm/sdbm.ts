import { badFile } from '../../problem.js';
import type { DbmRecord } from './dbm-users.js';

export const PAGE_BYTES = 1024;
const DAMAGED = 'this SDBM file is damaged or cut short. Copy it again, while nothing writes to it.';

/**
 * The records in a run of whole pages of an SDBM `.pag` file. The `.dir` file only says which page a key is on, so
 * reading every page needs none. Pages that were never written are all zeros, and hold nothing.
 */
export function recordsInPages(bytes: Buffer, place: string): DbmRecord[] {
  const records = [];
  for (let start = 0; start < bytes.length; start += PAGE_BYTES) {
    const page = bytes.subarray(start, start + PAGE_BYTES);
    // The numbers are in the byte order of the machine that wrote them.
    const found =
      page.length === PAGE_BYTES && (readPage(page, 'readUInt16LE') ?? readPage(page, 'readUInt16BE'));
    if (!found) throw badFile(place, DAMAGED);
    records.push(...found);
  }
  return records;
}

/**
 * Throws if the `.dir` file tells of a page beyond the `size` of the `.pag` file. Its bits are a binary tree, level by
 * level, and one that is set stands for a page that was split in two. The turns that lead to that bit, from the last
 * to the first and after a 1, are the number of the new page.
 */
export function demandAllPages(directory: Buffer, size: number, place: string): void {
  for (const [at, byte] of directory.entries()) {
    for (let bit = 0; byte >> bit > 0; bit++) {
      const turns = (8 * at + bit + 1).toString(2).slice(1);
      const page = parseInt(`1${turns.split('').reverse().join('')}`, 2);
      if ((byte >> bit) & 1 && page * PAGE_BYTES >= size) throw badFile(place, DAMAGED);
    }
  }
}

/**
 * A page starts with a count and that many offsets: of a key, of its value, of the next key, and so on. The items
 * themselves are packed from the end of the page backwards. Undefined if the numbers do not fit that.
 */
function readPage(page: Buffer, read: 'readUInt16LE' | 'readUInt16BE'): DbmRecord[] | undefined {
  const count = page[read](0);
  const indexEnd = 2 * (count + 1);
  if (count % 2 !== 0 || indexEnd > PAGE_BYTES) return undefined;
  const records = [];
  for (let at = 2, end = PAGE_BYTES; at < indexEnd; at += 4) {
    const [key, value] = [page[read](at), page[read](at + 2)];
    if (key > end || value > key || value < indexEnd) return undefined;
    // Copied, so that a few records do not keep a large piece of a sparse file in memory.
    records.push({
      key: Buffer.from(page.subarray(key, end)),
      value: Buffer.from(page.subarray(value, key)),
    });
    end = value;
  }
  return records;
}

import { randomInt } from 'node:crypto';
import { badFile } from '../../problem.js';

const MAX_ENTRIES = 5_000_000;

/** An entry is four numbers. */
const [HASH, EARLIER, LINE, OFFSET, WIDTH] = [0, 1, 2, 3, 4];
const BLOCK_ENTRIES = 1024;

/** Where a name stands in a file. What `line` and `offset` count is up to the caller. */
export interface Spot {
  readonly line: number;
  readonly offset: number;
}

/**
 * A hash table from names to their spots, which holds numbers only and so lies outside the JavaScript heap.
 * A Map of the same names takes several times the memory, and stalls requests whenever it grows or is collected.
 */
export class NameIndex {
  #size = 0;
  /** By bucket, its last entry. Entries count from 1. */
  readonly #last: Int32Array;
  readonly #blocks: Int32Array[] = [];
  /** Secret, so that nobody can choose names that collide. */
  readonly #seed = randomInt(2 ** 31);

  constructor(
    private readonly path: string,
    expected: number,
  ) {
    this.#last = new Int32Array(Math.min(Math.ceil(expected), MAX_ENTRIES) + 1);
  }

  get size(): number {
    return this.#size;
  }

  get arrays(): Int32Array[] {
    return [this.#last, ...this.#blocks];
  }

  add(name: string, line: number, offset: number): void {
    demandRoom(this.path, this.#size);
    const hash = this.#hash(name);
    const bucket = hash % this.#last.length;
    const entry = ++this.#size;
    const block = (this.#blocks[Math.floor(entry / BLOCK_ENTRIES)] ??= new Int32Array(BLOCK_ENTRIES * WIDTH));
    const at = (entry % BLOCK_ENTRIES) * WIDTH;
    block[at + HASH] = hash;
    block[at + EARLIER] = this.#last[bucket] ?? 0;
    block[at + LINE] = line;
    block[at + OFFSET] = offset;
    this.#last[bucket] = entry;
  }

  /** Every spot of this name, in the order of adding, and now and then one of another name: look at each. */
  candidates(name: string): Spot[] {
    const hash = this.#hash(name);
    const spots = [];
    for (
      let entry = this.#last[hash % this.#last.length] ?? 0;
      entry > 0;
      entry = this.#read(entry, EARLIER)
    ) {
      if (this.#read(entry, HASH) === hash) spots.push(this.#spot(entry));
    }
    return spots.length > 1 ? spots.reverse() : spots;
  }

  *spots(): Generator<Spot> {
    for (let entry = 1; entry <= this.#size; entry++) yield this.#spot(entry);
  }

  #spot(entry: number): Spot {
    return { line: this.#read(entry, LINE), offset: this.#read(entry, OFFSET) };
  }

  #read(entry: number, field: number): number {
    return this.#blocks[Math.floor(entry / BLOCK_ENTRIES)]?.[(entry % BLOCK_ENTRIES) * WIDTH + field] ?? 0;
  }

  #hash(name: string): number {
    let hash = this.#seed;
    for (let at = 0; at < name.length; at++) {
      hash = Math.imul(hash ^ name.charCodeAt(at), 0x5bd1e995);
      hash ^= hash >>> 15;
    }
    return hash >>> 2;
  }
}

/** Limits the entries of a file. The limit on bytes is not enough: very short entries would fill the memory. */
export function demandRoom(path: string, count: number): void {
  if (count < MAX_ENTRIES) return;
  throw badFile(path, `the file has more than ${MAX_ENTRIES} entries, which is the limit. Use a database.`);
}

import { decoyOf } from '../hashes/inspect.js';

/** What `htgate user add` would make. */
const DEFAULT_DECOY = `$2y$10$${'.'.repeat(53)}`;
const MAX_KINDS = 256;

/** Counts hashes by kind and cost, to find what checking a typical user costs. */
export class Decoys {
  readonly #counts = new Map<string, number>();

  static of(tallies: readonly Decoys[]): Decoys {
    const sum = new Decoys();
    for (const tally of tallies) for (const [decoy, count] of tally.#counts) sum.add(decoy, count);
    return sum;
  }

  add(hash: string, weight = 1): void {
    const decoy = decoyOf(hash);
    if (decoy === undefined) return;
    const count = this.#counts.get(decoy) ?? 0;
    if (count > 0 || this.#counts.size < MAX_KINDS) this.#counts.set(decoy, count + weight);
  }

  commonest(): string {
    let best = { decoy: DEFAULT_DECOY, count: 0 };
    for (const [decoy, count] of this.#counts) if (count > best.count) best = { decoy, count };
    return best.decoy;
  }
}

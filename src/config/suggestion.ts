import { createRequire } from 'node:module';
import type * as Levenshtein from 'fastest-levenshtein';

/** The known word that `word` is probably a slip for: one that is fewer than `limit` edits away. */
export function nearest(
  word: string,
  known: Iterable<string>,
  limit = word.length < 4 ? 2 : 3,
): string | undefined {
  // Only a config with a mistake in it pays for the import.
  const { distance } = createRequire(import.meta.url)('fastest-levenshtein') as typeof Levenshtein;
  let best: string | undefined;
  let least = limit;
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) >= least) continue;
    const edits = distance(word.toLowerCase(), candidate.toLowerCase());
    if (edits < least) [best, least] = [candidate, edits];
  }
  return best;
}

/** The remedy for a word that is not among `known`. */
export function suggest(word: string, known: readonly string[]): string {
  const near = nearest(word, known);
  return near === undefined ? `Choose from: ${known.join(', ')}.` : `Did you mean \`${near}\`?`;
}

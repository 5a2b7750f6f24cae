import type { Directive } from '../apache/syntax.js';
import { isPrefix } from '../paths/intersect.js';
import { choice, type Language } from '../paths/language.js';
import type { Layer } from './layer.js';
import { readFileNames } from './section-patterns.js';

/** Each pattern that can match anywhere in a path doubles the regions. Up to this many, each keeps its own route. */
const FEW = 4;

export interface FilesSection {
  readonly section: Directive;
  /** Undefined if they cannot be told. */
  readonly names: Language | undefined;
}

/** In a long list of Files sections, neighbours that say the same become one. */
export function joinFiles(sections: readonly Directive[]): FilesSection[] {
  const wordsOf = ({ children }: Directive): string =>
    JSON.stringify(children, ['key', 'args', 'children', 'fault']);
  const joined: FilesSection[] = [];
  for (const section of sections) {
    const names = readFileNames(section);
    const last = joined.at(-1);
    if (sections.length > FEW && names && last?.names && wordsOf(last.section) === wordsOf(section))
      joined[joined.length - 1] = { ...last, names: choice([last.names, names]) };
    else joined.push({ section, names });
  }
  return joined;
}

/** Takes the layers of one section's rewrites and redirects. Many that deny by pattern become one. */
export function joinBarriers(layers: readonly Layer[]): readonly Layer[] {
  const patternOf = ({ within }: Layer): Language => within.at(-1) as Language;
  const barriers = layers.filter((layer) => layer.settings.barrier && !isPrefix(patternOf(layer)));
  const [first] = barriers;
  if (!first || barriers.length <= FEW) return layers;
  const joined: Layer = {
    ...first,
    within: first.within.with(-1, choice(barriers.map(patternOf))),
    settings: { ...first.settings, problems: barriers.flatMap(({ settings }) => settings.problems) },
  };
  return [joined, ...layers.filter((layer) => !barriers.includes(layer))];
}

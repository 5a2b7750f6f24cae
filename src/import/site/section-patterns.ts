import type { Directive } from '../apache/syntax.js';
import { ANYTHING, BELOW, includes, type Language, literal, nodesOf, oneOf } from '../paths/language.js';
import { repeat, SEGMENT, sequence, sequenceOf, withinSegment } from '../paths/language.js';
import { readPcre } from '../paths/pcre.js';
import { somePath } from '../paths/regions.js';
import { hasWildcard, readPrefix, readWildcard } from '../paths/wildcard.js';

const SLASH = literal('/');
const UNDOTTED = repeat(oneOf('./', true));
/** The usual way to write "all but": `^/start(?!these)rest`. */
const ALL_BUT = /^(\^(?:[\w/-]|\\[./-])*)\(\?!((?:[^()]|\([^()]*\))*)\)([^|]*)$/;

/** The regular expression of `<XMatch regex>` or `<X ~ regex>`. */
export function regexOf({ key, args }: Directive): string | undefined {
  if (key.endsWith('match')) return args.length === 1 ? args[0] : undefined;
  return args.length === 2 && args[0] === '~' ? args[1] : undefined;
}

/** The paths of a Location or LocationMatch. Undefined if they cannot be told. */
export function readLocation(section: Directive): { within: Language; except?: Language } | undefined {
  const regex = regexOf(section);
  if (regex === undefined) {
    const path = section.args.length === 1 ? section.args[0] : undefined;
    const within = path === undefined ? undefined : hasWildcard(path) ? readWildcard(path) : readPrefix(path);
    return within && { within: path === '/' || path === '' ? BELOW : within };
  }
  const [, start = '', excluded, rest = ''] = ALL_BUT.exec(regex) ?? [];
  const within = readPcre(excluded === undefined ? regex : `${start}(?:${rest})`);
  if (excluded === undefined) return within && { within };
  const except = readPcre(`${start}(?:${excluded})`);
  return within && except && { within, except };
}

/** What a regular expression that cannot be read is still known to lie within. */
export function boundOf(regex = ''): Language {
  const start = regex.includes('|') ? undefined : /^\^(\/[\w/-]*)(?![?*{])/.exec(regex)?.[1];
  return start === undefined ? BELOW : sequence(literal(start), ANYTHING);
}

/** The names of a Files or FilesMatch. Undefined if they cannot be told. */
export function readFileNames(section: Directive): Language | undefined {
  const regex = regexOf(section);
  const [name = '', ...more] = section.args;
  const names = regex === undefined ? (more.length === 0 ? readWildcard(name) : undefined) : readPcre(regex);
  return names && withinSegment(names);
}

/**
 * Apache tests the name of the file on disk, and in /a.php/b.css that may be either segment. So a Files
 * section may apply `within` a wide set, and `surely` does only where no earlier segment looks like a file.
 */
export function filesIn(
  folder: Language,
  names: Language,
  scripts: boolean,
): { within: Language; surely?: Language } {
  if (names.source === SEGMENT.source) return { within: sequence(folder, BELOW) };
  const fixed = nodesOf(names).every((node) => node.kind !== 'repeat' || node.max === 1);
  const dotted = !somePath(sequence(SLASH, names), sequence(SLASH, UNDOTTED), true);
  const folders = scripts ? [] : [repeat(sequence(SLASH, UNDOTTED))];
  return {
    within: sequence(folder, BELOW, SLASH, names, BELOW),
    surely: sequenceOf([folder, ...folders, SLASH, names, ...(scripts || (fixed && dotted) ? [BELOW] : [])]),
  };
}

/** Whether MultiViews could reach a file with one of these names by a name without its extension. */
export function hasStem(names: Language): boolean {
  return somePath(
    sequence(SLASH, names),
    sequence(SLASH, oneOf('./', true), UNDOTTED, literal('.'), SEGMENT),
    true,
  );
}

export function segmentsOf(path: string): string[] {
  return path.split('/').filter((segment) => segment !== '');
}

/** What the path of a Directory adds to `folder`: no segments if it is that folder or holds it. */
export function stepsBelow(pattern: readonly Language[], folder: string): readonly Language[] | undefined {
  const names = segmentsOf(folder);
  const agrees = pattern.slice(0, names.length).every((step, index) => includes(step, names[index] ?? ''));
  return agrees ? pattern.slice(names.length) : undefined;
}

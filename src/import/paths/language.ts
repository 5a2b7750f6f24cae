/** A set of texts, as a regular expression whose tree can be reasoned about. Equal sources mean equal sets. */
export type Language = {
  /** In RE2 syntax, for the whole text. */
  readonly source: string;
  readonly hasEmpty: boolean;
} & (
  | { readonly kind: 'set'; readonly chars: string; readonly negated: boolean }
  | { readonly kind: 'sequence' | 'choice'; readonly parts: readonly Language[] }
  | { readonly kind: 'repeat'; readonly part: Language; readonly min: number; readonly max: number }
  /** `^` or `$`. Only the reader of PCRE ever sees one. */
  | { readonly kind: 'anchor' }
);

export const NOTHING = oneOf('');
export const EMPTY: Language = { kind: 'sequence', parts: [], source: '', hasEmpty: true };
export const ANYTHING = repeat(oneOf('', true));
/** Any text within one segment. */
export const SEGMENT = repeat(oneOf('/', true));
/** Nothing more, or any further segments. */
export const BELOW = repeat(sequence(oneOf('/'), ANYTHING), 0, 1);

/** One character. Control characters are left out, since no path with one is ever routed. */
export function oneOf(text: string, negated = false): Language {
  const list = [...new Set(text.replace(/[\x00-\x1f\x7f]/g, ''))].sort();
  const chars = list.join('');
  const inClass = chars.replace(/[\\\]^[-]/g, '\\$&').replace(/[0-9]{3,}|[A-Z]{3,}|[a-z]{3,}/g, asRange);
  let source = `[${negated ? '^' : ''}${inClass}]`;
  if (list.length === 0) source = negated ? '.' : '[^\\s\\S]';
  else if (list.length === 1 && !negated) source = chars.replace(/[\\^$.|?*+()[\]{}]/, '\\$&');
  return { kind: 'set', chars, negated, source, hasEmpty: false };
}

function asRange(run: string): string {
  const gapless = run.charCodeAt(run.length - 1) - run.charCodeAt(0) === run.length - 1;
  return gapless ? `${run.charAt(0)}-${run.slice(-1)}` : run;
}

export function literal(text: string): Language {
  return sequenceOf(Array.from(text, (char) => oneOf(char)));
}

export function sequence(...given: Language[]): Language {
  return sequenceOf(given);
}

export function sequenceOf(given: readonly Language[]): Language {
  const parts: Language[] = [];
  for (const part of given.flatMap(stepsOf)) {
    if (isNothing(part)) return part;
    if (part.source === '.*') while (parts.at(-1)?.hasEmpty) parts.pop();
    if (!part.hasEmpty || parts.at(-1)?.source !== '.*') parts.push(part);
  }
  if (parts.length === 1) return parts[0] as Language;
  const source = parts.map((part) => (part.kind === 'choice' ? `(?:${part.source})` : part.source)).join('');
  return { kind: 'sequence', parts, source, hasEmpty: parts.every((part) => part.hasEmpty) };
}

export function choice(given: readonly Language[]): Language {
  const bySource = new Map(given.flatMap(branchesOf).map((part) => [part.source, part]));
  if (bySource.has('.*')) return ANYTHING;
  if (bySource.delete('')) return repeat(choice([...bySource.values()]), 0, 1);
  const parts = [...bySource.values()].sort((a, b) => (a.source < b.source ? -1 : 1));
  if (parts.length < 2) return parts[0] ?? NOTHING;
  const source = parts.map((part) => part.source).join('|');
  return { kind: 'choice', parts, source, hasEmpty: parts.some((part) => part.hasEmpty) };
}

export function repeat(part: Language, min = 0, max = Infinity): Language {
  if (isNothing(part)) return min === 0 ? EMPTY : part;
  if (max === 0 || part.source === '') return EMPTY;
  if (max === 1 && (min === 1 || part.hasEmpty)) return part;
  const count = `{${min},${max === Infinity ? '' : max}}`;
  const mark = { '{0,}': '*', '{1,}': '+', '{0,1}': '?' }[count] ?? (min === max ? `{${min}}` : count);
  const source = (part.kind === 'set' ? part.source : `(?:${part.source})`) + mark;
  return { kind: 'repeat', part, min, max, source, hasEmpty: min === 0 || part.hasEmpty };
}

export function isNothing(language: Language): boolean {
  return language.kind === 'set' && language.chars === '' && !language.negated;
}

export function stepsOf(language: Language): readonly Language[] {
  return language.kind === 'sequence' ? language.parts : [language];
}

function branchesOf(language: Language): readonly Language[] {
  return language.kind === 'choice' ? language.parts : isNothing(language) ? [] : [language];
}

/** The character that this step must be, if there is only one. */
export function charOf(step: Language | undefined): string | undefined {
  return step?.kind === 'set' && !step.negated && /^.$/su.test(step.chars) ? step.chars : undefined;
}

/** The language and everything nested in it. */
export function nodesOf(language: Language): Language[] {
  const inner = 'parts' in language ? language.parts : 'part' in language ? [language.part] : [];
  return [language, ...inner.flatMap(nodesOf)];
}

/** What may follow `start` in the texts that begin with it: Brzozowski's derivative. */
export function after(language: Language, start: string): Language {
  return Array.from(start).reduce(afterChar, language);
}

export function includes(language: Language, text: string): boolean {
  return after(language, text).hasEmpty;
}

function afterChar(language: Language, char: string): Language {
  const then = (head: Language, tail: readonly Language[]): Language[] =>
    branchesOf(afterChar(head, char)).map((branch) => sequenceOf([branch, ...tail]));
  switch (language.kind) {
    case 'anchor':
      return NOTHING;
    case 'set':
      return language.chars.includes(char) === language.negated ? NOTHING : EMPTY;
    case 'choice':
      return choice(language.parts.map((part) => afterChar(part, char)));
    case 'repeat': {
      const { part, min, max } = language;
      return choice(then(part, [repeat(part, Math.max(min - 1, 0), max - 1)]));
    }
    case 'sequence': {
      const { parts } = language;
      const reach = parts.findIndex((part) => !part.hasEmpty) + 1 || parts.length;
      return choice(parts.slice(0, reach).flatMap((part, index) => then(part, parts.slice(index + 1))));
    }
  }
}

/** Only the texts without a slash. */
export function withinSegment(language: Language): Language {
  switch (language.kind) {
    case 'set':
      return oneOf(language.chars.replace('/', '') + (language.negated ? '/' : ''), language.negated);
    case 'sequence':
      return sequenceOf(language.parts.map(withinSegment));
    case 'choice':
      return choice(language.parts.map(withinSegment));
    case 'repeat':
      return repeat(withinSegment(language.part), language.min, language.max);
    case 'anchor':
      return language;
  }
}

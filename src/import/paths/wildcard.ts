import { ANYTHING, BELOW, type Language, literal, oneOf, sequence, sequenceOf } from './language.js';
import { withinSegment } from './language.js';
import { readPcre } from './pcre.js';

export function hasWildcard(text: string): boolean {
  return /[*?]|\[.*\]/.test(text);
}

/** The texts that a shell-style pattern matches whole. Undefined if a class in it cannot be read. */
export function readWildcard(text: string, crossesSlashes = false): Language | undefined {
  if (!hasWildcard(text)) return literal(text);
  const steps: Language[] = [];
  for (const [token] of text.matchAll(/\*+|\[[!^]?.[^\]]*\]|\\?./gsu)) {
    let wild: Language | undefined;
    if (token.startsWith('*')) wild = ANYTHING;
    else if (token === '?') wild = oneOf('', true);
    else if (/^\[./.test(token)) {
      wild = token.includes('\\') ? undefined : readPcre(`^${token.replace(/^\[!/, '[^')}$`);
      if (!wild) return undefined;
    }
    if (wild) steps.push(crossesSlashes ? wild : withinSegment(wild));
    else steps.push(literal(token.replace(/^\\(?=.)/, '')));
  }
  return sequenceOf(steps);
}

/** Apache's prefix rule: `/a` covers `/a` and `/a/b` but not `/ab`, and `/a/` does not cover `/a`. */
export function readPrefix(path: string): Language {
  return sequence(literal(path), path.endsWith('/') ? ANYTHING : BELOW);
}

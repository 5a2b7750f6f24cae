import { after, ANYTHING, BELOW, charOf, choice, EMPTY, type Language, literal } from './language.js';
import { NOTHING, sequence, stepsOf } from './language.js';
import { somePath } from './regions.js';

/** The text that every path of the language starts with, and the steps after it. */
export function splitStart(language: Language): { start: string; rest: readonly Language[] } {
  const steps = stepsOf(language);
  const length = steps.findIndex((step) => charOf(step) === undefined);
  const fixed = length === -1 ? steps : steps.slice(0, length);
  return { start: fixed.map(charOf).join(''), rest: steps.slice(fixed.length) };
}

/** Whether the language is a fixed start and all that lies below it. */
export function isPrefix(language: Language): boolean {
  const { rest } = splitStart(language);
  return rest.length === 1 && [ANYTHING.source, BELOW.source].includes(rest[0]?.source ?? '');
}

/** The paths in both. RE2 has no "and", so this takes a `prefix` for which `isPrefix` holds. */
export function intersect(prefix: Language, other: Language): Language {
  const { start, rest } = splitStart(prefix);
  const tail = after(other, start);
  const below = choice([tail.hasEmpty ? EMPTY : NOTHING, sequence(literal('/'), after(tail, '/'))]);
  const exact = sequence(literal(start), rest[0]?.source === BELOW.source ? below : tail);
  // The same set often has a form that is easier to read.
  const plain = sequence(literal(start.replace(/\/$/, '')), ...splitStart(other).rest);
  return somePath(exact, plain, false) || somePath(plain, exact, false) ? exact : plain;
}

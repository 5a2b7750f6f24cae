import { resolve } from 'node:path';
import { type Compiled, rejected } from '../policy/compiled.js';
import type { Entry } from './entry.js';
import { deferred, define, oneOrMore, type ValueType } from './keys.js';
import type { SourceFiles } from './source-files.js';
import { suggest } from './suggestion.js';
import { accepted, parseBoolean, parseDuration, parseSize, parseUserName } from './values.js';

const TEXT = define('text', { type: ['string', 'number', 'boolean'], minLength: 1 });
const OTHER_SPELLING = define('otherSpelling', {
  $comment: 'A word may be in any letter case, or come from a ${VARIABLE}.',
  type: 'string',
  pattern: '[A-Z]|\\$\\{',
});

/** The schema of a few words. An editor's YAML parser takes a word such as 1.2 for a number. */
export function wordsSchema(words: readonly string[]): object {
  const numbers = words.map(Number).filter((number) => !Number.isNaN(number));
  return { anyOf: [{ enum: [...words, ...numbers] }, OTHER_SPELLING] };
}

export function valueOrMap<V, M>(value: ValueType<V>, map: ValueType<M>): ValueType<V | M> {
  return {
    schema: { anyOf: [value.schema, map.schema] },
    read: (entry) => (entry.isMap ? map : value).read(entry),
  };
}

/** A map of settings, or a switch: on gives the defaults, and off gives undefined. */
export function switchOrMap<T>(map: ValueType<T>): ValueType<T | null | undefined> {
  return valueOrMap(
    converted(flag, (isOn, entry) => (isOn ? map.read(entry.holding({})) : undefined)),
    map,
  );
}

/** A list of single values. YAML reads `a, b` as one item, which is rarely what was meant. */
export function listOf<T>(item: ValueType<T | null>): ValueType<readonly T[] | null> {
  return converted(deferred(oneOrMore(item).schema), (entry) => {
    if (typeof entry.value === 'string' && entry.value.includes(','))
      return entry.reject(
        'YAML reads this as one item with a comma in it. Write a list as [a, b], or such an item as ["a,b"].',
      );
    const items = entry.items().map(item.read);
    return items.every((value) => value !== null) ? items : null;
  });
}

export function converted<V, T>(
  type: ValueType<V | null>,
  convert: (value: V, entry: Entry) => T,
): ValueType<T | null> {
  const read = (entry: Entry): T | null => {
    const value = type.read(entry);
    return value === null ? null : convert(value, entry);
  };
  return { schema: type.schema, read };
}

/** A single value. */
export function parsed<T>(
  parse: (source: string, files: SourceFiles) => Compiled<T>,
  schema = TEXT,
): ValueType<T | null> {
  const read = (entry: Entry): T | null => {
    if (typeof entry.value !== 'string') {
      const remedy = 'Write one, in quotes if it starts with { or [, or holds ": ".';
      return entry.reject(`a single value belongs here, not ${entry.isMap ? 'a map' : 'a list'}. ${remedy}`);
    }
    const result = parse(entry.value, entry.files);
    return result.ok ? result.value : entry.reject(result.message);
  };
  return { schema, read };
}

/** Text that `parse` accepts, kept as it is written. */
export function checked(parse: (source: string) => Compiled<unknown>): ValueType<string | null> {
  return parsed((source) => {
    const result = parse(source);
    return result.ok ? accepted(source) : result;
  });
}

/** In any letter case. */
export function oneOf<const T extends string>(...words: T[]): ValueType<T | null> {
  return parsed((source) => {
    const word = words.find((known) => known === source.toLowerCase());
    return word ? accepted(word) : rejected(`"${source}" is unknown here. ${suggest(source, words)}`);
  }, wordsSchema(words));
}

export function durationUpTo(maxDays?: number): ValueType<number | null> {
  const withUnit = { type: 'string', pattern: '^([\\d.]+ ?(ms|[smhdw]) ?)+$' };
  return parsed(
    (source) => parseDuration(source, maxDays),
    define('duration', { anyOf: [withUnit, OTHER_SPELLING] }),
  );
}

const SWITCH_WORD = { type: 'string', pattern: '^(true|yes|on|false|no|off)$' };
export const flag = parsed(
  parseBoolean,
  define('switch', { anyOf: [{ type: 'boolean' }, SWITCH_WORD, OTHER_SPELLING] }),
);
export const text = parsed(accepted<string>);
export const duration = durationUpTo();
export const size = parsed(parseSize);
export const filePath = parsed((source, { folder }) => accepted(resolve(folder, source)));
export const userName = parsed(parseUserName);

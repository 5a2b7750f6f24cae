import { METHODS } from 'node:http';
// Zod 4's own entry point takes four times as long to import, and 10 MB more.
import { z } from 'zod/v3';
import { type Compiled, rejected } from '../policy/compiled.js';
import type { Schema } from './entry.js';
import { nearest, suggest } from './suggestion.js';
import { accepted, parseBoolean, parseDuration, parseSize, parseUserName } from './values.js';

/** For a key that has a reader of its own. */
export const nested: Schema<unknown> = z.unknown();

export const text: Schema<string> = z.string();

export function parsed<T>(parse: (source: string) => Compiled<T>): Schema<T> {
  return z.string().transform((source, context) => {
    const result = parse(source);
    if (result.ok) return result.value;
    context.addIssue({ code: 'custom', message: result.message });
    return z.NEVER;
  });
}

/** A list of one may be written as its item. YAML reads `a, b` as one item, which is rarely what was meant. */
export function listOf<T>(item: Schema<T>): Schema<T[]> {
  return z
    .unknown()
    .refine((value) => typeof value !== 'string' || !value.includes(','), {
      message:
        'YAML reads this as one item with a comma in it. Write a list as [a, b], or such an item as ["a,b"].',
    })
    .transform((value): unknown => (Array.isArray(value) ? value : [value]))
    .pipe(z.array(item));
}

/** In any letter case. */
export function oneOf<const T extends string>(...words: T[]): Schema<T> {
  return parsed((source) => {
    const word = words.find((known) => known === source.toLowerCase());
    return word === undefined
      ? rejected(`"${source}" is unknown here. ${suggest(source, words)}`)
      : accepted(word);
  });
}

export function parseMethod(source: string): Compiled<string> {
  const name = source.toUpperCase();
  if (name === 'CONNECT') return rejected('CONNECT is never forwarded. Remove it.');
  if (METHODS.includes(name)) return accepted(name);
  const near = nearest(name, METHODS);
  const remedy = near
    ? `Did you mean \`${near}\`?`
    : 'Write names such as GET or POST, and several as [GET, POST].';
  return rejected(`"${source}" is not an HTTP method. ${remedy}`);
}

export const flag = parsed(parseBoolean);
export const duration = parsed(parseDuration);
export const size = parsed(parseSize);
export const userName = parsed(parseUserName);

export const groupName = parsed((source) =>
  /[,\x00-\x1f\x7f]/.test(source)
    ? rejected('a group name cannot hold a comma or a control character. Write several as [a, b].')
    : accepted(source),
);

import { Entry, nameKey, type Written } from './entry.js';
import { suggest } from './suggestion.js';

/** One config key. After a change, `npm run schema` writes the JSON Schema. */
export interface Key {
  readonly type: ValueType<unknown>;
  /** As it would be written in a config, such as '5m'. With neither this nor a value, the field is undefined. */
  readonly default?: Written;
  readonly required?: true;
  /** What an editor shows for the key. */
  readonly about: string;
}

export type Keys = Readonly<Record<string, Key>>;

export interface ValueType<T> {
  /** Reports every fault through the entry, and gives null if no usable value is left. */
  readonly read: (entry: Entry) => T;
  readonly schema: object;
}

/** What a table of keys gives. `max_body` becomes the field `maxBody`. */
export type Fields<K extends Keys> = {
  readonly [Name in keyof K & string as FieldName<Name>]:
    | Exclude<ReturnType<K[Name]['type']['read']>, null>
    | (K[Name] extends { default: Written } ? never : undefined);
};

type FieldName<S> = S extends `${infer Head}_${infer Rest}` ? `${Head}${Capitalize<FieldName<Rest>>}` : S;

function fieldName(key: string): string {
  return key.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** A faulty value counts as left out, so that the checks of the other keys still run. */
export function readKeys<K extends Keys>(entry: Entry, keys: K): Fields<K> {
  const names = Object.keys(keys);
  if (!entry.isMap) entry.reject(`a map belongs here. Write it with the keys ${names.join(', ')}.`);
  for (const [name, child] of entry.isMap ? entry.named() : []) {
    if (!names.includes(name)) child.reportKey(`${nameKey(name)} is unknown here. ${suggest(name, names)}`);
  }
  const fields: Record<string, unknown> = {};
  for (const [name, key] of Object.entries(keys)) {
    if (key.required && entry.isMap && !entry.has(name))
      entry.reportKey(`\`${name}\` is missing here. Add it.`);
    let value = entry.has(name) ? key.type.read(entry.at(name)) : null;
    if (value === null && key.default !== undefined) value = key.type.read(entry.holding(key.default));
    fields[fieldName(name)] = value ?? undefined;
  }
  return fields as Fields<K>;
}

export function defaultsOf<K extends Keys>(keys: K): Fields<K> {
  return readKeys(Entry.emptyMap(), keys);
}

/** The fields that do not come from `keys`. */
export function fieldsBeside<F extends object, K extends Keys>(fields: F, keys: K): Omit<F, keyof Fields<K>> {
  const names = Object.keys(keys).map(fieldName);
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !names.includes(name))) as F;
}

/** The parts of the JSON Schema that others refer to by name. */
export const DEFINITIONS: Record<string, object> = {};

export function define(name: string, schema: object): object {
  DEFINITIONS[name] = schema;
  return { $ref: `#/definitions/${name}` };
}

export function keysSchema(keys: Keys): object {
  const required = Object.keys(keys).filter((name) => keys[name]?.required);
  const properties = Object.entries(keys).map(([name, key]): [string, object] => [
    name,
    {
      description: key.about,
      default: typeof key.default === 'object' ? undefined : key.default,
      ...key.type.schema,
    },
  ]);
  return {
    type: 'object',
    ...(required.length > 0 && { required }),
    additionalProperties: false,
    properties: Object.fromEntries(properties),
  };
}

/** A map with the given keys. `finish` checks the fields against each other, and makes the result. */
export function mapOf<K extends Keys, T>(
  keys: K,
  finish: (fields: Fields<K>, entry: Entry) => T,
): ValueType<T> {
  return { schema: keysSchema(keys), read: (entry) => finish(readKeys(entry, keys), entry) };
}

/** A map whose keys the operator chooses, such as user names. */
export function namedValues<V, T>(
  type: ValueType<V>,
  finish: (name: string, value: V, entry: Entry) => T,
): ValueType<readonly T[]> {
  return {
    schema: { type: 'object', additionalProperties: type.schema },
    read: (entry) => entry.named().map(([name, child]) => finish(name, type.read(child), child)),
  };
}

/** A list, less its faulty items. A list of one may be written as its item. */
export function oneOrMore<T>({ schema, read }: ValueType<T | null>): ValueType<readonly T[]> {
  return {
    schema: { anyOf: [schema, { type: 'array', minItems: 1, items: schema }] },
    read: (entry) =>
      entry
        .items()
        .map(read)
        .filter((item) => item !== null),
  };
}

/** For a value that cannot be read without other keys. The field is its entry, which the map's reader then reads. */
export function deferred(schema: object): ValueType<Entry> {
  return { schema, read: (entry) => entry };
}

import { METHODS } from 'node:http';

/** Stands for every method that no rule names. */
export const OTHER_METHODS = '*';

/** The methods that a rule is for. */
export type Limit = (method: string) => boolean;

/** Undefined if one is not in capitals, which Apache takes for another method or refuses. HEAD is GET to it. */
export function readMethods(names: readonly string[]): string[] | undefined {
  if (names.length === 0 || names.some((name) => !/^[A-Z][A-Z_-]*$/.test(name))) return undefined;
  return names
    .map((name) => (name === 'HEAD' ? 'GET' : name))
    .filter((name) => name !== 'CONNECT' && METHODS.includes(name));
}

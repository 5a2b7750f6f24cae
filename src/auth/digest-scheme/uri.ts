import { parseTarget, type RequestTarget } from '../../policy/target.js';

/** A character, or its `%XX`. */
const UNIT = /%([\da-f]{2})|[^]/gi;
/** These mean one thing to an app as they are, and another as `%XX`. */
const PATH_DELIMITERS = '/\\;';
const QUERY_DELIMITERS = '&=+;';

/**
 * Whether a Digest header's `uri` is the request's path and query. Either may be an absolute URL. Some clients sign
 * `/a b~` and send `/a%20b%7E`, so escapes do not count, except those of delimiters: `/a%2Fb` is not `/a/b`.
 * A client signs the path that it asked for, so that may start with the `prefix` that a front has cut off.
 */
export function namesTarget(uri: string, target: RequestTarget, prefix = ''): boolean {
  const signed = parseTarget(uri.replaceAll(' ', '%20'), target.authority);
  // Fronts turn both `/tool` and `/tool/` into `/`.
  const paths = [target.path, prefix + target.path, ...(target.path === '/' ? [prefix] : [])];
  return (
    typeof signed !== 'string' &&
    signed.host === target.host &&
    paths.some((path) => isSame(signed.path, path, PATH_DELIMITERS)) &&
    isSame(signed.query, target.query, QUERY_DELIMITERS)
  );
}

function isSame(one: string, other: string, delimiters: string): boolean {
  return one === other || fullyEscaped(one, delimiters) === fullyEscaped(other, delimiters);
}

function fullyEscaped(text: string, delimiters: string): string {
  return text.replace(UNIT, (unit, hex: string | undefined) =>
    delimiters.includes(unit) ? unit : `%${hex?.toLowerCase() ?? unit.charCodeAt(0).toString(16)}`,
  );
}

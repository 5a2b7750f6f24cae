import { type Compiled, rejected } from '../policy/compiled.js';
import { compilePath, compilePathRegex, literalPrefix, type PathPattern } from '../policy/path-pattern.js';
import { accepted, parseBoolean } from './values.js';

/** A regex such as `^admin`, which can match no path because it does not start with a slash. */
const NO_FIRST_SLASH = /^(?:\(\?[a-z]+\))?\^?(?:[\w-]|\\[.dw])(?![?*{])[^|]*$/;

/** Also refuses patterns that are valid but would guard nothing. */
export function parseRoutePath(source: string): Compiled<PathPattern> {
  if (/[\s,;]\/|\s$/.test(source)) {
    return rejected(
      `the path "${source}" looks like several, or ends in a space. Write a route for each; write a space itself as %20.`,
    );
  }
  if (/^\/\.htgate(?:\/|$)/i.test(source))
    return rejected('paths under /.htgate/ are answered by htgate and never reach a route. Remove it.');
  return compilePath(source);
}

export function parseRouteRegex(source: string): Compiled<PathPattern> {
  if (!NO_FIRST_SLASH.test(source)) return compilePathRegex(source);
  return rejected(
    `"${source}" must match the whole path, which starts with a slash. Put "/" or ".*" before it.`,
  );
}

/** The segments that `strip_prefix` removes: those of a path, or for `true` all before the first wildcard. */
export function parseStripPrefix(source: string, pattern: PathPattern): Compiled<readonly string[]> {
  const literal = literalPrefix(pattern);
  const all = parseBoolean(source);
  if (all.ok && !all.value) return accepted([]);
  if (literal.length === 0) {
    return rejected(
      'this route has no fixed start to remove. Give it a `path` that starts with the prefix, such as /app/**.',
    );
  }
  if (all.ok) return accepted(literal);

  const written = compilePath(source.replace(/(?<=.)\/$/, ''));
  const prefix = written.ok ? literalPrefix(written.value) : [];
  const whole = written.ok && prefix.length === written.value.parts?.length;
  if (whole && prefix.every((segment, index) => segment === literal[index])) return accepted(prefix);
  return rejected(
    `"${source}" is not the fixed start of this route's path. Write whole segments that it starts with, or true.`,
  );
}

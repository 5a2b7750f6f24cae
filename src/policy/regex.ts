import { createRequire } from 'node:module';
import type * as Re2 from 're2js';
import { type Compiled, rejected } from './compiled.js';

export type Params = Readonly<Record<string, string>>;

/** An anchored expression that runs in time linear in its input. */
export interface Regex {
  readonly source: string;
  readonly names: readonly string[];
  /** The named groups, if the whole of `text` matches. */
  match(text: string, ignoreCase?: boolean): Params | undefined;
}

export function compileRegex(source: string): Compiled<Regex> {
  // Most configs have no expression, and should not pay for loading the engine.
  const { RE2JS } = createRequire(import.meta.url)('re2js') as typeof Re2;
  let exact: Re2.RE2JS;
  let caseless: Re2.RE2JS;
  try {
    exact = RE2JS.compile(source);
    caseless = RE2JS.compile(source, RE2JS.CASE_INSENSITIVE);
  } catch (error) {
    return rejected(
      `${(error as Error).message}. Use RE2 syntax, which has no look-around or back-references.`,
    );
  }
  const names = Object.keys(exact.namedGroups());

  function match(text: string, ignoreCase = false): Params | undefined {
    const engine = ignoreCase ? caseless : exact;
    if (!engine.testExact(text)) return undefined;
    if (names.length === 0) return {};
    const matcher = engine.matcher(text);
    matcher.matches();
    return Object.fromEntries(names.map((name) => [name, matcher.group(name) ?? '']));
  }
  return { ok: true, value: { source, names, match } };
}

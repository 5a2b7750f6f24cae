import { hostName } from '../../policy/host.js';
import type { Directive } from '../apache/syntax.js';
import { includes } from '../paths/language.js';
import { readPcre } from '../paths/pcre.js';

/** The values of the variables that are known, by their names in capitals, such as `HTTPS`. */
export type Variables = Readonly<Partial<Record<string, string>>>;

/** Something like `www.a.test:8080`, in a URL or a pattern whose backslashes are removed. */
const AUTHORITY = /(?:[\w-]+(?:\.[\w-]+)+|localhost)(?::\d+)?/g;

/** Whether a RewriteCond is sure to be false. */
export function fails(
  { args: [subject = '', written = '', flags = ''] }: Directive,
  known: Variables,
): boolean {
  const value = known[/^%\{([^{}]+)\}$/.exec(subject)?.[1]?.toUpperCase() ?? ''];
  const negated = written.startsWith('!');
  const test = written.slice(Number(negated));
  if (value === undefined) return false;
  const ignoresCase = /\b(?:nc|nocase)\b/i.test(flags);
  if (/^=./.test(test)) {
    const [ours, theirs] = [value, test.slice(1)].map((text) => (ignoresCase ? text.toLowerCase() : text));
    return (ours === theirs) === negated;
  }
  // The others compare by order, or look at files.
  const language = /^[<>=-]/.test(test) ? undefined : readPcre(test, ignoresCase);
  return language !== undefined && includes(language, value) === negated;
}

/** Whether a rule cannot apply, because all the conditions of a run that is joined by [OR] are false. */
export function cannotApply(conditions: readonly Directive[], isFalse: (one: Directive) => boolean): boolean {
  let runIsFalse = true;
  for (const condition of conditions) {
    runIsFalse &&= isFalse(condition);
    if (/\bor(?:next)?\b/i.test(condition.args[2] ?? '')) continue;
    if (runIsFalse) return true;
    runIsFalse = true;
  }
  return false;
}

/** The host names for which a rule cannot apply, of the site's own `names` and those that its lines spell out. */
export function findSparedNames(
  lines: readonly Directive[],
  names: readonly string[],
  isSpared: (authority: string) => boolean,
): string[] {
  const spelled = lines.flatMap(({ args }) => args[1]?.replaceAll('\\', '').match(AUTHORITY) ?? []);
  return [...names, ...spelled].flatMap((authority) => {
    const name = hostName(authority);
    return name && isSpared(authority) ? name : [];
  });
}

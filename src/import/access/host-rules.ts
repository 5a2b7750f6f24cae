import type { Directive } from '../apache/syntax.js';
import { all, any, type Formula, listed, not, PUBLIC, UNKNOWN } from './formula.js';
import { type Limit, readAddress } from './require.js';

/** An Order, Allow, Deny or Satisfy line of mod_access_compat. */
export type HostRule = { readonly limit: Limit } & (
  | { readonly kind: 'allow' | 'deny'; readonly from: Formula }
  | { readonly kind: 'order' | 'satisfy'; readonly word: string }
);

/** Undefined if Apache would refuse the line. */
export function readHostRule(
  directive: Directive,
  limit: Limit,
  complain: (directive: Directive, message: string) => void,
): HostRule | undefined {
  const { key, name, args } = directive;
  const word = args.join(' ').toLowerCase();
  if (key === 'order')
    return /^(?:allow,deny|deny,allow|mutual-failure)$/.test(word) ? { kind: key, limit, word } : undefined;
  if (key === 'satisfy') return /^(?:any|all)$/.test(word) ? { kind: key, limit, word } : undefined;
  if (!word.startsWith('from ') || word.includes('#')) return undefined;

  const sources = args.slice(1).map((source) => {
    if (source.toLowerCase() === 'all') return PUBLIC;
    const range = readAddress(source);
    if (range !== undefined) return listed('ip', [range]);
    complain(directive, `\`${name} from\` has a host name, a variable or a bad range. List addresses.`);
    return UNKNOWN;
  });
  return { kind: key === 'allow' ? 'allow' : 'deny', limit, from: any(sources) };
}

/** Joins the rules about addresses with what Require asks for, as Satisfy says. */
export function satisfy(given: readonly HostRule[], method: string, required: Formula): Formula {
  const rules = given.filter(({ limit }) => limit(method));
  const from = (kind: string): Formula =>
    any(rules.flatMap((rule) => (rule.kind === kind && 'from' in rule ? [rule.from] : [])));
  const last = (kind: string): string | undefined =>
    rules.flatMap((rule) => (rule.kind === kind && 'word' in rule ? [rule.word] : [])).at(-1);
  const join = (last('order') ?? 'deny,allow') === 'deny,allow' ? any : all;
  return (last('satisfy') === 'any' ? any : all)([join([from('allow'), not(from('deny'))]), required]);
}

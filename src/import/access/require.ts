import { parseUserName } from '../../config/values.js';
import type { Directive } from '../apache/syntax.js';
import { readAddress } from './addresses.js';
import { all, any, DENY, type Formula, listed, not, PUBLIC, UNKNOWN } from './formula.js';
import { type Limit, readMethods } from './methods.js';

/** A Require line or container, as mod_authz_core holds it. */
export type RequireNode = { readonly negated: boolean } & (
  | { readonly kind: 'line'; readonly limit: Limit; readonly test: (method: string) => Formula }
  | { readonly kind: 'any' | 'all'; readonly children: readonly RequireNode[] }
);

/** A node grants, denies or is neutral. `passes`: it does not deny. One that is never neutral has the two the same. */
interface Result {
  readonly grants: Formula;
  readonly passes: Formula;
}

export interface RequireContext {
  /** How many negations the line stands under, its own included. */
  readonly negations: number;
  /** Collects every method that is named. */
  readonly methods: Set<string>;
  readonly complain: (directive: Directive, message: string) => void;
}

const LOOPBACK = listed('ip', ['127.0.0.0/8', '::1']);

/** `words` are those after `Require` or `Require not`. */
export function readTest(
  directive: Directive,
  [provider = '', ...words]: readonly string[],
  { negations, methods, complain }: RequireContext,
): (method: string) => Formula {
  const named = provider === 'method' ? readMethods(words) : undefined;
  if (named) {
    for (const method of named) methods.add(method);
    return (method) => (named.includes(method) ? PUBLIC : DENY);
  }
  const test = readProvider(provider, words, negations);
  if (typeof test !== 'string') return () => test;
  const shown = /^[\w-]{1,32}$/.test(provider) ? `Require ${provider}` : 'Require';
  complain(directive, `\`${shown}\` ${test}`);
  return () => UNKNOWN;
}

/** The test, or why there is none. */
function readProvider(provider: string, words: readonly string[], negations: number): Formula | string {
  // Apache's first pass, made before the login, would settle such a test the other way.
  if (negations > 1 && ['valid-user', 'user', 'group'].includes(provider))
    return 'stands under two negations. Write it without them.';
  switch (provider) {
    case 'valid-user':
      return { kind: 'valid-user' };
    case 'all':
      if (/^(?:granted|denied)$/i.test(words.join())) return /^g/i.test(words.join()) ? PUBLIC : DENY;
      return 'takes granted or denied. Write one of them.';
    case 'local':
      return negations % 2 === 0 ? LOOPBACK : "also covers the server's own address. List the addresses.";
    case 'ip': {
      const ranges = words.flatMap((word) => readAddress(word) ?? []);
      if (ranges.length === words.length) return listed('ip', ranges);
      return 'has something that is not an address or a range. Write it like 10.0.0.0/8.';
    }
    case 'user':
    case 'group':
      return readNames(provider, words);
    case 'method':
      return 'needs names of methods in capitals. Write them so.';
    default:
      return /^(?:valid-user|all|local|ip|user|group|method)$/i.test(provider)
        ? 'is unknown to Apache in this spelling. Write it in lower case.'
        : 'is a test that htgate does not have. Use users, groups or ip in its place.';
  }
}

function readNames(provider: 'user' | 'group', words: readonly string[]): Formula | string {
  // Apache stops at an empty name.
  const names = words.slice(0, words.includes('') ? words.indexOf('') : undefined);
  if (names.some((name) => /%\{|\$\d|\\/.test(name)))
    return 'holds an expression. List the names themselves.';
  if (provider === 'user')
    return listed(
      'users',
      names.filter((name) => parseUserName(name).ok),
    );
  if (!names.some((name) => /[,\x00-\x1f\x7f]/.test(name))) return listed('groups', names);
  return 'names a group with a comma or control character. Separate groups by spaces.';
}

/** When Apache grants a request with this method, once the user is known. */
export function grants(node: RequireNode, method: string): Formula {
  return apply(node, method, 'all').grants;
}

/** Follows `apply_authz_sections` of mod_authz_core, with formulas in place of results. */
function apply(node: RequireNode, method: string, parent: 'any' | 'all'): Result {
  if (!isFor(node, method)) return { grants: parent === 'all' ? PUBLIC : DENY, passes: PUBLIC };
  const result = node.kind === 'line' ? decisive(node.test(method)) : combine(node, method);
  return node.negated ? { grants: DENY, passes: not(result.grants) } : result;
}

function combine({ kind, children }: Exclude<RequireNode, { kind: 'line' }>, method: string): Result {
  const results = children.map((child) => apply(child, method, kind));
  const someGrants = any(results.map((result) => result.grants));
  const allPass = all(results.map((result) => result.passes));
  const neverNeutral = results.some(
    ({ grants, passes }) => JSON.stringify(grants) === JSON.stringify(passes),
  );
  if (neverNeutral) return decisive(kind === 'any' ? someGrants : allPass);
  return kind === 'any'
    ? { grants: someGrants, passes: any([someGrants, allPass]) }
    : { grants: all([someGrants, allPass]), passes: allPass };
}

function decisive(formula: Formula): Result {
  return { grants: formula, passes: formula };
}

function isFor(node: RequireNode, method: string): boolean {
  return node.kind === 'line' ? node.limit(method) : node.children.some((child) => isFor(child, method));
}

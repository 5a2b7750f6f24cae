import type { Problem } from '../../problem.js';
import { adviceFor } from '../apache/advice.js';
import { isHarmless, isHarmlessName } from '../apache/harmless.js';
import type { Directive } from '../apache/syntax.js';
import type { SiteContext } from '../context.js';
import { type HostRule, readHostRule } from './host-rules.js';
import { type Limit, readMethods, readTest, type RequireNode } from './require.js';

const LOGIN_KEYS = [
  'authtype',
  'authname',
  'authuserfile',
  'authgroupfile',
  'authbasicprovider',
  'authdigestprovider',
  'authzsendforbiddenonfailure',
] as const;
const MOD_LDAP_KEYS = ['ldaptrustedmode', 'ldaptrustedglobalcert', 'ldapreferrals'] as const;
const HOST_KEYS = ['order', 'allow', 'deny', 'satisfy'];
const CONTAINERS = ['<requireall', '<requireany', '<requirenone'];

/** What one section says about access. */
export interface Settings {
  /** AuthType, AuthName and their kin. A nested section inherits each one that it does not set. */
  readonly login: Partial<Record<(typeof LOGIN_KEYS | typeof MOD_LDAP_KEYS)[number], Directive>>;
  /** The AuthLDAP lines. Any one of them replaces all that were inherited. */
  ldap?: Directive[] | undefined;
  require?: { readonly node: RequireNode; readonly places: readonly string[] } | undefined;
  merging?: 'and' | 'or' | 'off' | undefined;
  /** Any one of these replaces all that were inherited. */
  hostRules?: { readonly rules: HostRule[]; readonly place: string } | undefined;
  /** The place of something that denies all that the section covers, whatever later sections say. */
  barrier?: string | undefined;
  /** To be reported if the section applies to any path. */
  readonly problems: Problem[];
}

interface Position {
  readonly limit: Limit;
  readonly negations: number;
  readonly container: 'any' | 'all';
}

/** Whether Apache takes this only in a section or an .htaccess file. */
export function isAccessRule({ key }: Directive): boolean {
  const keys = [
    ...LOGIN_KEYS,
    ...HOST_KEYS,
    ...CONTAINERS,
    'require',
    'authmerging',
    '<limit',
    '<limitexcept',
  ];
  return keys.includes(key) || (key.startsWith('authldap') && key !== 'authldapcharsetconfig');
}

/** Settings that deny, and say why. */
export function barred({ place, message }: Problem): Settings {
  return {
    login: {},
    barrier: place,
    problems: [{ place, message: `${message} Until then, what it covers is denied.` }],
  };
}

/** Reads one section's directives. An unknown one sets `barrier`, so that the section denies. */
export function readSettings(directives: readonly Directive[], { report, methods }: SiteContext): Settings {
  const settings: Settings = { login: {}, problems: [] };
  let firstRequire: string | undefined;

  function complain({ place }: Directive, message: string): void {
    settings.problems.push({ place, message: `${message} Until then, it counts against every request.` });
  }

  function bar({ place }: Directive, message: string): [] {
    settings.barrier ??= place;
    settings.problems.push(...barred({ place, message }).problems);
    return [];
  }

  function readRequire(directive: Directive, { limit, negations, container }: Position): RequireNode[] {
    const { key, args, children } = directive;
    const negated = key === '<requirenone' || (key === 'require' && args[0]?.toLowerCase() === 'not');
    if (negated && container === 'any')
      return bar(directive, 'Apache refuses a negation here. Put it in <RequireAll>.');
    firstRequire ??= directive.place;
    const depth = negations + Number(negated);
    if (key === 'require') {
      const test = readTest(directive, args.slice(Number(negated)), { negations: depth, methods, complain });
      return [{ kind: 'line', negated, limit, test }];
    }
    const kind = key === '<requireall' ? 'all' : 'any';
    const nodes = children.flatMap((child) => read(child, { limit, negations: depth, container: kind }));
    return nodes.length > 0
      ? [{ kind, negated, children: nodes }]
      : bar(directive, 'this holds no Require. Add one.');
  }

  function readLimit(directive: Directive, position: Position): RequireNode[] {
    const named = readMethods(directive.args);
    if (!named) return bar(directive, `${directive.name} needs names of methods in capitals. Write them so.`);
    for (const method of named) methods.add(method);
    const limit: Limit = (method) =>
      position.limit(method) && named.includes(method) === (directive.key === '<limit');
    return directive.children.flatMap((child) => read(child, { ...position, limit }));
  }

  function read(directive: Directive, position: Position): RequireNode[] {
    const { key, name, args, place, fault } = directive;
    if (key === 'require' || CONTAINERS.includes(key)) return readRequire(directive, position);
    if (key === '<limit' || key === '<limitexcept') return readLimit(directive, position);
    const loginKey = LOGIN_KEYS.find((known) => known === key);
    const ldapKey = MOD_LDAP_KEYS.find((known) => known === key);
    const merging = (['and', 'or', 'off'] as const).find((word) => word === args.join().toLowerCase());
    const hostRule = HOST_KEYS.includes(key) ? readHostRule(directive, position.limit, complain) : undefined;
    if (loginKey && (args.length === 1 || (args.length > 1 && key.endsWith('provider')))) {
      settings.login[loginKey] = directive;
    } else if (ldapKey) {
      settings.login[ldapKey] = directive;
    } else if (key.startsWith('authldap') && isAccessRule(directive) && args.length > 0) {
      (settings.ldap ??= []).push(directive);
    } else if (key === 'authmerging' && merging) {
      settings.merging = merging;
    } else if (hostRule) {
      (settings.hostRules ??= { rules: [], place }).rules.push(hostRule);
    } else if (isAccessRule(directive)) {
      bar(
        directive,
        `Apache refuses these arguments of ${name}. Check the quotes and spaces; comments need their own line.`,
      );
    } else if (isHarmless(directive)) {
      if (!key.startsWith('<')) report.leaveOut(name);
      const advice = isHarmlessName(key) && adviceFor(key);
      if (advice) report.note({ place, message: `${name} is left out. ${advice}` });
    } else {
      // The first word of a line from some other file may be a secret.
      const shown = /^<?[a-z]\w{1,40}>?$/i.test(name) ? name : 'this line';
      const advice = adviceFor(key) ?? 'Remove it if it does not.';
      bar(directive, fault ?? `${shown} may restrict access, and cannot be translated here. ${advice}`);
    }
    return [];
  }

  const children = directives.flatMap((one) =>
    read(one, { limit: () => true, negations: 0, container: 'any' }),
  );
  if (firstRequire !== undefined && children.length > 0)
    settings.require = { node: { kind: 'any', negated: false, children }, places: [firstRequire] };
  return settings;
}

/** Follows the merge functions of Apache's modules. It is not associative, so the grouping must be Apache's too. */
export function mergeSettings(base: Settings, next: Settings): Settings {
  return {
    login: { ...base.login, ...next.login },
    ...mergeRequire(base, next),
    ldap: next.ldap ?? base.ldap,
    hostRules: next.hostRules ?? base.hostRules,
    barrier: base.barrier ?? next.barrier,
    problems: [],
  };
}

function mergeRequire(base: Settings, { require, merging }: Settings): Pick<Settings, 'require' | 'merging'> {
  if (!require && !merging) return { require: base.require, merging: base.merging };
  if (!merging || merging === 'off') return { require, merging };
  if (!base.require || !require) return { require: base.require ?? require, merging };
  const children = [base.require.node, require.node];
  const node: RequireNode = { kind: merging === 'and' ? 'all' : 'any', negated: false, children };
  return { require: { node, places: [...base.require.places, ...require.places] }, merging };
}

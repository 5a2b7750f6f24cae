import type { AccountStore } from '../accounts/store.js';
import type { Route } from '../config/config.js';
import { DEFAULT_CLIENT } from '../config/read-test.js';
import { evaluate, partsOf, type User } from '../policy/requirement.js';
import type { Stores } from './stores.js';

/** Keeps a rule with thousands of names or ranges from making the comparison slow. */
const MAX_SAMPLES = 64;
/** No user file can hold this name. */
const STRANGER = ':';

/** Whether `other` lets in someone whom `guard` keeps out. */
export type AdmitsMore = (other: Route, guard: Route) => boolean;

/** Tries a stranger, and each user, group and address range that either route names. `ask` services refuse. */
export function compareStrength(stores: Stores): AdmitsMore {
  const memberships = new Map([...stores].map(([realm, store]) => [realm, groupsByUser(store)]));
  return (other, guard) => {
    const parts = [other, guard].flatMap(({ requirement }) => [...partsOf(requirement)]);
    const members = parts.filter((part) => part.kind === 'member');
    const groups = members.flatMap((part) => [...part.groups].slice(0, MAX_SAMPLES));
    const names = members.flatMap((part) => [...part.users].slice(0, MAX_SAMPLES));
    const users: (User | undefined)[] = [
      undefined,
      { name: STRANGER, groups: [] },
      { name: STRANGER, groups },
      ...groups.map((group) => ({ name: STRANGER, groups: [group] })),
      ...names.map((name) => ({ name, groups: memberships.get(other.realm ?? '')?.get(name) ?? [] })),
    ];
    const ranges = parts.flatMap((part) =>
      part.kind === 'ip' ? part.networks.sources.slice(0, MAX_SAMPLES) : [],
    );
    const addresses = [DEFAULT_CLIENT.ip, ...ranges.map((range) => range.replace(/\/.*/, ''))];
    return users.some((user) => {
      const atGuard = other.realm === guard.realm ? user : undefined;
      return addresses.some((address) => admits(other, user, address) && !admits(guard, atGuard, address));
    });
  };
}

function groupsByUser(store: AccountStore): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const [group, members] of store.groups()) {
    for (const member of members) groups.set(member, [...(groups.get(member) ?? []), group]);
  }
  return groups;
}

/** Whether anyone at all gets in without a login. */
export function isPublic(route: Route): boolean {
  return admits(route, undefined, DEFAULT_CLIENT.ip);
}

function admits({ requirement }: Route, user: User | undefined, address: string): boolean {
  return evaluate(requirement, { user, address, params: {}, answerOf: () => false }) === 'yes';
}

import type { Route } from '../config/config.js';
import { evaluate, partsOf, type User } from '../policy/requirement.js';
import type { Stores } from './trial.js';

/** Keeps a rule with thousands of names or ranges from making the comparison slow. */
const MAX_SAMPLES = 64;
/** No user file can hold this name. */
const STRANGER = ':';

/**
 * Whether `other` lets in someone whom `guard` keeps out. It tries a stranger, and each user, group and
 * address range that either names. Every `ask` service is taken to refuse.
 */
export function admitsMore(other: Route, guard: Route, stores: Stores): boolean {
  const parts = [other, guard].flatMap(({ requirement }) => [...partsOf(requirement)]);
  const members = parts.filter((part) => part.kind === 'member');
  const groups = members.flatMap((part) => [...part.groups].slice(0, MAX_SAMPLES));
  const names = members.flatMap((part) => [...part.users].slice(0, MAX_SAMPLES));
  const known = [...((names.length > 0 && stores.get(other.realm ?? '')?.groups()) || [])].filter(([group]) =>
    groups.includes(group.toLowerCase()),
  );
  const users: (User | undefined)[] = [
    undefined,
    { name: STRANGER, groups: [] },
    { name: STRANGER, groups },
    ...groups.map((group) => ({ name: STRANGER, groups: [group] })),
    ...names.map((name) => ({
      name,
      groups: known.filter(([, all]) => all.includes(name)).map(([group]) => group),
    })),
  ];
  const ranges = parts.flatMap((part) =>
    part.kind === 'ip' ? part.networks.sources.slice(0, MAX_SAMPLES) : [],
  );
  const addresses = ['203.0.113.1', ...ranges.map((range) => range.replace(/\/.*/, ''))];
  return users.some((user) =>
    addresses.some(
      (address) =>
        admits(other, user, address) &&
        !admits(guard, other.realm === guard.realm ? user : undefined, address),
    ),
  );
}

/** Whether anyone at all gets in without a login. */
export function isPublic(route: Route): boolean {
  return admits(route, undefined, '203.0.113.1');
}

function admits({ requirement }: Route, user: User | undefined, address: string): boolean {
  return evaluate(requirement, { user, address, params: {}, answerOf: () => false }) === 'yes';
}

import type { Networks } from './networks.js';
import type { Params, Regex } from './regex.js';

export type Requirement =
  | { readonly kind: 'public' | 'valid-user' | 'deny' }
  | {
      readonly kind: 'member';
      readonly users: ReadonlySet<string>;
      /** In lower case: group names ignore letter case. */
      readonly groups: ReadonlySet<string>;
    }
  | { readonly kind: 'user-matches'; readonly regex: Regex }
  | { readonly kind: 'owner'; readonly param: string }
  | { readonly kind: 'ip'; readonly networks: Networks }
  | { readonly kind: 'ask'; readonly url: string }
  | { readonly kind: 'any' | 'all'; readonly parts: readonly Requirement[] }
  | { readonly kind: 'not'; readonly part: Requirement };

/** Someone whose password has been verified. */
export interface User {
  readonly name: string;
  readonly groups: readonly string[];
}

/**
 * `not` leaves everything but `yes` and `no` as it is, so that a missing fact can never let anyone in.
 * `login`: depends on who the user is. `doubt`: depends on an address that the client does not have.
 * `{ ask }`: depends on that service's answer.
 */
export type Truth = 'yes' | 'no' | 'login' | 'doubt' | { readonly ask: string };

export interface Facts {
  readonly user: User | undefined;
  readonly address: string;
  readonly params: Params;
  /** What the service at this URL said, if it has been asked. */
  readonly answerOf?: (url: string) => boolean | undefined;
}

export function evaluate(requirement: Requirement, facts: Facts): Truth {
  const { user } = facts;
  switch (requirement.kind) {
    case 'public':
      return 'yes';
    case 'deny':
      return 'no';
    case 'ip':
      return truthOf(requirement.networks.has(facts.address), 'doubt');
    case 'any':
      return combine(requirement.parts, facts, 'yes', 'no');
    case 'all':
      return combine(requirement.parts, facts, 'no', 'yes');
    case 'not': {
      const truth = evaluate(requirement.part, facts);
      return truth === 'yes' ? 'no' : truth === 'no' ? 'yes' : truth;
    }
    case 'valid-user':
      return user ? 'yes' : 'login';
    case 'member':
      return truthOf(user && isMember(user, requirement.users, requirement.groups), 'login');
    case 'user-matches':
      return truthOf(user && requirement.regex.match(user.name) !== undefined, 'login');
    case 'owner':
      return truthOf(user && facts.params[requirement.param] === user.name, 'login');
    case 'ask':
      return user ? truthOf(facts.answerOf?.(requirement.url), { ask: requirement.url }) : 'login';
  }
}

function truthOf(holds: boolean | undefined, otherwise: Truth): Truth {
  return holds === undefined ? otherwise : holds ? 'yes' : 'no';
}

function isMember(user: User, users: ReadonlySet<string>, groups: ReadonlySet<string>): boolean {
  return users.has(user.name) || user.groups.some((group) => groups.has(group.toLowerCase()));
}

function combine(parts: readonly Requirement[], facts: Facts, decisive: Truth, neutral: Truth): Truth {
  let result = neutral;
  for (const part of parts) {
    const truth = evaluate(part, facts);
    if (truth === decisive) return decisive;
    // `login` and `ask` outrank `doubt`: `any: [ip, valid-user]` still prompts a client with no address.
    if (truth !== neutral && (result === neutral || result === 'doubt')) result = truth;
  }
  return result;
}

/** The requirement and everything nested in it, outermost first. */
export function* partsOf(requirement: Requirement): Generator<Requirement> {
  yield requirement;
  for (const child of childrenOf(requirement)) yield* partsOf(child);
}

export function childrenOf(requirement: Requirement): readonly Requirement[] {
  return 'parts' in requirement ? requirement.parts : 'part' in requirement ? [requirement.part] : [];
}

/** Whether any part is about the user, so that a route with it needs a realm. */
export function involvesLogin(requirement: Requirement): boolean {
  const aboutUser = ['valid-user', 'member', 'user-matches', 'owner', 'ask'];
  return [...partsOf(requirement)].some((part) => aboutUser.includes(part.kind));
}

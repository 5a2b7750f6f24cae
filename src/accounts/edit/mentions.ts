import type { Requirement } from '../../policy/requirement.js';

/** A requirement of the config that is checked against a realm's users. */
export interface NamingRule {
  readonly place: string;
  readonly requirement: Requirement;
}

export interface Mention {
  readonly place: string;
  /** Under an odd number of `not`, so that being named keeps a user out. */
  readonly negated: boolean;
}

export function mentionsOfUser(rules: readonly NamingRule[], name: string): Mention[] {
  return mentions(rules, (part) => part.kind === 'member' && part.users.has(name));
}

export function mentionsOfGroup(rules: readonly NamingRule[], name: string): Mention[] {
  return mentions(rules, (part) => part.kind === 'member' && part.groups.has(name.toLowerCase()));
}

/** Where a `user_matches` pattern takes in this name. */
export function patternsMatching(rules: readonly NamingRule[], name: string): Mention[] {
  return mentions(rules, (part) => part.kind === 'user-matches' && part.regex.match(name) !== undefined);
}

export function without(some: readonly Mention[], others: readonly Mention[]): Mention[] {
  return some.filter((a) => !others.some((b) => a.place === b.place && a.negated === b.negated));
}

function mentions(rules: readonly NamingRule[], names: (part: Requirement) => boolean): Mention[] {
  const senses = (part: Requirement, negated: boolean): boolean[] => {
    if ('parts' in part) return part.parts.flatMap((inner) => senses(inner, negated));
    if ('part' in part) return senses(part.part, !negated);
    return names(part) ? [negated] : [];
  };
  return rules.flatMap(({ place, requirement }) =>
    [...new Set(senses(requirement, false))].map((negated) => ({ place, negated })),
  );
}

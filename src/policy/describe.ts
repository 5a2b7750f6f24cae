import type { Requirement } from './requirement.js';

/** A requirement on one line, close to how the config writes it. */
export function describeRequirement(requirement: Requirement): string {
  switch (requirement.kind) {
    case 'member':
      return (['users', 'groups'] as const)
        .filter((key) => requirement[key].size > 0)
        .map((key) => `${key}: ${[...requirement[key]].join(', ')}`)
        .join(' or ');
    case 'user-matches':
      return `user_matches: ${requirement.regex.source}`;
    case 'owner':
      return `owner: ${requirement.param}`;
    case 'ip':
      return `ip: ${requirement.networks.sources.join(', ')}`;
    case 'ask': {
      // The rest of the URL may hold a secret.
      const { origin, pathname } = new URL(requirement.url);
      return `ask: ${origin}${pathname}`;
    }
    case 'any':
    case 'all':
      return `${requirement.kind} (${requirement.parts.map(describeRequirement).join('; ')})`;
    case 'not':
      return `not (${describeRequirement(requirement.part)})`;
    default:
      return requirement.kind;
  }
}

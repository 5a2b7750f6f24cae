import { evaluate, type Requirement, type User } from './requirement.js';

/** `depends`: on the address, on whose path it is, or on an `ask` service. */
export type Reach = 'yes' | 'no' | 'depends';

/** Whether a requirement holds for someone, over all paths and answers, and all addresses if none is given. */
export function reachOf(
  requirement: Requirement,
  user: User | undefined,
  address: string | undefined,
): Reach {
  function comesOutAs(wanted: 'yes' | 'no', part: Requirement): Reach {
    switch (part.kind) {
      case 'not':
        return comesOutAs(wanted === 'yes' ? 'no' : 'yes', part.part);
      case 'any':
      case 'all': {
        const reaches = part.parts.map((inner) => comesOutAs(wanted, inner));
        const [decisive, neutral] =
          (part.kind === 'any') === (wanted === 'yes') ? (['yes', 'no'] as const) : (['no', 'yes'] as const);
        return reaches.includes(decisive) ? decisive : reaches.includes('depends') ? 'depends' : neutral;
      }
      default: {
        const open =
          part.kind === 'ip' ? address === undefined : user && (part.kind === 'owner' || part.kind === 'ask');
        if (open) return 'depends';
        return evaluate(part, { user, address: address ?? '', params: {} }) === wanted ? 'yes' : 'no';
      }
    }
  }
  return comesOutAs('yes', requirement);
}

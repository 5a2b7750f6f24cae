import { evaluate, type Requirement, type User } from './requirement.js';

/** `depends`: on the address, on who logs in, on whose path it is, or on an `ask` service. */
export type Reach = 'yes' | 'no' | 'depends';

/**
 * Whether a requirement holds for someone, over all paths and answers, and all addresses if none is given.
 * `user` is undefined for a client who does not log in, and `anyone` to ask whether any user could meet it.
 */
export function reachOf(
  requirement: Requirement,
  user: User | 'anyone' | undefined,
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
        if (part.kind === 'ip' && address === undefined) return 'depends';
        if (user && (part.kind === 'owner' || part.kind === 'ask')) return 'depends';
        const truth = evaluate(part, {
          user: user === 'anyone' ? undefined : user,
          address: address ?? '',
          params: {},
        });
        if (truth === 'login' && user === 'anyone') return 'depends';
        return truth === wanted ? 'yes' : 'no';
      }
    }
  }
  return comesOutAs('yes', requirement);
}

import { stateOfGrant } from '../accounts/profiles/grants.js';
import { EMPTY_PROFILE, type Grant, hasExpired } from '../accounts/profiles/profile.js';
import { formatTime } from '../accounts/profiles/time.js';
import type { AccountStore, Lookup } from '../accounts/store.js';
import type { LastLogins } from '../auth/last-logins.js';
import type { Realm } from '../config/config.js';

/** What is known of a user beside their entry, with no digest or key. Times are written like `2027-01-31T17:00:00Z`. */
export interface ProfileSummary {
  readonly expires: string | null;
  readonly expired: boolean;
  /** Its `expires` is the user's own, if that comes first. */
  readonly invitation: GrantSummary | null;
  readonly tokens: readonly (GrantSummary & { readonly label: string })[];
  readonly secondFactor: FactorSummary;
  /** Null if none is on record. */
  readonly lastLogin: string | null;
  /** When the record of logins began. Null if there is no record. */
  readonly loginsSince: string | null;
}

export interface GrantSummary {
  readonly created: string;
  readonly expires: string | null;
  /**
   * `ended`: its user is gone, or has a new password. `suspended`: its user is locked or has expired, and it may work
   * again when they do. `unknown`: the user's directory cannot be reached.
   */
  readonly state: 'active' | 'expired' | 'ended' | 'suspended' | 'unknown';
}

export interface FactorSummary {
  /** `due`: the realm requires one, and the user has yet to set it up. `ignored`: they have one, but the realm has them off. */
  readonly state: 'none' | 'due' | 'active' | 'ignored';
  readonly created: string | null;
  /** How many are left. */
  readonly recoveryCodes: number;
}

/** `name` is spelled as the user's source has it. Only a token or an invitation makes this ask a directory. */
export async function profileSummary(
  realm: Pick<Realm, 'name' | 'secondFactor'>,
  store: AccountStore,
  name: string,
  { now, lastLogins }: { now: number; lastLogins?: LastLogins | undefined },
): Promise<ProfileSummary> {
  const profile = store.profileOf(name) ?? EMPTY_PROFILE;
  const { invitation, tokens, factor } = profile;
  const holder = invitation || tokens.length > 0 ? await store.find(name, '') : undefined;
  const summarise = (grant: Grant): GrantSummary => ({
    created: formatTime(grant.created),
    expires: timeOrNull(grant.expires),
    state: stateOf(grant, name, holder, now),
  });
  const withFactor = realm.secondFactor === 'off' ? 'ignored' : 'active';
  const withoutFactor = realm.secondFactor === 'required' ? 'due' : 'none';
  return {
    expires: timeOrNull(profile.expires),
    expired: hasExpired(profile, now),
    invitation: invitation
      ? { ...summarise(invitation), expires: timeOrNull(earlier(invitation.expires, profile.expires)) }
      : null,
    tokens: tokens.map((token) => ({ label: token.label, ...summarise(token) })),
    secondFactor: {
      state: factor ? withFactor : withoutFactor,
      created: timeOrNull(factor?.created),
      recoveryCodes: factor?.recovery.length ?? 0,
    },
    lastLogin: timeOrNull(lastLogins?.get(realm.name, name)),
    loginsSince: timeOrNull(lastLogins?.since),
  };
}

function stateOf(grant: Grant, name: string, holder: Lookup | undefined, now: number): GrantSummary['state'] {
  if (holder?.kind === 'found')
    return holder.account.name === name ? stateOfGrant(grant, holder.account, now) : 'ended';
  if (holder?.kind === 'unknown') return 'ended';
  if (hasExpired(grant, now)) return 'expired';
  return holder?.kind === 'unusable' ? 'suspended' : 'unknown';
}

function earlier(a: number | undefined, b: number | undefined): number | undefined {
  return a === undefined || b === undefined ? (a ?? b) : Math.min(a, b);
}

/** To the second. */
function timeOrNull(time: number | undefined): string | null {
  return time === undefined ? null : formatTime(time - (time % 1000));
}

import type { DirectorySource } from '../../store.js';

/** A search of the whole subtree at `base`. The filter has `{user}` or `{dn}` where values go. */
export interface Search {
  readonly base: string;
  readonly filter: string;
}

/** The `ldap` key of a realm. `secret` is the password of `bindDn`. */
export interface LdapSource extends DirectorySource {
  readonly kind: 'ldap';
  /** Scheme, host and port only, so they may be shown. Never empty. */
  readonly urls: readonly string[];
  /** For those of `urls` that are `ldap://`. */
  readonly startTls: boolean;
  /** PEM text. */
  readonly ca: string | undefined;
  /** The name that certificates must have, in place of each URL's host. */
  readonly serverName: string | undefined;
  /** Whether a referral counts as no entry, and not as part of the answer missing. */
  readonly ignoresReferrals: boolean;
  /** Undefined searches anonymously. */
  readonly bindDn: string | undefined;
  readonly users: Search;
  /** The attributes that the user filter compares with the typed name, in lower case. */
  readonly loginAttributes: readonly string[];
  /** The one of those that gives a user's name. */
  readonly nameAttribute: string;
  /** Undefined takes the groups from the user's `memberOf`. */
  readonly groups: (Search & { readonly hasDefaultFilter: boolean }) | undefined;
}

/** Names the directory in messages. */
export function placeOf({ urls }: LdapSource): string {
  return urls.join(', ');
}

/** Active Directory's test for a member at any depth. */
export const NESTED_MEMBER = /\(member:1\.2\.840\.113556\.1\.4\.1941:=\{dn\}\)/gi;

/** Whether, on Active Directory, a user also has the groups that hold their groups. */
export function findsNestedGroups({ groups }: LdapSource): boolean {
  return !groups || groups.hasDefaultFilter || groups.filter.match(NESTED_MEMBER) !== null;
}

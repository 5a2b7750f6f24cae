import type { Problem } from '../../problem.js';
import type { AccountIndex } from '../account-index.js';
import type { Lookup } from '../store.js';

/**
 * A database, program or LDAP server, asked about the names that no file has. It gives either a user's hash, or an `Account.check`
 * that tries a password. Such a check gets whatever was typed, and must never let an empty password reach the service.
 */
export interface Directory {
  /**
   * Called for every request of such a name, also with a cookie or a remembered password, and again in a new login.
   * Nothing else caches lookups, so a slow directory extends `CachedDirectory`. (`PasswordCache` keeps `check`'s verdicts.)
   *
   * `name` is as the client typed it, and one person must have one account name, or `ALICE` would slip past
   * `not: { users: alice }`. So either answer `unknown` to every spelling but one, or give the account the directory's
   * own spelling. Then `find` of that spelling must give the same account, and `index` must have no entry for it.
   *
   * `index` is the realm's inline and file accounts as they are now. Its `groupsOf` adds their groups to the user's.
   *
   * A failure is `UNAVAILABLE`, which gives 503, and never `unknown`. A rejection counts as a bug, and gives 500.
   */
  find(name: string, index: AccountIndex): Lookup | Promise<Lookup>;
  /**
   * See `AccountStore.recall`. Called twice a second for each open stream. Undefined keeps the stream open, so it
   * must not last: after a lookup that failed, give `UNAVAILABLE`.
   */
  recall(name: string, index: AccountIndex): Lookup | undefined;
  /**
   * False during an outage, for the metrics and the console. It does not make a replica unready, and `find` is
   * called all the same.
   */
  readonly available: boolean;
  readonly warnings: readonly Problem[];
  /** Drops whatever it remembers about users. */
  forget?(): void;
  close(): Promise<void>;
}

export const UNAVAILABLE = { kind: 'unavailable' } as const;

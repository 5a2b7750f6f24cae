import type { Problem } from '../problem.js';
import type { LineKind } from './profiles/profile-line.js';
import type { Limits, Profile } from './profiles/profile.js';

/** Where a realm's users and groups come from. Plain data with absolute paths: equal sources share a store. */
export interface AccountSource {
  /** Selects the lines of htdigest files. */
  readonly title: string;
  readonly users: readonly { readonly name: string; readonly hash: string; readonly place: string }[];
  readonly groups: readonly { readonly name: string; readonly members: readonly string[] }[];
  /** In the order of the config: the first that has a user wins. */
  readonly userFiles: readonly { readonly path: string; readonly format: UserFileFormat }[];
  readonly groupFiles: readonly string[];
  readonly rolesField: boolean;
  readonly defaultGroups: readonly string[];
  readonly allowPlaintext: boolean;
  readonly htpasswdDir: string | undefined;
  readonly directory: DirectorySource | undefined;
  /** The path of the profile file. */
  readonly profiles: string | undefined;
}

export const NO_ACCOUNTS: Omit<AccountSource, 'title'> = {
  users: [],
  groups: [],
  userFiles: [],
  groupFiles: [],
  rolesField: false,
  defaultGroups: [],
  allowPlaintext: false,
  htpasswdDir: undefined,
  directory: undefined,
  profiles: undefined,
};

export type UserFileFormat = 'htpasswd' | 'htdigest' | 'plain';

/** What the settings of every kind of directory have. Each kind adds its own, in its folder of directories/. */
export interface DirectorySource {
  /** What messages call it, such as "the database". */
  readonly label: string;
  /** The password that htgate logs in to it with, as the config spells it. */
  readonly secret?: string | undefined;
  /**
   * Set if it gives no hash, and only says whether a password is right (see `Account.check`). The config then fills
   * in `ruleNames`, and a reload that changes the realm's sources makes the server forget remembered passwords.
   */
  readonly checksPasswords?: true;
  /** If it checks passwords: the user names in the realm's rules, which fix how a name must be spelled. */
  readonly ruleNames?: readonly string[];
}

export interface Account {
  readonly name: string;
  /** What `verifyHash` takes. Empty when `check` does the verifying. */
  readonly hash: string;
  readonly groups: readonly string[];
  readonly profile?: Profile | undefined;
  /** Set if the user is in no file, but in the realm's directory. */
  readonly fromDirectory?: true;
  /** Set if the directory cannot say whether there is such a user, as a `command` cannot. Only `check` shows it. */
  readonly presumed?: true;
  /**
   * Stands in for the hash that an LDAP server keeps to itself. It changes when the entry is made anew or gets a new
   * password, as far as the server shows that. It is no secret, and proves nothing.
   */
  readonly passwordStamp?: string;
  /** The stamp of version 0.2.0. It misses some new passwords, so it holds only for what was made `since` the last. */
  readonly formerStamp?: { readonly stamp: string; readonly since: number };
  /**
   * Set by any directory that checks passwords itself instead of giving a hash, as a `command` does. Says whether
   * the password is right, and rejects if the directory gives no verdict. It must itself refuse an empty or blank
   * password without passing it on: LDAP takes that for an anonymous bind, which succeeds.
   */
  readonly check?: (password: Buffer) => Promise<boolean>;
}

export type Lookup =
  | { readonly kind: 'found'; readonly account: Account }
  | {
      /** `unusable`: the entry is locked, disabled, empty or malformed, or the user has expired. */
      readonly kind: 'unknown' | 'unusable';
      /** A hash of the store's commonest kind and cost, to spend the same time on. */
      readonly decoy: string;
      /** Set, to the name as its source spells it, if the user has expired. */
      readonly expired?: string;
      /** In place of `decoy`, if known users have an `Account.check`: takes as long as that, and never says yes. */
      readonly check?: (password: Buffer) => Promise<false>;
    }
  | { readonly kind: 'unavailable' };

/** One user entry, for reports. */
export interface ListedUser {
  readonly name: string;
  /** As stored, so possibly locked or malformed. */
  readonly hash: string;
  readonly groups: readonly string[];
  /** Undefined for a user written in the config or the environment. */
  readonly file: { readonly path: string; readonly format: UserFileFormat } | undefined;
  readonly place: string;
}

/** A realm's users and groups as they are now. */
export interface AccountStore {
  /** Runs on every request, so it is synchronous whenever the answer is in memory. `host` is normalised. */
  find(name: string, host: string): Lookup | Promise<Lookup>;
  /**
   * Like `find`, but never waits: it gives a directory's last answer, however old, and has a new one fetched in the
   * background. Undefined until the directory has answered for this name.
   */
  recall(name: string, host: string): Lookup | undefined;
  /** Whether the config or a file has an entry of this name. It never asks a directory. */
  lists(name: string, host: string): boolean;
  /** What the profile file says of exactly this name, whether or not there is such a user. */
  profileOf(name: string): Profile | undefined;
  /** Quicker than `profileOf` for going through all users, and leaves alone the profiles kept ready for requests. */
  limitsOf(name: string): Limits;
  /** The names that have a profile, or a line of one of these kinds. */
  profiled(kinds?: readonly LineKind[]): Iterable<string>;
  /** False for a host that has no file in `htpasswd_dir`. */
  serves(host: string): boolean;
  /** Names the file of `htpasswd_dir` that serves this host; empty without one. */
  siteOf(host: string): string;
  /** The path of the user file whose entry counts for this name. Those of `htpasswd_dir` are left out. */
  fileOf(name: string): string | undefined;
  /** False while a user, group or profile file is missing or unreadable. Then nobody can log in. */
  readonly filesAvailable: boolean;
  /** False while a file is missing or the database is down. */
  readonly available: boolean;
  /** Whether a database or program is asked too. `users` and `groups` do not list what it knows. */
  readonly hasDirectory: boolean;
  readonly warnings: readonly Problem[];
  /** Iterate without awaiting, or in `listByTurns`: a reload in between throws. */
  users(): Iterable<ListedUser>;
  /** Group name, as first written, to members. */
  groups(): ReadonlyMap<string, readonly string[]>;
  /** Forgets what a database said, and reads changed files, waiting a few seconds for any that is being written. */
  refresh(): Promise<void>;
  /** Puts an edit in force: reads the files that htgate wrote or that have rested, and waits for no other. */
  takeFinished(): Promise<void>;
  close(): Promise<void>;
}

export type StoreEvent =
  | { readonly kind: 'reloaded'; readonly path: string; readonly warnings: readonly Problem[] }
  | { readonly kind: 'failed'; readonly problem: Problem }
  | { readonly kind: 'delayed'; readonly problem: Problem }
  | { readonly kind: 'recovered'; readonly place: string };

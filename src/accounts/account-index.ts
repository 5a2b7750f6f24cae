import { Decoys } from './decoys.js';
import type { GroupTable } from './files/group-table.js';
import type { UserEntry } from './files/user-line.js';
import type { UserTable } from './files/user-table.js';
import { commaList } from './names.js';
import type { ProfileTable } from './profiles/profile-table.js';
import type { AccountSource, ListedUser, Lookup } from './store.js';

const MAX_CACHED = 20_000;

/** One version of a realm's user, group and profile tables, in order of precedence. A reload makes a new one. */
export class AccountIndex {
  /** See `Lookup`. */
  readonly decoy: string;
  readonly unknown: Lookup;
  readonly #unusable: Lookup;
  /** The answers for users that have been asked for, so that a repeated request allocates nothing. */
  readonly #cached = new Map<string, Lookup>();

  constructor(
    private readonly source: AccountSource,
    private readonly userTables: readonly UserTable[],
    private readonly groupTables: readonly GroupTable[],
    readonly profiles?: ProfileTable,
  ) {
    const decoy = Decoys.of(userTables.map(({ decoys }) => decoys)).commonest();
    this.decoy = decoy;
    this.unknown = { kind: 'unknown', decoy };
    this.#unusable = { kind: 'unusable', decoy };
  }

  /** This index with one more table, which comes last. */
  with(table: UserTable): AccountIndex {
    return new AccountIndex(this.source, [...this.userTables, table], this.groupTables, this.profiles);
  }

  /** Undefined if no table has the name. */
  find(name: string): Lookup | undefined {
    return this.#cached.get(name) ?? this.#prepare(name);
  }

  fileOf(name: string): string | undefined {
    return this.userTables.find((table) => table.get(name))?.file?.path;
  }

  /** `own` are the groups that came with the user's entry. Those of the group tables are added. */
  groupsOf(name: string, own: readonly string[]): string[] {
    const listed = this.groupTables.flatMap((table) => table.groupsOf(name));
    const groups = new Map<string, string>();
    for (const group of [...listed, ...(own.length > 0 ? own : this.source.defaultGroups)]) {
      if (!groups.has(group.toLowerCase())) groups.set(group.toLowerCase(), group);
    }
    return [...groups.values()];
  }

  /** The entries that count. With `only`, those of that table. */
  *users(only?: UserTable): Generator<ListedUser> {
    for (const [rank, table] of this.userTables.entries()) {
      if (only && table !== only) continue;
      const earlier = this.userTables.slice(0, rank);
      for (const { entry, place } of table.entries()) {
        const { name, hash } = entry;
        if (earlier.some((other) => other.get(name))) continue;
        yield { name, hash, groups: this.groupsOf(name, this.#rolesOf(entry)), file: table.file, place };
      }
    }
  }

  /** Every user name that a table admits, groups or limits, with repeats. */
  *names(): Generator<string> {
    for (const table of this.userTables) for (const { entry } of table.entries()) yield entry.name;
    for (const table of this.groupTables) for (const { members } of table.lines()) yield* members;
    yield* this.profiles?.names(['expires', 'factor']) ?? [];
  }

  /** Every group of the tables, and those that `users` have from elsewhere. */
  groups(users: Iterable<ListedUser>): Map<string, string[]> {
    const groups = new Map<string, { name: string; members: Set<string> }>();
    const add = (name: string, members: readonly string[]): void => {
      const group = groups.get(name.toLowerCase()) ?? { name, members: new Set() };
      groups.set(name.toLowerCase(), group);
      for (const member of members) group.members.add(member);
    };
    for (const table of this.groupTables) for (const { name, members } of table.lines()) add(name, members);
    for (const name of this.source.defaultGroups) add(name, []);
    if (this.source.rolesField || this.source.defaultGroups.length > 0) {
      for (const user of users) for (const name of user.groups) add(name, [user.name]);
    }
    return new Map(Array.from(groups.values(), ({ name, members }) => [name, [...members]]));
  }

  #prepare(name: string): Lookup | undefined {
    for (const table of this.userTables) {
      const entry = table.get(name);
      if (!entry) continue;
      if (entry.inspection.kind === 'unusable') return this.#unusable;
      const groups = this.groupsOf(name, this.#rolesOf(entry));
      const lookup: Lookup = { kind: 'found', account: { name, hash: entry.hash, groups } };
      if (this.#cached.size >= MAX_CACHED) this.#cached.clear();
      this.#cached.set(name, lookup);
      return lookup;
    }
    return undefined;
  }

  #rolesOf({ third }: UserEntry): string[] {
    return this.source.rolesField ? commaList(third) : [];
  }
}

import { HtgateError, type Problem } from '../../../problem.js';
import type { AccountIndex } from '../../account-index.js';
import { Decoys } from '../../decoys.js';
import { readHash, type StoredHash } from '../../files/user-line.js';
import type { StoreContext } from '../../outage.js';
import type { AccountSource, Lookup } from '../../store.js';
import { CachedDirectory, type Finding } from '../cached-directory.js';
import type { Directory } from '../directory.js';
import { describeFailure } from './driver.js';
import { openUserQueries, type SqlSource, type UserQueries } from './user-queries.js';

interface DatabaseUser {
  readonly name: string;
  readonly stored: StoredHash;
  readonly groups: readonly string[];
}

/** Throws if a query is unfit. A database that is down is only a warning: it may still be starting. */
export async function openDatabaseUsers(
  source: SqlSource,
  context: StoreContext,
  { allowPlaintext }: AccountSource,
): Promise<Directory> {
  const users = new DatabaseUsers(await openUserQueries(source), allowPlaintext, context);
  const failure = await users.probe();
  if (!(failure instanceof HtgateError)) return users;
  await users.close();
  throw failure;
}

export class DatabaseUsers extends CachedDirectory<DatabaseUser> {
  readonly #decoys = new Decoys();

  constructor(
    private readonly queries: UserQueries,
    private readonly allowPlaintext: boolean,
    context: StoreContext,
  ) {
    super(context);
  }

  override get warnings(): readonly Problem[] {
    return [...super.warnings, ...this.queries.warnings];
  }

  protected async fetch(name: string): Promise<Finding<DatabaseUser>> {
    const record = await this.queries.fetch(name);
    if (record.kind !== 'user') return record;
    const stored = readHash(record.user.stored, this.allowPlaintext);
    this.#decoys.add(stored.hash);
    return { kind: 'user', user: { name, stored, groups: record.user.groups } };
  }

  protected describe(error: unknown): Problem {
    const unfit = error instanceof HtgateError ? error.problems[0] : undefined;
    return unfit ?? { place: this.queries.place, message: describeFailure(error) };
  }

  protected toLookup(user: DatabaseUser | undefined, index: AccountIndex): Lookup {
    if (user?.stored.inspection.kind !== 'usable')
      return { kind: user ? 'unusable' : 'unknown', decoy: this.#decoys.commonest() };
    const { name, stored } = user;
    const groups = index.groupsOf(name, user.groups);
    return { kind: 'found', account: { name, hash: stored.hash, groups, fromDirectory: true } };
  }

  protected disconnect(): Promise<void> {
    return this.queries.close();
  }
}

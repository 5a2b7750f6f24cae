import { type HashFormat, inspectHash, type UnusableHash } from '../../hashes/inspect.js';
import { encodingsOf, verifyHash } from '../../hashes/verify.js';
import { openAccounts } from '../open.js';
import type { AccountSource, AccountStore, ListedUser, Lookup } from '../store.js';
import { refusal } from './draft.js';
import { unknownGroup } from './group-edits.js';
import { sameGroup } from './names.js';

/** A user, without the hash. */
export interface UserSummary {
  readonly name: string;
  readonly groups: readonly string[];
  /** Only an `active` user can log in. */
  readonly state: 'active' | UnusableHash['reason'];
  /** Null if the entry holds no hash that htgate knows. */
  readonly format: HashFormat | null;
  readonly weak: boolean;
  /** `file:line`. */
  readonly place: string;
}

/** Looks at a realm as the server would see it now. */
export async function readAccounts<Result>(
  source: AccountSource,
  look: (store: AccountStore) => Result | Promise<Result>,
): Promise<Result> {
  const store = await openAccounts(source, { clock: Date.now, watch: false });
  try {
    return await look(store);
  } finally {
    await store.close();
  }
}

export function summarise({ name, groups, hash, place }: ListedUser): UserSummary {
  const inspection = inspectHash(hash);
  const state = inspection.kind === 'usable' ? 'active' : inspection.reason;
  const inner = state === 'locked' ? inspectHash(hash.slice(1)) : inspection;
  const { format = null, weak = false } = inner.kind === 'usable' ? inner : {};
  return { name, groups, state, format, weak, place };
}

/** Those of these names that the realm's database or other directory has, expired users too. */
export function findInDirectory(source: AccountSource, names: Iterable<string>): Promise<UserSummary[]> {
  const place = source.directory?.label;
  if (place === undefined) return Promise.resolve([]);
  return readAccounts({ ...source, profiles: undefined }, async (store) => {
    const users: UserSummary[] = [];
    for (const name of names) {
      const lookup = await lookUpIn(store, name);
      if (lookup.kind !== 'found' || !lookup.account.fromDirectory) continue;
      users.push({ ...summarise({ ...lookup.account, place, file: undefined }), state: 'active' });
    }
    return users;
  });
}

/** The encoding of the password that the hash accepts. As at a login, its UTF-8 or Latin-1 twin counts. */
export async function matchingEncoding(hash: string, password: Buffer): Promise<Buffer | undefined> {
  for (const encoded of encodingsOf(password.toString('latin1'))) {
    if (await verifyHash(hash, encoded)) return encoded;
  }
  return undefined;
}

/** Whether the server would accept this login. `host` matters only with `htpasswd_dir`. */
export async function verifyLogin(
  store: AccountStore,
  name: string,
  password: Buffer,
  host = '',
): Promise<boolean> {
  const lookup = await lookUpIn(store, name, host);
  const { hash, check } = lookup.kind === 'found' ? lookup.account : { ...lookup, hash: lookup.decoy };
  const right = check ? await check(password) : (await matchingEncoding(hash, password)) !== undefined;
  return right && lookup.kind === 'found';
}

/** Rejects if the realm cannot say. */
export async function lookUpIn(
  store: AccountStore,
  name: string,
  host = '',
): Promise<Exclude<Lookup, { kind: 'unavailable' }>> {
  const lookup = await store.find(name, host);
  if (lookup.kind !== 'unavailable') return lookup;
  throw refusal('bad-file', 'realm', 'its users cannot be reached. Run `htgate check`.');
}

export interface Group {
  readonly name: string;
  readonly members: readonly string[];
}

export function listGroups(store: AccountStore): Group[] {
  return Array.from(store.groups(), ([name, members]) => ({ name, members }));
}

export function membersOf(store: AccountStore, group: string): readonly string[] {
  const found = listGroups(store).find(({ name }) => sameGroup(name, group));
  if (!found) throw unknownGroup(group);
  return found.members;
}

export function groupsOf(store: AccountStore, user: string): string[] {
  return listGroups(store).flatMap(({ name, members }) => (members.includes(user) ? [name] : []));
}

// A password that an admin sets ends the throttle's blocks of that user. Commands cannot reach a running server, so
// the server notices the new password in its files, and takes it for an admin's unless a user's change was announced.
import type { AccountStore } from '../accounts/store.js';
import type { GuessedPassword, Throttle } from './throttle.js';

/** Undefined for a name that a directory would be asked for, and while the files cannot be read. */
export function storedPassword(store: AccountStore, name: string, host: string): GuessedPassword | undefined {
  if (store.hasDirectory && !store.lists(name, host)) return undefined;
  const lookup = store.recall(name, host);
  if (!lookup || lookup.kind === 'unavailable') return undefined;
  // A block outlives its request, and a Host header can be 64 KB. A name that leads to a file is short.
  const kept = store.siteOf(host) === '' ? '' : Buffer.from(host).toString();
  return { name, host: kept, hash: lookup.kind === 'found' ? lookup.account.hash : '' };
}

/** Call it whenever users have been read anew. */
export async function liftBlocks(
  throttle: Throttle,
  realms: ReadonlyMap<string, { readonly store: AccountStore }>,
): Promise<void> {
  const lifted = [];
  for (const { key, realm = '', password } of throttle.blocks()) {
    const store = realms.get(realm)?.store;
    const now = password && store && storedPassword(store, password.name, password.host);
    if (!now?.hash || !password || now.hash === password.hash) continue;
    if (throttle.counters.get(ownChangeKey(password.hash))?.points) password.hash = now.hash;
    else lifted.push(throttle.unblock(key));
  }
  await Promise.all(lifted);
}

/**
 * Runs a user's own change of the password that has this hash, which must give a guesser no fresh tries. It is
 * announced among the throttle's counters, which replicas share.
 */
export async function keepingBlocks<Result>(
  throttle: Throttle | undefined,
  hash: string,
  change: () => Promise<Result>,
): Promise<Result> {
  await throttle?.counters.add(ownChangeKey(hash), 1);
  try {
    return await change();
  } catch (error) {
    await throttle?.counters.add(ownChangeKey(hash), -1);
    throw error;
  }
}

function ownChangeKey(hash: string): string {
  return `own change\n${hash}`;
}

import type { LiveRealm, Snapshot } from '../gate/snapshot.js';

/** Puts an edit in force before it is reported as done, also in other realms that read the same files. */
export async function refreshStores({ realms }: Snapshot, edited: LiveRealm): Promise<void> {
  const stores = new Set([edited, ...realms.values()].map(({ store }) => store));
  await Promise.all([...stores].map((store) => store.takeFinished()));
}

import type { LiveRealm, Runtime } from '../gate/runtime.js';

/** Puts an edit in force before it is reported as done, also in other realms that read the same files. */
export async function refreshStores({ realms }: Runtime, edited: LiveRealm): Promise<void> {
  const stores = new Set([edited, ...realms.values()].map(({ store }) => store));
  await Promise.all([...stores].map((store) => store.refresh()));
}

import { openAccounts } from '../accounts/open.js';
import type { AccountStore } from '../accounts/store.js';
import type { Config } from '../config/config.js';
import { HtgateError, type Problem } from '../problem.js';

/** By realm name. */
export type Stores = ReadonlyMap<string, AccountStore>;

/** Opens each realm's users for as long as `use` runs. `failures` are those of realms that could not be opened. */
export async function withStores<T>(
  config: Config,
  use: (stores: Stores, failures: readonly Problem[]) => Promise<T>,
): Promise<T> {
  const stores = new Map<string, AccountStore>();
  const failures: Problem[] = [];
  try {
    for (const [name, realm] of config.realms) {
      try {
        stores.set(name, await openAccounts(realm.accounts, { clock: Date.now, watch: false }));
      } catch (error) {
        if (!(error instanceof HtgateError)) throw error;
        failures.push(...error.problems);
      }
    }
    return await use(stores, failures);
  } finally {
    await Promise.all([...stores.values()].map((store) => store.close()));
  }
}

/** As `withStores`, but rejects if any realm cannot be opened, as the server would. */
export function withEveryStore<T>(config: Config, use: (stores: Stores) => Promise<T>): Promise<T> {
  return withStores(config, (stores, failures) =>
    failures.length > 0 ? Promise.reject(new HtgateError('bad-file', failures)) : use(stores),
  );
}

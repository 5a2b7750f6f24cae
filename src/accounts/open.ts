import type { Clock } from '../clock.js';
import { HtgateError } from '../problem.js';
import type { Directory } from './directories/directory.js';
import type { StoreContext } from './outage.js';
import { RealmStore } from './realm-store.js';
import type { AccountSource, AccountStore, StoreEvent } from './store.js';

export interface OpenOptions {
  readonly clock: Clock;
  /** Whether to follow changes to the files. That never keeps the process alive. */
  readonly watch: boolean;
  /** Hears of each change once `find` shows it. What is wrong at the start is in the store's `warnings`. */
  readonly onEvent?: (event: StoreEvent) => void;
}

/** Opens a realm's users and groups. Throws an HtgateError if a file cannot be read. */
export async function openAccounts(source: AccountSource, options: OpenOptions): Promise<AccountStore> {
  let opened = false;
  const emit = (event: StoreEvent): void => (opened ? options.onEvent?.(event) : undefined);
  const store = new RealmStore(source, { clock: options.clock, emit });
  await store.open(async (context) => {
    const { htpasswdDir: folder } = source;
    const hosts =
      folder === undefined
        ? undefined
        : new (await import('./files/host-files.js')).HostFiles(folder, source, context);
    return { hosts, outside: await openOutside(source, context) };
  }, options.watch);
  opened = true;
  return store;
}

async function openOutside(source: AccountSource, context: StoreContext): Promise<Directory | undefined> {
  const { sql, command, allowPlaintext } = source;
  if (sql && command) {
    const message = 'a realm cannot have both `sql` and `command`. Give each a realm of its own.';
    throw new HtgateError('bad-config', { place: 'command', message });
  }
  if (sql)
    return (await import('./directories/sql/database-users.js')).openDatabaseUsers(
      sql,
      allowPlaintext,
      context,
    );
  if (command)
    return (await import('./directories/command/program-users.js')).openProgramUsers(command, context);
  return undefined;
}

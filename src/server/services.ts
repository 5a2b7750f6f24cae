import type { DestinationStream } from 'pino';
import type { AccountStore } from '../accounts/store.js';
import { HashPool } from '../auth/hash-pool.js';
import { PasswordCache } from '../auth/password-cache.js';
import { PasswordLogin } from '../auth/password-login.js';
import { Rehasher } from '../auth/rehasher.js';
import { SharedState } from '../auth/shared-state.js';
import type { Config } from '../config/config.js';
import type { StateDir } from '../files/state-dir.js';
import { Asker } from '../gate/ask.js';
import { type RequestEvent, RequestEvents } from '../gate/events.js';
import type { Services } from '../gate/services.js';
import type { Snapshot } from '../gate/snapshot.js';
import type { KeptState } from './kept-state.js';
import { createLog } from './log.js';
import { closeStores, SnapshotBuilder, storesOnlyIn } from './snapshot-builder.js';

/** The services, and what the server alone may do with them. */
export interface RunningServices extends Services {
  readonly stateDir: StateDir | undefined;
  /** Puts another config in force, or throws and changes nothing. */
  apply(config: Config): Promise<void>;
  flushLog(): void;
  reopenLog(): Promise<void>;
  close(): Promise<void>;
}

/** Requests that began under the old config may still be waiting for its stores. */
const STORE_AFTERLIFE = 30_000;
/** In a rush of reloads, the stores of only this many old configs stay open. */
const MAX_RETIRING = 4;

/** Opens everything of a server but its listeners. */
export async function startServices(
  initial: Config,
  { clock, timer }: Pick<Services, 'clock' | 'timer'>,
  logStream: DestinationStream | undefined,
): Promise<RunningServices> {
  const output = await createLog(initial.log, logStream);
  const { logger: log, droppedLines } = output;
  const access = (event: RequestEvent): void => log.info(event, 'request');
  const reloads = { config: { done: 0, failed: 0 }, accounts: { done: 0, failed: 0 } };
  const shared = new SharedState(clock, log);
  const builder = new SnapshotBuilder(shared, { log, clock, timer, reloads });
  const events = new RequestEvents();
  let kept: KeptState | undefined;
  let snapshot: Snapshot;
  try {
    if (initial.stateDir !== undefined)
      kept = await (
        await import('./kept-state.js')
      ).keepState(initial.stateDir, shared, { events, clock, log });
    snapshot = await builder.build(initial);
  } catch (error) {
    await kept?.close();
    await output.close();
    throw error;
  }

  const hashes = new HashPool();
  const passwordCache = new PasswordCache(hashes, clock);
  const rehasher = new Rehasher(hashes, log);
  const passwords = new PasswordLogin(passwordCache, (...login) => rehasher.upgrade(...login), clock);
  const asker = new Asker();
  let stopAccessLog = initial.log.access ? events.subscribe(access) : undefined;
  const retiring = new Set<() => Promise<void>>();

  async function apply(config: Config): Promise<void> {
    const old = snapshot;
    const next = await builder.build(config, old);
    snapshot = next;
    log.level = config.log.level;
    stopAccessLog?.();
    stopAccessLog = config.log.access ? events.subscribe(access) : undefined;
    if (checksPasswordsAnew(old, next)) passwordCache.forget();
    retireLater(storesOnlyIn(old.realms, next.realms));
  }

  /** Gets the stores alone, so that nothing else of the old config stays in memory. */
  function retireLater(stores: readonly AccountStore[]): void {
    if (stores.length === 0) return;
    const retire = (): Promise<void> => {
      clearTimeout(afterlife);
      retiring.delete(retire);
      return closeStores(stores);
    };
    const afterlife = setTimeout(() => void retire(), STORE_AFTERLIFE).unref();
    const [oldest] = retiring.add(retire);
    if (retiring.size > MAX_RETIRING) void oldest?.();
  }

  async function close(): Promise<void> {
    const retired = [...retiring].map((retire) => retire());
    await Promise.all([
      ...retired,
      closeStores(storesOnlyIn(snapshot.realms)),
      hashes.close(),
      asker.close(),
      shared.close(),
      kept?.close(),
    ]);
    await output.close();
  }

  return {
    snapshot: () => snapshot,
    log,
    clock,
    timer,
    events,
    passwords,
    passwordCache,
    hashes,
    rehasher,
    ask: (question) => asker.ask(question),
    endSession: (...logout) => shared.endSession(...logout),
    logouts: shared.logouts,
    outcomes: shared.outcomes,
    codeCounts: shared.codeCounts,
    lastLogins: kept?.lastLogins,
    stateDir: kept?.dir,
    reloads,
    apply,
    droppedLines,
    flushLog: () => output.flush(),
    reopenLog: () => output.reopen(),
    close,
  };
}

/** Whether to forget remembered passwords: `rehash` needs to see each again, and a new `command` may refuse it. */
function checksPasswordsAnew(old: Snapshot, next: Snapshot): boolean {
  return [...next.realms].some(([name, { settings, store }]) => {
    const before = old.realms.get(name);
    return (
      (settings.rehash && !before?.settings.rehash) ||
      (settings.accounts.directory?.checksPasswords === true && store !== before?.store)
    );
  });
}

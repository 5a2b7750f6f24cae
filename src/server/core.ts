import type { DestinationStream } from 'pino';
import { Authenticator } from '../auth/authenticator.js';
import { HashPool } from '../auth/hash-pool.js';
import { Verifier } from '../auth/verifier.js';
import type { Clock } from '../clock.js';
import type { Config } from '../config/config.js';
import { Asker } from '../gate/asker.js';
import { Identifier } from '../gate/identifier.js';
import { Journal } from '../gate/journal.js';
import { Judge } from '../gate/judge.js';
import type { Runtime } from '../gate/runtime.js';
import type { Services } from '../gate/services.js';
import { createLog } from './log.js';
import { Rehasher } from './rehasher.js';
import { closeStores, RuntimeBuilder } from './runtime-builder.js';
import { SharedState } from './shared-state.js';

/** Everything of a server but its listeners. */
export interface Core {
  readonly services: Services;
  /** Puts another config in force, or throws and changes nothing. */
  apply(config: Config): Promise<void>;
  flushLog(): void;
  close(): Promise<void>;
}

/** Requests that began under the old config may still be waiting for its stores. */
const STORE_AFTERLIFE = 30_000;

export async function createCore(
  initial: Config,
  clock: Clock,
  logStream: DestinationStream | undefined,
): Promise<Core> {
  const { logger: log, access, flush } = await createLog(initial.log, logStream);
  const reloads = { config: { done: 0, failed: 0 }, accounts: { done: 0, failed: 0 } };
  const shared = new SharedState(clock, log);
  const builder = new RuntimeBuilder(shared, log, clock, reloads);
  let runtime = await builder.build(initial);

  const hashes = new HashPool();
  const verifier = new Verifier(hashes, clock);
  const rehasher = new Rehasher(hashes, log);
  const authenticator = new Authenticator(verifier, (...login) => rehasher.upgrade(...login), clock);
  const identifier = new Identifier(authenticator, (account) => rehasher.formerHash(account));
  const asker = new Asker();
  const judge = new Judge(identifier, asker);
  const journal = new Journal();
  let stopAccessLog = initial.log.access ? journal.subscribe(access) : undefined;
  const retiring = new Map<NodeJS.Timeout, () => Promise<void>>();

  async function apply(config: Config): Promise<void> {
    const old = runtime;
    const next = await builder.build(config, old);
    runtime = next;
    log.level = config.log.level;
    stopAccessLog?.();
    stopAccessLog = config.log.access ? journal.subscribe(access) : undefined;
    if (checksPasswordsAnew(old, next)) verifier.forget();

    const retire = (): Promise<void> => {
      clearTimeout(timer);
      retiring.delete(timer);
      return closeStores(old.realms, next.realms);
    };
    const timer = setTimeout(() => void retire(), STORE_AFTERLIFE).unref();
    retiring.set(timer, retire);
  }

  async function close(): Promise<void> {
    const retired = [...retiring.values()].map((retire) => retire());
    await Promise.all([
      ...retired,
      closeStores(runtime.realms),
      hashes.close(),
      asker.close(),
      shared.close(),
    ]);
    flush();
  }

  const endSession: Services['endSession'] = (session) => shared.endSession(session);
  return {
    services: {
      runtime: () => runtime,
      log,
      clock,
      judge,
      identifier,
      journal,
      hashes,
      verifier,
      reloads,
      endSession,
    },
    apply,
    flushLog: flush,
    close,
  };
}

/** A remembered password is bound to its stored hash, which says nothing of a new program or a wish to rehash. */
function checksPasswordsAnew(old: Runtime, next: Runtime): boolean {
  return [...next.realms].some(([name, { realm, store }]) => {
    const before = old.realms.get(name);
    return (
      (realm.rehash && !before?.realm.rehash) ||
      (realm.accounts.command !== undefined && store !== before?.store)
    );
  });
}

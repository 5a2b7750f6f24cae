import { isDeepStrictEqual } from 'node:util';
import { openAccounts } from '../accounts/open.js';
import type { AccountStore, StoreEvent } from '../accounts/store.js';
import { challengeFor } from '../auth/basic.js';
import { liftBlocks } from '../auth/lift-blocks.js';
import { Sessions } from '../auth/sessions.js';
import type { SharedState } from '../auth/shared-state.js';
import type { Config, Realm } from '../config/config.js';
import { onDemand } from '../descriptors.js';
import type { Services } from '../gate/services.js';
import type { LiveRealm, Snapshot } from '../gate/snapshot.js';
import { COOKIE_PREFIX } from '../http/cookies.js';
import { formatProblem, HtgateError, type Problem } from '../problem.js';

/** Opens what a config names, and keeps from the last snapshot whatever has not changed. */
export class SnapshotBuilder {
  #latest: Snapshot | undefined;
  #liftIsDue = false;

  constructor(
    private readonly shared: SharedState,
    private readonly services: Pick<Services, 'log' | 'clock' | 'timer' | 'reloads'>,
  ) {}

  /** Throws, with nothing left open and `previous` untouched, if a file is unreadable or a test fails. */
  async build(config: Config, previous?: Snapshot): Promise<Snapshot> {
    const realms = new Map<string, LiveRealm>();
    try {
      for (const [name, realm] of config.realms)
        realms.set(name, await this.#open(realm, previous?.realms.get(name)));
      await passTests(config, realms);
      const slips = await findSlips(config, realms);
      const kept = previous && isDeepStrictEqual(previous.config.throttle, config.throttle);
      const throttle = kept ? previous.throttle : await this.shared.throttleFor(config.throttle);
      this.#warn([...config.warnings, ...slips]);
      for (const store of storesOnlyIn(realms, previous?.realms)) this.#warn(store.warnings);
      this.#latest = { config, realms, throttle };
      this.#liftBlocks();
      return this.#latest;
    } catch (error) {
      await closeStores(storesOnlyIn(realms, previous?.realms));
      throw error;
    }
  }

  async #open(realm: Realm, previous: LiveRealm | undefined): Promise<LiveRealm> {
    const { clock, timer } = this.services;
    const digest =
      realm.scheme === 'digest'
        ? (previous?.digest ?? new (await loadDigest()).DigestLogin(clock))
        : undefined;
    const store =
      previous && isDeepStrictEqual(previous.settings.accounts, realm.accounts)
        ? previous.store
        : await openAccounts(realm.accounts, {
            clock,
            timer,
            watch: true,
            onEvent: (event) => this.#report(event),
          });
    const parts = {
      prefix: COOKIE_PREFIX,
      fallbackSecret: this.shared.secret,
      logouts: this.shared.logouts,
      clock,
    };
    const sessions = realm.session && new Sessions(realm.name, realm.session, parts);
    return {
      name: realm.name,
      settings: realm,
      store,
      sessions,
      challenge: challengeFor(realm.title),
      digest,
    };
  }

  #report(event: StoreEvent): void {
    const { log, reloads } = this.services;
    if (event.kind === 'failed') {
      reloads.accounts.failed++;
      log.error(formatProblem(event.problem));
    } else if (event.kind === 'delayed') {
      this.#warn([event.problem]);
    } else if (event.kind === 'recovered') {
      log.info(`${event.place} is available again`);
    } else {
      reloads.accounts.done++;
      log.info(`reloaded ${event.path}`);
      this.#warn(event.warnings);
      this.#liftBlocks();
    }
  }

  /** Once for all the files that go live together, which in an `htpasswd_dir` can be thousands. */
  #liftBlocks(): void {
    if (this.#liftIsDue) return;
    this.#liftIsDue = true;
    queueMicrotask(() => {
      this.#liftIsDue = false;
      if (this.#latest?.throttle) void liftBlocks(this.#latest.throttle, this.#latest.realms);
    });
  }

  #warn(problems: readonly Problem[]): void {
    for (const problem of problems) this.services.log.warn(formatProblem(problem));
  }
}

export async function closeStores(stores: readonly AccountStore[]): Promise<void> {
  await Promise.all(stores.map((store) => store.close()));
}

/** The stores of `realms` that `others` does not use. */
export function storesOnlyIn(realms: Snapshot['realms'], others?: Snapshot['realms']): AccountStore[] {
  return [...realms]
    .filter(([name, { store }]) => others?.get(name)?.store !== store)
    .map(([, { store }]) => store);
}

const loadDigest = onDemand(() => import('../auth/digest-scheme/login.js'));
const loadFileWarnings = onDemand(() => import('../inspect/file-warnings.js'));
const loadRouteWarnings = onDemand(() => import('../inspect/route-warnings.js'));

/** Those warnings of `htgate check` that are nearly always a mistake, and so are logged without being asked for. */
async function findSlips(config: Config, realms: Snapshot['realms']): Promise<Problem[]> {
  const writes = [...config.realms.values()].some(
    ({ account, rehash, secondFactor }) => account || rehash || secondFactor !== 'off',
  );
  const hasRoot = config.table.routes.some(({ pattern }) => pattern.source === '/');
  return [
    ...(writes ? await (await loadFileWarnings()).findUnwritableFiles(config) : []),
    ...(hasRoot ? (await loadRouteWarnings()).findRootWarnings(config, storesOf(realms)) : []),
  ];
}

function storesOf(realms: Snapshot['realms']): Map<string, AccountStore> {
  return new Map([...realms].map(([name, { store }]) => [name, store]));
}

async function passTests(config: Config, realms: Snapshot['realms']): Promise<void> {
  if (config.tests.length === 0) return;
  const { runConfigTests } = await import('../inspect/run-tests.js');
  const failures = await runConfigTests(config, storesOf(realms));
  if (failures.length > 0) throw new HtgateError('bad-config', failures);
}

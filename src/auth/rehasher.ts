import type { Logger } from 'pino';
import type { Account } from '../accounts/store.js';
import { onDemand } from '../descriptors.js';
import { inspectHash } from '../hashes/inspect.js';
import { formatProblem } from '../problem.js';
import { boundedMap } from './expiring-set.js';
import type { HashPool } from './hash-pool.js';
import { keepingBlocks } from './lift-blocks.js';
import type { Attempt } from './password-login.js';

const MAX_REMEMBERED = 100_000;
const loadRehash = onDemand(() => import('../accounts/edit/rehash.js'));

/** Replaces a weak hash with bcrypt at a right login, on realms with `rehash`. A failure never stops the login. */
export class Rehasher {
  /** New hash to old, so that sessions and streams that began under the old one go on. */
  readonly #former = boundedMap<string>(MAX_REMEMBERED);
  readonly #warned = new Set<string>();

  constructor(
    private readonly hashes: HashPool,
    private readonly log: Logger,
  ) {}

  formerHash({ hash }: Account): string | undefined {
    return this.#former.get(hash);
  }

  async upgrade({ realm, store, throttle }: Attempt, account: Account, password: Buffer): Promise<void> {
    if (!realm.rehash) return;
    const info = inspectHash(account.hash);
    if (info.kind !== 'usable' || !info.weak) return;
    const makeHash = async (bytes: Buffer): Promise<string> => {
      // The password stays the same, so its new hash must lift no block.
      const hash = await keepingBlocks(throttle, account.hash, () => this.hashes.make(bytes));
      this.#former.set(hash, account.hash);
      return hash;
    };
    try {
      const { rehash } = await loadRehash();
      const result = await rehash({
        source: realm.accounts,
        name: account.name,
        password,
        oldHash: account.hash,
        makeHash,
      });
      if (result.kind === 'read-only') this.#warnOnce(formatProblem(result.problem));
      if (result.kind !== 'rehashed') return;
      await store.takeFinished();
      this.log.info({ user: account.name, realm: realm.name }, 'replaced a weak hash with bcrypt');
    } catch (error) {
      this.#warnOnce(`could not rehash in realm ${realm.name}: ${(error as Error).message}`);
    }
  }

  #warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.log.warn(message);
    this.#warned.add(message);
  }
}

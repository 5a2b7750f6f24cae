import type { Account, Lookup } from '../accounts/store.js';
import type { Clock } from '../clock.js';
import { encodingsOf } from '../hashes/verify.js';
import type { Credentials } from './basic.js';
import { ExpiringSet } from './expiring-set.js';
import { type Claim, FairQueue } from './fair-queue.js';
import { createFingerprint } from './fingerprint.js';
import type { HashPool, NotHashed } from './hash-pool.js';

export type Verification =
  /** `password` is the encoding that matched; undefined if the result was remembered. */
  | { readonly kind: 'right'; readonly password: Buffer | undefined }
  | { readonly kind: 'wrong' }
  | { readonly kind: 'unavailable' }
  | NotHashed;

export interface LoginClaim extends Claim {
  /** Whether the login has waited too long to start a request to a directory. See `limitWait`. */
  readonly isLate?: (() => boolean) | undefined;
}

type Check = NonNullable<Account['check']>;
export type Entry = Exclude<Lookup, { kind: 'unavailable' }>;

/** For each realm. */
const DIRECTORY_CHECKS = { running: 8, waiting: 512 };
const RIGHT_LIMIT = 100_000;
const WRONG_LIMIT = 10_000;
/** `right` is renewed on use: the stored hash is part of the key, so a changed password needs no expiry. */
const HASH_LIFETIME = { right: 10 * 60_000, wrong: 60_000 };
/** Never renewed: a directory does not report that a password has changed, so it must be asked again. */
const DIRECTORY_LIFETIME = { right: 60_000, wrong: 5000 };

/** Checks passwords, and remembers the results so that a slow hash is computed once. */
export class PasswordCache {
  readonly counts = { hits: 0, misses: 0 };
  readonly #fingerprint = createFingerprint();
  readonly #inFlight = new Map<string, Promise<Verification>>();
  /** By realm, so that a directory that hangs holds up no other. */
  readonly #directoryChecks = new Map<string, FairQueue>();
  // Apart, so that a flood of wrong passwords cannot push out the right ones.
  readonly #right: ExpiringSet;
  readonly #wrong: ExpiringSet;

  constructor(
    private readonly pool: Pick<HashPool, 'verify'>,
    clock: Clock,
  ) {
    this.#right = new ExpiringSet(RIGHT_LIMIT, clock);
    this.#wrong = new ExpiringSet(WRONG_LIMIT, clock);
  }

  remembers(realm: string, { name, password }: Credentials, account: Account): boolean {
    const key = this.#fingerprint(realm, name, password, versionOf(account));
    const found = this.#right.has(key, account.check ? 0 : HASH_LIFETIME.right);
    if (found) this.counts.hits++;
    return found;
  }

  /** With `bypassCache`, the password has to pass a check of its own, even if it is remembered as right. */
  async verify(
    realm: string,
    credentials: Credentials,
    entry: Entry,
    claim: LoginClaim,
    bypassCache = false,
  ): Promise<Verification> {
    if (!bypassCache && entry.kind === 'found' && this.remembers(realm, credentials, entry.account)) {
      return { kind: 'right', password: undefined };
    }
    const stored = entry.kind === 'found' ? versionOf(entry.account) : `\n${entry.decoy}`;
    const key = this.#fingerprint(realm, credentials.name, credentials.password, stored);
    if (this.#wrong.has(key)) return { kind: 'wrong' };

    let running = bypassCache ? undefined : this.#inFlight.get(key);
    if (!running) {
      this.counts.misses++;
      running = this.#computeAndKeep(key, realm, credentials.password, entry, claim).finally(() =>
        this.#inFlight.delete(key),
      );
      this.#inFlight.set(key, running);
    }
    return running;
  }

  forget(): void {
    this.#right.clear();
    this.#wrong.clear();
  }

  async #computeAndKeep(
    key: string,
    realm: string,
    password: string,
    entry: Entry,
    claim: LoginClaim,
  ): Promise<Verification> {
    const check = entry.kind === 'found' ? entry.account.check : entry.check;
    const result = await (check
      ? this.#askInTurn(realm, check, password, claim)
      : this.#hash(password, entry, claim));
    const lifetime = check ? DIRECTORY_LIFETIME : HASH_LIFETIME;
    if (result.kind === 'right') this.#right.add(key, lifetime.right);
    if (result.kind === 'wrong') this.#wrong.add(key, lifetime.wrong);
    return result;
  }

  async #askInTurn(realm: string, check: Check, password: string, claim: LoginClaim): Promise<Verification> {
    const queue =
      this.#directoryChecks.get(realm) ?? new FairQueue(DIRECTORY_CHECKS.running, DIRECTORY_CHECKS.waiting);
    this.#directoryChecks.set(realm, queue);
    const result = await queue.run<Verification>(claim, async () =>
      claim.isLate?.() ? { kind: 'unavailable' } : askDirectory(check, password),
    );
    return result === 'busy' ? { kind: 'busy' } : result;
  }

  /** An unknown user's password is hashed against a decoy, so that it takes as long as a wrong one. */
  async #hash(password: string, entry: Entry, claim: Claim): Promise<Verification> {
    const hash = entry.kind === 'found' ? entry.account.hash : entry.decoy;
    const result = await this.pool.verify(hash, password, claim);
    if (result.kind !== 'hashed') return result;
    const encoded = encodingsOf(password)[result.value];
    return encoded && entry.kind === 'found' ? { kind: 'right', password: encoded } : { kind: 'wrong' };
  }
}

/** Changes when the account's password may have. Without a hash it includes the name, as a mail address can change hands. */
export function versionOf({ name, hash, check, passwordStamp = '' }: Account): string {
  return check ? `${name}\n${passwordStamp}` : hash;
}

/**
 * Calls `Account.check`. A directory gets the password only as it was sent, and not in the other of UTF-8 and
 * Latin-1 as well (see `encodingsOf`): it may count a second try towards locking the account.
 */
async function askDirectory(check: Check, sent: string): Promise<Verification> {
  const password = Buffer.from(sent, 'latin1');
  try {
    return (await check(password)) ? { kind: 'right', password } : { kind: 'wrong' };
  } catch {
    return { kind: 'unavailable' };
  }
}

import { UNAVAILABLE } from '../accounts/directories/directory.js';
import { foldLoosely } from '../accounts/directories/spelling.js';
import { limitWait } from '../accounts/directories/wait-limit.js';
import type { Account, AccountStore, Lookup } from '../accounts/store.js';
import type { Clock } from '../clock.js';
import type { Realm } from '../config/config.js';
import type { Credentials } from './basic.js';
import { boundedMap, ExpiringSet } from './expiring-set.js';
import { createFingerprint } from './fingerprint.js';
import type { NotHashed } from './hash-pool.js';
import { storedPassword } from './lift-blocks.js';
import { type Entry, type PasswordCache, type Verification, versionOf } from './password-cache.js';
import { networkOf, type Pair, type Permit, type Throttle, type TurnedAway } from './throttle.js';

export interface Attempt {
  readonly realm: Realm;
  readonly store: AccountStore;
  readonly throttle: Throttle | undefined;
  readonly credentials: Credentials;
  readonly address: string;
  readonly host: string;
  /** Stands in for the password cache, where the credentials are a Digest response. */
  readonly verifier?: Verifier;
  /** Set by `PasswordLogin`. See `limitWait`. */
  readonly isLate?: () => boolean;
}

export interface Verifier extends Pick<PasswordCache, 'remembers'> {
  verify(...call: Parameters<PasswordCache['verify']>): Promise<Verification | Unproven>;
}

/** A Digest response that was not made for this request. It is no wrong guess. */
export interface Unproven {
  readonly kind: 'unproven';
  readonly reason: 'stale-nonce' | 'replayed-nonce' | 'other-target';
}

export type WrongReason =
  'wrong-password' | 'unknown-user' | 'unusable-entry' | 'expired-user' | 'repeated-password';

export type Login =
  | { readonly kind: 'right'; readonly account: Account }
  /** `name` is set only if there is such a user: what people type as a name is at times their password. */
  | { readonly kind: 'wrong'; readonly reason: WrongReason; readonly name: string | undefined }
  | { readonly kind: 'unavailable' }
  | (TurnedAway & { readonly name?: string | undefined })
  | Unproven
  | NotHashed;

/** Runs after a password has been hashed and found right. It may replace the stored hash. */
export type OnVerified = (attempt: Attempt, account: Account, password: Buffer) => Promise<void>;

/** The typed name is an alias of the user `name`, such as a mail address. The guess must count against that user. */
interface OtherName {
  readonly kind: 'other-name';
  readonly name: string;
}

const MAX_GUESSES = 50_000;
const MAX_OTHER_NAMES = 50_000;
const UNTHROTTLED_WINDOW = 5 * 60_000;
const UNTHROTTLED: Permit = { failures: 0, bypassCache: false };

/** Turns credentials into a login: the throttle first, then the store, then the password. */
export class PasswordLogin {
  readonly #fingerprint = createFingerprint();
  readonly #guessed: ExpiringSet;
  /** Names that a directory knew when they were last guessed at. */
  readonly #guessedNames: ExpiringSet;
  /** By realm and typed name, the name that a directory gave instead: `lena` for `Lena` or `lena@example.com`. */
  readonly #userNames = boundedMap<string>(MAX_OTHER_NAMES);
  /** By store, so that no request takes a result from users that a reload has replaced. */
  readonly #inFlight = new WeakMap<AccountStore, Map<string, Promise<Login>>>();
  /** By store, how many logins of its database's users wait for a hash. */
  readonly #hashing = new WeakMap<AccountStore, number>();

  constructor(
    private readonly cache: PasswordCache,
    private readonly onVerified: OnVerified,
    clock: Clock,
  ) {
    this.#guessed = new ExpiringSet(MAX_GUESSES, clock);
    this.#guessedNames = new ExpiringSet(MAX_GUESSES, clock);
  }

  /** Whether the password of this user from a file is remembered as right, and the throttle lets this client skip it. */
  remembers(attempt: Attempt, account: Account): boolean {
    const { realm, credentials } = attempt;
    return (
      allowsShortcut(attempt, pairOf(attempt, credentials.name)) &&
      this.cache.remembers(realm.name, credentials, account)
    );
  }

  /** Synchronous for a remembered password from a familiar client. */
  login(attempt: Attempt): Login | Promise<Login> {
    const { realm, store, credentials, host } = attempt;
    const pair = pairOf(attempt, this.nameOf(realm, store, credentials.name, host));
    const lookup = allowsShortcut(attempt, pair) ? store.find(credentials.name, host) : undefined;
    const remembered = lookup && !(lookup instanceof Promise) && this.#recall(attempt, pair, lookup);
    if (remembered) return remembered;
    if (!store.hasDirectory || store.lists(credentials.name, host)) return this.#fullCheck(attempt, pair);
    return limitWait(
      async (isLate) => {
        const answer = lookup instanceof Promise && (await lookup);
        // Other guesses may have arrived while the directory was asked.
        const recalled = answer && allowsShortcut(attempt, pair) && this.#recall(attempt, pair, answer);
        return recalled || this.#fullCheck({ ...attempt, isLate }, pair);
      },
      // A crowd that waits for its hashes has a database that answers.
      () => Boolean(this.#hashing.get(store)),
    );
  }

  /** The directory's spelling of the typed name at its last login, or else the typed name. It makes no lookup. */
  nameOf(realm: Realm, store: AccountStore, typed: string, host: string): string {
    const name = store.hasDirectory ? this.#userNames.get(`${realm.name}\n${typed}`) : undefined;
    return name === undefined || store.lists(typed, host) ? typed : name;
  }

  /** Remembers the directory's spelling of the typed name, and returns it if `pair` counts guesses at another name. */
  #noteName(attempt: Attempt, pair: Pair, lookup: Entry): OtherName | undefined {
    const { realm, store, credentials, host } = attempt;
    const name = lookup.kind === 'found' ? lookup.account.name : (lookup.expired ?? credentials.name);
    if (name !== this.nameOf(realm, store, credentials.name, host))
      this.#userNames.set(`${realm.name}\n${credentials.name}`, name);
    return store.hasDirectory && foldLoosely(name) !== pair.name ? { kind: 'other-name', name } : undefined;
  }

  /** Undefined unless the password is remembered as right. */
  #recall(attempt: Attempt, pair: Pair, lookup: Lookup): Login | undefined {
    if (lookup.kind !== 'found' || this.#noteName(attempt, pair, lookup)) return undefined;
    const isRight = (attempt.verifier ?? this.cache).remembers(
      pair.realm,
      attempt.credentials,
      lookup.account,
    );
    return isRight ? { kind: 'right', account: lookup.account } : undefined;
  }

  /**
   * Checks every login that is not answered from memory, a first right one as well as a wrong one. Requests
   * that carry the same credentials at the same time share one check, and count as one guess.
   */
  #fullCheck(attempt: Attempt, pair: Pair): Promise<Login> {
    const { store, credentials } = attempt;
    const inFlight = this.#inFlight.get(store) ?? new Map<string, Promise<Login>>();
    this.#inFlight.set(store, inFlight);
    // The site is in the key even where hosts share a counter, as each host's file has its own passwords.
    const site = store.siteOf(attempt.host);
    const guess = this.#fingerprint(pair.client, pair.realm, site, credentials.name, credentials.password);
    const earlier = inFlight.get(guess);
    if (earlier) return earlier.then(asRepeated);
    const running = this.#countAndCheck(attempt, pair, guess).finally(() => inFlight.delete(guess));
    inFlight.set(guess, running);
    return running;
  }

  async #countAndCheck(attempt: Attempt, pair: Pair, id: string): Promise<Login> {
    const { throttle, store, credentials, host } = attempt;
    const repeated = this.#guessed.has(id);
    const check = async (permit: Permit): Promise<Login | OtherName> =>
      attempt.isLate?.()
        ? UNAVAILABLE
        : this.#check(attempt, await store.find(credentials.name, host), pair, permit);
    const password = countsOnePassword(attempt, pair)
      ? storedPassword(store, credentials.name, host)
      : undefined;
    const aimed = { ...pair, password };
    const login = await (throttle ? throttle.guard(aimed, { id, repeated }, check) : check(UNTHROTTLED));
    if (login.kind === 'other-name') return this.#countAndCheck(attempt, pairOf(attempt, login.name), id);
    if (login.kind === 'throttled') return { ...login, name: this.#existingName(attempt) };
    if (repeated || login.kind !== 'wrong') return asRepeated(login);
    const window = throttle?.settings.window ?? UNTHROTTLED_WINDOW;
    this.#guessed.add(id, window);
    if (login.name !== undefined && store.hasDirectory)
      this.#guessedNames.add(this.#fingerprint(attempt.realm.name, store.siteOf(host), login.name), window);
    return login;
  }

  /** The name, if it is known to be a user's. It asks no directory: a blocked guess must cost nothing. */
  #existingName({ realm, store, credentials, host }: Attempt): string | undefined {
    const name = this.nameOf(realm, store, credentials.name, host);
    const exists =
      store.lists(name, host) ||
      (store.hasDirectory && this.#guessedNames.has(this.#fingerprint(realm.name, store.siteOf(host), name)));
    return exists ? name : undefined;
  }

  async #check(attempt: Attempt, lookup: Lookup, pair: Pair, permit: Permit): Promise<Login | OtherName> {
    if (lookup.kind === 'unavailable') return lookup;
    const otherName = this.#noteName(attempt, pair, lookup);
    if (otherName) return otherName;
    const { realm, store, credentials, host } = attempt;
    const claim = { client: pair.client, failures: permit.failures, isLate: attempt.isLate };
    const hashes = attempt.isLate && !(lookup.kind === 'found' ? lookup.account : lookup).check;
    if (hashes) this.#countHashing(store, 1);
    const result = await (attempt.verifier ?? this.cache)
      .verify(realm.name, credentials, lookup, claim, permit.bypassCache)
      .finally(() => hashes && this.#countHashing(store, -1));
    if (result.kind !== 'right' && result.kind !== 'wrong') return result;
    if (lookup.kind === 'unknown') return { kind: 'wrong', reason: 'unknown-user', name: undefined };
    if (lookup.kind !== 'found')
      return {
        kind: 'wrong',
        reason: lookup.expired === undefined ? 'unusable-entry' : 'expired-user',
        name: lookup.expired ?? credentials.name,
      };
    const { account } = lookup;
    if (result.kind !== 'right') {
      return { kind: 'wrong', reason: 'wrong-password', name: account.presumed ? undefined : account.name };
    }

    if (result.password) await this.onVerified(attempt, account, result.password);
    // The entry may have changed while the hash waited its turn.
    const now = await store.find(credentials.name, host);
    return now.kind === 'found' && versionOf(now.account) === versionOf(account)
      ? { kind: 'right', account: now.account }
      : this.#check(attempt, now, pair, permit);
  }

  #countHashing(store: AccountStore, change: number): void {
    this.#hashing.set(store, (this.#hashing.get(store) ?? 0) + change);
  }
}

/** Only the first request with a wrong password is logged as a guess, since fail2ban counts those lines. */
function asRepeated(login: Login): Login {
  return login.kind === 'wrong' ? { ...login, reason: 'repeated-password' } : login;
}

function allowsShortcut({ throttle }: Attempt, pair: Pair): boolean {
  return !throttle || throttle.allowsShortcut(pair);
}

function pairOf({ address, realm, store, host }: Attempt, user: string): Pair {
  // A directory may take `ALICE ` for `alice`, so they must share a throttle.
  const name = store.hasDirectory ? foldLoosely(user) : user;
  const site = hasSharedUsers(realm) ? '' : store.siteOf(host);
  return { client: networkOf(address), realm: realm.name, site, name };
}

/** False for a user of one host's file whose counters other hosts share: that file must not lift their blocks. */
function countsOnePassword({ realm, store, credentials: { name }, host }: Attempt, pair: Pair): boolean {
  return (
    pair.site === store.siteOf(host) ||
    store.fileOf(name) !== undefined ||
    realm.accounts.users.some((user) => user.name === name)
  );
}

/** A user whom every host knows would otherwise have a set of guesses for each host. */
function hasSharedUsers({ accounts: { users, userFiles, directory } }: Realm): boolean {
  return users.length > 0 || userFiles.length > 0 || directory !== undefined;
}

import type { Account } from '../accounts/store.js';
import type { Credentials } from '../auth/basic.js';
import { boundedMap } from '../auth/expiring-set.js';
import type { PasswordCache } from '../auth/password-cache.js';
import type { Session } from '../auth/sessions.js';
import type { Clock } from '../clock.js';
import type { LiveRealm } from './snapshot.js';

/** `unavailable` stands for any reason that there is no yes or no. */
export type Verdict = 'right' | 'wrong' | 'unavailable';

interface LastLogin {
  /** Undefined once the program has refused them. */
  credentials: Credentials | undefined;
  /** The user's sessions that began before this time have ended. */
  refusedAt: number;
}

const MAX_USERS = 100_000;

/**
 * A program gives no hash that could change or vanish, so the only way to learn that a user was removed is to try
 * their password again. This does so each time the password cache lets it go, which is once a minute. No throttle
 * applies: only a password that was right is tried, and only until it is refused.
 */
export class ProgramLogins {
  readonly #lastLogins = boundedMap<LastLogin>(MAX_USERS);

  constructor(
    private readonly passwordCache: PasswordCache,
    private readonly clock: Clock,
    private readonly endSession: (session: Session) => Promise<void>,
  ) {}

  /** Keeps a right password in memory, as requests with a cookie do not bring one. */
  keep(realm: LiveRealm, credentials: Credentials): void {
    const key = `${realm.name}\n${credentials.name}`;
    const last = this.#lastLogins.get(key);
    if (!last) this.#lastLogins.set(key, { credentials, refusedAt: -Infinity });
    else if (last.credentials?.password !== credentials.password) last.credentials = credentials;
  }

  /** Whether the program still accepts the password that `account` logged in with. */
  async confirmPassword(realm: LiveRealm, account: Account, credentials: Credentials): Promise<Verdict> {
    const claim = { client: `user ${account.name}`, failures: 0 };
    const { kind } = await this.passwordCache.verify(
      realm.name,
      credentials,
      { kind: 'found', account },
      claim,
    );
    return kind === 'right' || kind === 'wrong' ? kind : 'unavailable';
  }

  /** The same for a session. One whose user has not logged in at this process cannot be checked, and stands. */
  confirmSession(realm: LiveRealm, account: Account, session: Session): Verdict | Promise<Verdict> {
    const last = this.#lastLogins.get(`${realm.name}\n${account.name}`);
    if (!last) return 'right';
    // As a logout, the end reaches other replicas too.
    const end = (): Promise<Verdict> => this.endSession(session).then(() => 'wrong');
    const { credentials } = last;
    if (session.began < last.refusedAt) return end();
    if (!credentials || this.passwordCache.remembers(realm.name, credentials, account)) return 'right';

    const askedAt = this.clock();
    return this.confirmPassword(realm, account, credentials).then((verdict) => {
      if (verdict !== 'wrong') return verdict;
      last.refusedAt = askedAt;
      if (last.credentials === credentials) last.credentials = undefined;
      return end();
    });
  }
}

import { setTimeout as pause } from 'node:timers/promises';
import type { Account, Lookup } from '../accounts/store.js';
import type { Authenticator, Login } from '../auth/authenticator.js';
import { type Credentials, parseBasic } from '../auth/basic.js';
import type { Session } from '../auth/sessions.js';
import { namesSeveralHosts } from '../policy/routing.js';
import { LIKE_BASIC } from '../proxy/outbound.js';
import type { LiveRealm } from './runtime.js';
import type { Identity, Refusal } from './verdict.js';
import { hostOf, isSameOrigin, type Visit } from './visit.js';

type Identified = Identity | Refusal;

const RETRY_SOON = 5;
const FLOOD_DELAY = 250;

/** Finds out who sent a request. It waits only for what is not in memory. */
export class Identifier {
  constructor(
    private readonly authenticator: Authenticator,
    /** The hash that this account had before `rehash` replaced it, which its sessions are still bound to. */
    private readonly formerHash: (account: Account) => string | undefined,
  ) {}

  identify(visit: Visit, realm: LiveRealm): Identified | Promise<Identified> {
    if (!servesHosts(visit, realm))
      return { kind: 'refuse', status: 403, reason: 'no-users-for-host', realm };
    const credentials = parseBasic(visit.headers.authorization);
    const session = realm.sessions?.read(visit.headers.cookie);
    if (!session || outranksCookie(visit, credentials, session, realm))
      return this.login(visit, realm, credentials);

    // Browsers send the cookie with a WebSocket that any page of the same site opens.
    if (visit.headers.upgrade?.toLowerCase().includes('websocket') && !isSameOrigin(visit)) {
      if (credentials !== 'absent') return this.login(visit, realm, credentials);
      return { kind: 'refuse', status: 403, reason: 'foreign-origin', realm };
    }
    const resume = (lookup: Lookup): Identified | Promise<Identified> =>
      lookup.kind === 'found' && this.fits(realm, session, lookup.account)
        ? { kind: 'identity', realm, account: lookup.account, session }
        : this.login(visit, realm, credentials, lookup.kind === 'unavailable');
    const lookup = realm.store.find(session.name, hostOf(visit));
    return lookup instanceof Promise ? lookup.then(resume) : resume(lookup);
  }

  /** Checks a password under the throttle, whether it came in a header or a form. */
  login(
    visit: Visit,
    realm: LiveRealm,
    credentials: Credentials | 'absent' | 'malformed',
    storeFailed = false,
  ): Identified | Promise<Identified> {
    const { store } = realm;
    // A database is found to be back by asking it, so only files can refuse before a name is known.
    if (storeFailed || (!store.available && store.complete))
      return toIdentified({ kind: 'unavailable' }, realm);
    if (typeof credentials === 'string') {
      const reason = credentials === 'absent' ? 'no-credentials' : 'malformed-credentials';
      return { kind: 'refuse', status: 401, reason, realm };
    }
    const login = this.authenticator.login({
      realm: realm.realm,
      store,
      throttle: visit.runtime.throttle,
      credentials,
      address: visit.client.address,
      host: hostOf(visit),
    });
    return login instanceof Promise
      ? login.then(holdBackFloods).then((done) => toIdentified(done, realm))
      : toIdentified(login, realm);
  }

  /** Whether an identity proven earlier still stands for `account`, as the realm has it now. */
  stillHolds({ account: then, session }: Identity, realm: LiveRealm, account: Account): boolean {
    if (session) return realm.sessions?.isLive(session) === true && this.fits(realm, session, account);
    return account.hash === then.hash || this.formerHash(account) === then.hash;
  }

  private fits({ sessions }: LiveRealm, session: Session, account: Account): boolean {
    if (!sessions) return false;
    if (sessions.fits(session, account.hash)) return true;
    const former = this.formerHash(account);
    return former !== undefined && sessions.fits(session, former);
  }
}

/**
 * A Basic login as someone else switches user, unless logins are by form: then it is the browser's leftover.
 * A header that the app will get is never passed over, be it one that only a lenient parser can read.
 */
function outranksCookie(
  visit: Visit,
  credentials: Credentials | string,
  session: Session,
  { sessions }: LiveRealm,
): boolean {
  if (typeof credentials === 'string') return passesBasic(visit);
  return credentials.name !== session.name && (sessions?.settings.login !== 'form' || passesBasic(visit));
}

function passesBasic({ routing, headers: { authorization } }: Visit): boolean {
  if (authorization === undefined || routing.kind !== 'routed') return false;
  return routing.route.authorization === 'pass' && LIKE_BASIC.test(authorization);
}

/** With a user file for each host, a login to one host must not serve a reading that names another. */
function servesHosts(visit: Visit, { realm, store }: LiveRealm): boolean {
  if (!store.serves(hostOf(visit))) return false;
  return realm.accounts.htpasswdDir === undefined || !namesSeveralHosts(visit.routing);
}

/** A guesser who is turned away at once asks again at once, and would take the time of everyone else. */
function holdBackFloods(login: Login): Login | Promise<Login> {
  return login.kind === 'throttled' || login.kind === 'busy' ? pause(FLOOD_DELAY, login) : login;
}

function toIdentified(login: Login, realm: LiveRealm): Identified {
  switch (login.kind) {
    case 'right':
      return { kind: 'identity', realm, account: login.account, session: undefined };
    case 'wrong':
      return { kind: 'refuse', status: 401, reason: login.reason, realm, triedUser: login.name };
    case 'throttled':
      return { kind: 'refuse', status: 429, reason: 'throttled', realm, retryAfter: login.retryAfter };
    case 'busy':
      return { kind: 'refuse', status: 503, reason: 'hash-queue-full', realm, retryAfter: RETRY_SOON };
    case 'unavailable':
      return { kind: 'refuse', status: 503, reason: 'store-unavailable', realm, retryAfter: RETRY_SOON };
  }
}

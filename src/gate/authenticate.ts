import { isToken } from '../accounts/profiles/grants.js';
import { type Credentials, parseBasic } from '../auth/basic.js';
import type { Attempt, Login } from '../auth/password-login.js';
import type { Session } from '../auth/sessions.js';
import { LIKE_BASIC } from '../http/header-names.js';
import { RETRY_SOON_SECONDS } from '../http/reply.js';
import { namesSeveralHosts } from '../policy/routing.js';
import { sessionFits } from './binding.js';
import { asksForTunnel, hostOf, isSameOrigin, type RequestContext, type RoutedRequest } from './context.js';
import { type Authentication, type Identity, type Refusal, STORE_UNAVAILABLE } from './decision.js';
import { foreignOrigin } from './foreign-origin.js';
import { isEnough } from './proofs.js';
import { predatesLogout } from './remembered-password.js';
import type { Services } from './services.js';
import { sessionOf } from './session.js';
import type { LiveRealm } from './snapshot.js';
import { checkToken, wrongToken } from './token.js';

/** A password that is right. For a user who needs a second factor, that is not yet an identity. */
export type RightPassword = Extract<Login, { kind: 'right' }>;

type SentCredentials = Credentials | 'absent' | 'malformed';

/** The user name that replaces a browser's Basic login at logout. */
export const STAND_IN = 'htgate-logged-out';

const FLOOD_DELAY = 250;
const FILES_FOLLOW_WITHIN = 2000;

/** Finds out who sent a request: by its session cookie, or else by its Authorization header. */
export async function authenticate(
  services: Services,
  context: RequestContext,
  realmName: string,
): Promise<Authentication> {
  const realm = context.snapshot.realms.get(realmName) as LiveRealm;
  const refusal = checkHost(context, realm);
  if (refusal) return refusal;
  const sent = readCredentials(context, realm);
  const credentials = sent !== 'absent' && predatesLogout(context, realm) ? 'absent' : sent;
  const session = sessionOf(context, realm);
  if (!session || outranksCookie(services, context, credentials, session, realm))
    return logIn(services, context, realm, credentials);

  // Browsers send the cookie with a WebSocket that any page of the same site opens.
  if (asksForTunnel(context) && !isSameOrigin(context)) {
    if (credentials !== 'absent') return logIn(services, context, realm, credentials);
    return { ...foreignOrigin(context), realm };
  }
  let identity = await bySession(services, context, realm, session);
  // Another replica may have made it just now, after a change to the user that this one has yet to read.
  if (!identity && Math.abs(services.clock() - session.began) < FILES_FOLLOW_WITHIN) {
    await realm.store.takeFinished();
    identity = await bySession(services, context, realm, session);
  }
  return identity ?? logIn(services, context, realm, credentials);
}

/** Undefined if the session is not its user's, as they are now. */
async function bySession(
  services: Services,
  context: RequestContext,
  realm: LiveRealm,
  session: Session,
): Promise<Authentication | undefined> {
  const lookup = await realm.store.find(session.name, hostOf(context));
  if (lookup.kind === 'unavailable') return { ...STORE_UNAVAILABLE, realm };
  if (lookup.kind !== 'found' || !sessionFits(services, realm, session, lookup.account)) return undefined;
  return { kind: 'identity', realm, account: lookup.account, proof: 'session', session };
}

/** What the Authorization header offers in the realm's scheme. A Digest realm takes a Basic header for none. */
export function readCredentials(context: RequestContext, { digest, settings }: LiveRealm): SentCredentials {
  return digest ? digest.read(context, settings.title) : parseBasic(context.headers.authorization);
}

/** Checks the password or token of an Authorization header. A password alone proves nobody who needs a second factor. */
export async function logIn(
  services: Services,
  context: RequestContext,
  realm: LiveRealm,
  credentials: SentCredentials,
): Promise<Authentication> {
  if (typeof credentials !== 'string' && holdsToken(realm, credentials) && realm.store.filesAvailable)
    return checkToken(services, context, realm, credentials);
  return byPasswordAlone(await checkPassword(services, context, realm, credentials), realm);
}

/** Checks a password under the throttle, whether it came in a header or a form. It never takes a token. */
export async function checkPassword(
  { passwords, timer }: Services,
  context: RequestContext,
  realm: LiveRealm,
  credentials: SentCredentials,
): Promise<RightPassword | Refusal> {
  // A missing file gives 503 before any prompt. A database that was down is queried all the same: it may be back.
  if (!realm.store.filesAvailable) return { ...STORE_UNAVAILABLE, realm };
  // Firefox sends the stand-in with its next request, which must not count as a guess.
  if (typeof credentials === 'string' || credentials.name === STAND_IN) {
    const reason = credentials === 'malformed' ? 'malformed-credentials' : 'no-credentials';
    return { kind: 'refuse', status: 401, reason, realm };
  }
  if (holdsToken(realm, credentials)) return wrongToken(context, realm, credentials.name);
  const attempt = attemptOf(context, realm, credentials);
  const login = await (realm.digest?.login(passwords, attempt, context) ?? passwords.login(attempt));
  // A guesser retries as soon as it is answered, and would use up the CPU.
  if (login.kind === 'throttled' || login.kind === 'busy') await timer.sleep(FLOOD_DELAY);
  return rightOrRefused(login, realm);
}

export function attemptOf(
  context: RequestContext,
  { settings, store }: LiveRealm,
  credentials: Credentials,
): Attempt {
  const { snapshot, client } = context;
  return {
    realm: settings,
    store,
    throttle: snapshot.throttle,
    credentials,
    address: client.address,
    host: hostOf(context),
  };
}

export function byPasswordAlone(checked: RightPassword | Refusal, realm: LiveRealm): Authentication {
  if (checked.kind === 'refuse') return checked;
  const identity: Identity = { kind: 'identity', realm, account: checked.account, proof: 'password' };
  if (isEnough(identity)) return identity;
  return {
    kind: 'refuse',
    status: 401,
    reason: 'second-factor-needed',
    realm,
    triedUser: checked.account.name,
  };
}

export function holdsToken({ settings }: LiveRealm, { password }: Credentials): boolean {
  return settings.accounts.profiles !== undefined && isToken(password);
}

/** For a realm with a user file for each host: the host must have one, and must be the only one named. */
export function checkHost(request: RoutedRequest, realm: LiveRealm): Refusal | undefined {
  const hasUsers = realm.store.serves(hostOf(request));
  if (hasUsers && (realm.settings.accounts.htpasswdDir === undefined || !namesSeveralHosts(request.routing)))
    return undefined;
  const cause = hasUsers ? 'the request names several hosts, and each has users of its own' : undefined;
  return { kind: 'refuse', status: 403, reason: 'no-users-for-host', cause, realm };
}

/** The user whom a typed name is known to stand for. An LDAP server may have taken `Lena` for `lena`. */
export function userNamed(
  { passwords }: Services,
  context: RequestContext,
  { settings, store }: LiveRealm,
  typed: string,
): string {
  return passwords.nameOf(settings, store, typed, hostOf(context));
}

/**
 * Whether to check the Basic header although there is a session cookie. A header that names someone else switches
 * user, except under `login: form`, where it is only what the browser remembers from before. A header that will
 * be passed to the app and does not name the session's user is always checked, since the app may believe it.
 */
function outranksCookie(
  services: Services,
  context: RequestContext,
  credentials: Credentials | string,
  session: Session,
  realm: LiveRealm,
): boolean {
  if (typeof credentials === 'string') return passesLogin(context, realm);
  if (credentials.name === session.name) return false;
  if (passesLogin(context, realm)) return true;
  return (
    realm.sessions?.settings.login !== 'form' &&
    userNamed(services, context, realm, credentials.name) !== session.name
  );
}

function passesLogin(
  { routing, headers: { authorization } }: RequestContext,
  { digest }: LiveRealm,
): boolean {
  if (authorization === undefined || routing.kind !== 'routed') return false;
  if (routing.route.authorization !== 'pass') return false;
  return LIKE_BASIC.test(authorization) || (digest !== undefined && /digest\s/i.test(authorization));
}

function rightOrRefused(login: Login, realm: LiveRealm): RightPassword | Refusal {
  switch (login.kind) {
    case 'right':
      return login;
    case 'wrong':
      return { kind: 'refuse', status: 401, reason: login.reason, realm, triedUser: login.name };
    case 'unproven':
      return { kind: 'refuse', status: 401, reason: login.reason, realm };
    case 'throttled':
      return {
        kind: 'refuse',
        status: 429,
        reason: 'throttled',
        realm,
        retryAfter: login.retryAfter,
        triedUser: login.name,
      };
    case 'failed': {
      const { cause } = login;
      return {
        kind: 'refuse',
        status: 503,
        reason: 'hash-failed',
        cause,
        realm,
        retryAfter: RETRY_SOON_SECONDS,
      };
    }
    case 'busy':
    case 'unavailable': {
      const reason = login.kind === 'busy' ? 'hash-queue-full' : 'store-unavailable';
      return { kind: 'refuse', status: 503, reason, realm, retryAfter: RETRY_SOON_SECONDS };
    }
  }
}

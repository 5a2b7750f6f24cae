import type { Clock } from '../../clock.js';
import type { Route } from '../../config/config.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { HeaderFacts, RequestFacts } from '../../policy/request-facts.js';
import type { Routing } from '../../policy/routing.js';
import type { Credentials } from '../basic.js';
import { boundedMap, ExpiringSet } from '../expiring-set.js';
import { createFingerprint } from '../fingerprint.js';
import type { Attempt, Login, PasswordLogin, Unproven, Verifier } from '../password-login.js';
import { networkOf } from '../throttle.js';
import { digestChallenge, type DigestFields, parseDigest } from './header.js';
import { NONCE_LIFETIME, Nonces } from './nonces.js';
import { isRightResponse } from './response.js';
import { namesTarget } from './uri.js';

/** The fields of the gate's `RequestContext` that a Digest login reads. */
interface DigestRequest {
  readonly request: ClientRequest;
  readonly headers: HeaderFacts;
  readonly facts: RequestFacts;
  readonly routing: Routing<Route>;
  readonly frontRequestId?: string | undefined;
}

/** A Digest header holds no password. In its place stands what tells one guess from another. */
interface DigestCredentials extends Credentials {
  readonly fields: DigestFields;
}

type NonceUse = 'peek' | 'spend';

const MAX_REMEMBERED = 20_000;

/** Logs users in by Digest (RFC 7616), for one realm. It outlives a reload, and so do its nonces. */
export class DigestLogin {
  readonly #nonces: Nonces;
  readonly #fingerprint = createFingerprint();
  /** By client and user, the last two stored hashes that the client has proven. */
  readonly #proven = boundedMap<string[]>(MAX_REMEMBERED);
  /** Requests that have spent their nonce. One is decided again if a reload comes meanwhile. */
  readonly #admitted = new WeakSet<ClientRequest>();
  /** The same for a front, which names the request: nginx asks again after each internal redirect. */
  readonly #admittedByFront: ExpiringSet;

  constructor(clock: Clock) {
    this.#nonces = new Nonces(clock);
    this.#admittedByFront = new ExpiringSet(MAX_REMEMBERED, clock);
  }

  /** The value of WWW-Authenticate, with a new nonce. */
  challenge(host: string, title: string, reason?: string): string {
    const stale = reason === 'stale-nonce' || reason === 'replayed-nonce';
    return digestChallenge(title, this.#nonces.issue(host), stale);
  }

  read({ headers, facts }: DigestRequest, title: string): DigestCredentials | 'absent' | 'malformed' {
    const fields = parseDigest(headers.authorization, title);
    if (typeof fields === 'string') return fields;
    // No typed password has a NUL, so the two kinds of guess cannot be mixed up.
    return { name: fields.name, password: `\0${facts.method} ${JSON.stringify(fields)}`, fields };
  }

  /**
   * Checks credentials from `read` as a password is checked, under the throttle. That goes for a stale nonce too,
   * since `stale=true` tells the client that its password is right. A password typed into a form is checked as one.
   */
  async login(passwords: PasswordLogin, attempt: Attempt, context: DigestRequest): Promise<Login> {
    const { realm, store, credentials, address, host } = attempt;
    if (!isDigest(credentials)) return passwords.login(attempt);
    const { fields } = credentials;
    const { routing } = context;
    if (routing.kind === 'malformed' || !namesTarget(fields.uri, routing.target, context.facts.prefix))
      return { kind: 'unproven', reason: 'other-target' };
    const proves = (hash: string): boolean =>
      isRightResponse(fields, context.facts.method, realm.title, hash);

    // A tab that still has the old password sends a new response each time. All of them are one guess.
    const pair = this.#fingerprint(networkOf(address), fields.name);
    const proven = this.#proven.get(pair) ?? [];
    const lookup = store.recall(fields.name, host);
    const current = lookup?.kind === 'found' ? lookup.account.hash : undefined;
    const former = proven.find((hash) => hash !== current && proves(hash));
    const guess = former === undefined ? credentials : { name: fields.name, password: `\0\0${former}` };

    const useNonce = (use: NonceUse): Unproven | undefined => this.#useNonce(use, fields, host, context);
    const verifier = verifierOf(proves, useNonce);
    const login = await passwords.login({ ...attempt, credentials: guess, verifier });
    if (login.kind !== 'right') return login;
    const unproven = useNonce('spend');
    if (unproven) return unproven;
    const { hash } = login.account;
    if (proven[0] !== hash) this.#proven.set(pair, [hash, ...proven.slice(0, 1)]);
    return login;
  }

  /** Undefined if this request may use the nonce with its count. */
  #useNonce(
    use: NonceUse,
    { nonce, nc, response }: DigestFields,
    host: string,
    { request, frontRequestId }: DigestRequest,
  ): Unproven | undefined {
    const named = frontRequestId && this.#fingerprint(frontRequestId, host, response);
    if (this.#admitted.has(request) || (named && this.#admittedByFront.has(named))) return undefined;
    const state = this.#nonces[use](nonce, parseInt(nc, 16), host);
    if (state !== 'fresh') return { kind: 'unproven', reason: state };
    if (use === 'peek') return undefined;
    this.#admitted.add(request);
    if (named) this.#admittedByFront.add(named, NONCE_LIFETIME);
    return undefined;
  }
}

function verifierOf(
  proves: (hash: string) => boolean,
  useNonce: (use: NonceUse) => Unproven | undefined,
): Verifier {
  return {
    remembers: (_realm, _credentials, account) => proves(account.hash),
    verify: (_realm, _credentials, entry) => {
      // An unknown user's response is computed too, so that it takes as long.
      const matches = proves(entry.kind === 'found' ? entry.account.hash : entry.decoy);
      if (!matches || entry.kind !== 'found') return Promise.resolve({ kind: 'wrong' });
      // A replay is not `right`, or the throttle would take its sender for a client that the user logs in from.
      return Promise.resolve(useNonce('peek') ?? { kind: 'right', password: undefined });
    },
  };
}

function isDigest(credentials: Credentials): credentials is DigestCredentials {
  return 'fields' in credentials;
}

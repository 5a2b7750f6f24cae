import { type Credentials, parseBasic } from '../auth/basic.js';
import type { Session } from '../auth/sessions.js';
import type { Question } from '../policy/decide.js';
import { findRoutes } from '../policy/routing.js';
import type { AskResult } from './ask.js';
import { holdsToken, logIn, userNamed } from './authenticate.js';
import { type Authenticate, authorize } from './authorize.js';
import type { BackgroundRefresher, Fact, Pace } from './background-refresher.js';
import { hostOf, type RequestContext } from './context.js';
import type { AllowedRequest, Identity } from './decision.js';
import { isEnough, recheckProof } from './proofs.js';
import type { Services } from './services.js';

/** An allowed request whose response is not over yet. */
export interface OpenRequest {
  /** Routed anew after a reload. */
  context: RequestContext;
  readonly allowed: AllowedRequest;
  /** By the clock's stopwatch. */
  readonly allowedAt: number;
}

const ANSWERS: Pace = { lifetime: 60_000, atOnce: 16 };
const PASSWORDS: Pace = { lifetime: 2000, atOnce: 4 };
/** A request outlasts this many checks of its password in a row that give no verdict, as when a queue is full. */
const MAX_INCONCLUSIVE = 5;
/** A password beside a live cookie is not checked sooner, since browsers go on sending a used one-time password. */
const COOKIE_SUFFICES = 60_000;

/**
 * Decides one open request again. That waits for nothing: it goes by the last word of each database, program and `ask`
 * service, and has them asked again in the background. So a slow one delays only the revocations that it alone knows of.
 */
export class Recheck {
  /** The user as the app was told of them. The proof changes if a password takes over from an expired cookie. */
  #identity: Identity | undefined;
  /** The session that admitted the request, or that its response started. */
  #session: Session | undefined;
  /** What `ask` services said, by question. A question that a reload has raised has no answer at first. */
  #answers: Map<string, Fact<AskResult | undefined>> | undefined;
  /** Whether the request's password has ever been found right. One that came beside a cookie starts unchecked. */
  #passwordWasRight: boolean;
  readonly #inconclusiveChecks: Fact<number | 'refused'> = { value: 0, fetchedAt: -Infinity };

  constructor(
    private readonly services: Services,
    private readonly refresher: BackgroundRefresher,
    private readonly open: OpenRequest,
  ) {
    const identity = (this.#identity = open.allowed.identity);
    this.#session = identity?.proof === 'session' ? identity.session : undefined;
    this.#passwordWasRight = identity?.proof === 'password';
  }

  /** Cuts the request unless it would still be allowed, as the same user. */
  async run(): Promise<void> {
    try {
      if (!(await this.#isAllowed())) this.#cut();
    } catch (error) {
      this.#cut(error);
    }
  }

  async #isAllowed(): Promise<boolean> {
    const { open } = this;
    const snapshot = this.services.snapshot();
    if (snapshot !== open.context.snapshot) {
      const { config } = snapshot;
      open.context = {
        ...open.context,
        snapshot,
        config,
        routing: findRoutes(config.table, open.context.facts),
      };
    }
    const identity = this.#identity && this.#renewIdentity(this.#identity);
    if (this.#identity && !identity) return false;
    const authenticate: Authenticate = (realm) =>
      identity?.realm.name === realm ? identity : { kind: 'refuse', status: 401, reason: 'no-credentials' };
    const unanswered: Question[] = [];
    const decision = await authorize(open.context, authenticate, (question) => {
      const answer = this.#lastAnswer(question);
      if (!answer) unanswered.push(question);
      return Promise.resolve(answer ?? { kind: 'failed', cause: 'not asked yet' });
    });
    return decision.kind === 'allow' || unanswered.length > 0;
  }

  /** The identity as it is now, or undefined if it is gone. */
  #renewIdentity(earlier: Identity): Identity | undefined {
    const { context } = this.open;
    const realm = context.snapshot.realms.get(earlier.realm.name);
    if (!realm) return undefined;
    const lookup = realm.store.recall(earlier.account.name, hostOf(context));
    // Until the directory answers, its own users stay as they were. One who has left a file is gone.
    if (lookup ? lookup.kind !== 'found' : !earlier.account.fromDirectory) return undefined;
    const { account } = lookup?.kind === 'found' ? lookup : earlier;
    // The app was told the user's groups, and goes on believing them for as long as the connection lasts.
    if (!earlier.account.groups.every((group) => account.groups.includes(group))) return undefined;

    const identity = { ...earlier, realm, account };
    const proof = recheckProof(this.services, identity, earlier.account);
    if (proof === 'withdrawn' || this.#hasLoggedOut(identity)) return undefined;
    if (proof === 'good' && !this.#mustAskDirectory(identity)) return identity;
    const credentials = this.#passwordOf(identity);
    if (!credentials) return proof === 'good' ? identity : undefined;

    const before = this.#inconclusiveChecks.value;
    if (before === 'refused' || before > MAX_INCONCLUSIVE) return undefined;
    const queue = `${realm.name}\n${String(account.fromDirectory)}`;
    this.#refresh(this.#inconclusiveChecks, PASSWORDS, queue, async () => {
      const right = await this.#checkPassword(identity, credentials);
      if (!right) return right === false ? 'refused' : before + 1;
      this.#passwordWasRight = true;
      if (proof === 'lapsed') this.#identity = { ...earlier, proof: 'password' };
      return 0;
    });
    return identity;
  }

  /**
   * Whether a logout has ended a request that a password keeps open. It goes with its session. Once that has expired,
   * the browser has another, which cannot be told from the user's other sessions: then any logout of theirs counts.
   */
  #hasLoggedOut({ realm: { name, sessions }, account, proof }: Identity): boolean {
    const { allowed, context } = this.open;
    // Beside a login form, Basic is a program's, which takes no notice of the session that it starts.
    const startedSession = allowed.newCookie !== undefined && sessions?.settings.login === 'basic';
    if (!sessions || proof === 'token' || !(this.#session ?? startedSession)) return false;
    if (account.profile?.loggedOut !== allowed.identity?.account.profile?.loggedOut) return true;
    const session = (this.#session ??= sessions.readAll(allowed.newCookie)[0]);
    if (session && sessions.isLive(session)) return false;
    const { logouts } = this.services;
    return (
      (session !== undefined && logouts.has(session)) ||
      logouts.cameSince({ realm: name, name: account.name }, context.request.arrived)
    );
  }

  /**
   * A directory that checks passwords has no hash that could change or vanish, so only trying the password again
   * shows that a user was removed. The password cache lets such a try through once a minute.
   */
  #mustAskDirectory({ account, proof }: Identity): boolean {
    if (!account.check) return false;
    return proof === 'password' || this.refresher.elapsed() - this.open.allowedAt >= COOKIE_SUFFICES;
  }

  /** The name and password in the request's Basic header, if they are this user's and a password alone may prove them. */
  #passwordOf(identity: Identity): Credentials | undefined {
    const { context } = this.open;
    const { realm, account } = identity;
    // A Digest realm takes no Basic header, and a Digest header is good only as its request arrives.
    if (realm.digest || !isEnough({ ...identity, proof: 'password' })) return undefined;
    const credentials = parseBasic(context.headers.authorization);
    if (typeof credentials === 'string' || holdsToken(realm, credentials)) return undefined;
    const names = [credentials.name, userNamed(this.services, context, realm, credentials.name)];
    return names.includes(account.name) ? credentials : undefined;
  }

  /** Whether the password is right, or undefined if there is no verdict. */
  async #checkPassword({ realm, account }: Identity, credentials: Credentials): Promise<boolean | undefined> {
    if (!this.#passwordWasRight) {
      // It may be a guess, so the throttle must see it.
      const login = await logIn(this.services, this.open.context, realm, credentials);
      return login.kind === 'identity' || (login.status === 503 ? undefined : false);
    }
    const claim = { client: `user ${account.name}`, failures: 0 };
    const entry = { kind: 'found', account } as const;
    const { kind } = await this.services.passwordCache.verify(realm.name, credentials, entry, claim);
    return kind === 'right' || (kind === 'wrong' ? false : undefined);
  }

  #lastAnswer(question: Question): AskResult | undefined {
    const answers = (this.#answers ??= new Map<string, Fact<AskResult | undefined>>());
    const key = JSON.stringify(question);
    const allowed = this.open.allowed.answers?.(question);
    const fact: Fact<AskResult | undefined> =
      answers.get(key) ??
      (allowed === undefined
        ? { value: undefined, fetchedAt: -Infinity }
        : { value: { kind: 'answer', allowed }, fetchedAt: this.open.allowedAt });
    answers.set(key, fact);
    this.#refresh(fact, ANSWERS, question.url, () => this.services.ask(question));
    return fact.value;
  }

  /** A request that has ended by the time its turn comes is not asked about. */
  #refresh<Value>(fact: Fact<Value>, pace: Pace, source: string, fetch: () => Promise<Value>): void {
    const { request } = this.open.context;
    this.refresher
      .renew(fact, pace, source, async () => (request.closed ? fact.value : fetch()))
      ?.catch((error: unknown) => this.#cut(error));
  }

  #cut(bug?: unknown): void {
    if (bug) this.services.log.error({ err: bug }, 'could not recheck an open request, so it was closed');
    this.open.allowed.fault ??= { reason: 'revoked', cause: undefined };
    this.open.context.request.abort();
  }
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Credentials } from '../auth/basic.js';
import type { Session } from '../auth/sessions.js';
import { type Stopwatch, stopwatchOf } from '../clock.js';
import type { Question } from '../policy/decide.js';
import { findRoutes } from '../policy/routing.js';
import type { AskResult } from './ask.js';
import { logIn } from './authenticate.js';
import { type Authenticate, authorize } from './authorize.js';
import { hostOf, type RequestContext } from './context.js';
import type { AllowedRequest, Identity } from './decision.js';
import { credentialsFor, stateOfProof } from './earlier-proof.js';
import type { Services } from './services.js';
import { type Fact, type Pace, SlowFacts } from './slow-facts.js';

/** An allowed request whose response is not over yet. */
interface OpenRequest {
  readonly allowed: AllowedRequest;
  readonly allowedAt: number;
  /** Routed anew after a reload. */
  context: RequestContext;
  /** The user as the app was told of them. The proof changes if a password takes over from an expired cookie. */
  identity: Identity | undefined;
  /** The session that admitted it, or that its response started. */
  session: Session | undefined;
  /** What `ask` services said, by question. A question that a reload has raised has no answer at first. */
  answers: Map<string, Fact<AskResult | undefined>> | undefined;
  /** Whether the request's password has ever been found right. One that came beside a cookie starts unchecked. */
  passwordWasRight: boolean;
  /** How many checks of the password in a row gave no verdict. */
  doubts: Fact<number | 'refused'> | undefined;
}

const INTERVAL = 500;
/** New requests are served between slices of this many rechecks. */
const SLICE = 16;
const ANSWERS: Pace = { lifetime: 60_000, atOnce: 16 };
const PASSWORDS: Pace = { lifetime: 2000, atOnce: 4 };
/** A request outlasts this many checks of its password in a row that give no verdict, as when a queue is full. */
const MAX_DOUBTS = 5;
/** A password beside a live cookie is not checked sooner, since browsers go on sending a used one-time password. */
const COOKIE_SUFFICES = 60_000;

/**
 * Cuts open WebSockets, streams and transfers that would no longer be allowed, by deciding them again twice a
 * second. A round waits for nothing: it goes by the last word of each database, program and `ask` service, and has
 * them asked again in the background. So a slow one delays only the revocations that it alone can know of.
 */
export class OpenRequests {
  /** Not a Set: V8 keeps what has passed through a long-lived Set until a full collection, which grows the heap. */
  readonly #slots: (OpenRequest | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  readonly #rounds: { close(): void };
  readonly #facts: SlowFacts;
  readonly #elapsed: Stopwatch;

  constructor(private readonly services: Services) {
    this.#rounds = services.timer.poll(() => this.#round(), INTERVAL);
    this.#elapsed = stopwatchOf(services.clock);
    this.#facts = new SlowFacts(this.#elapsed);
  }

  /** Rechecks the request until its response is over. */
  add(context: RequestContext, allowed: AllowedRequest): void {
    const slot = this.#freeSlots.pop() ?? this.#slots.length;
    const { identity } = allowed;
    this.#slots[slot] = {
      allowed,
      allowedAt: this.#elapsed(),
      context,
      identity,
      session: identity?.proof === 'session' ? identity.session : undefined,
      answers: undefined,
      passwordWasRight: identity?.proof === 'password',
      doubts: undefined,
    };
    context.response.on('close', () => {
      this.#slots[slot] = undefined;
      this.#freeSlots.push(slot);
    });
  }

  close(): void {
    this.#rounds.close();
  }

  async #round(): Promise<void> {
    // Ordinary requests end by themselves before they are this old.
    const before = this.services.timer.now() - INTERVAL;
    let count = 0;
    for (const open of this.#slots) {
      if (!open || open.context.started >= before) continue;
      if (!(await this.#isAllowed(open).catch((error: unknown) => this.#logBug(error)))) cut(open);
      if (++count % SLICE === 0) await nextTurn();
    }
  }

  /** Whether the request would still be allowed, as the same user. */
  async #isAllowed(open: OpenRequest): Promise<boolean> {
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
    const identity = open.identity && this.#renewIdentity(open, open.identity);
    if (open.identity && !identity) return false;
    const authenticate: Authenticate = (realm) =>
      identity?.realm.name === realm ? identity : { kind: 'refuse', status: 401, reason: 'no-credentials' };
    const unanswered: Question[] = [];
    const decision = await authorize(open.context, authenticate, (question) => {
      const answer = this.#answer(open, question);
      if (!answer) unanswered.push(question);
      return Promise.resolve(answer ?? { kind: 'failed', cause: 'not asked yet' });
    });
    return decision.kind === 'allow' || unanswered.length > 0;
  }

  /** The identity as it is now, or undefined if it is gone. */
  #renewIdentity(open: OpenRequest, earlier: Identity): Identity | undefined {
    const { context } = open;
    const realm = context.snapshot.realms.get(earlier.realm.name);
    if (!realm) return undefined;
    const lookup = realm.store.recall(earlier.account.name, hostOf(context));
    // Until the directory answers, its own users stay as they were. One who has left a file is gone.
    if (lookup ? lookup.kind !== 'found' : !earlier.account.fromDirectory) return undefined;
    const { account } = lookup?.kind === 'found' ? lookup : earlier;
    // The app was told the user's groups, and goes on believing them for as long as the connection lasts.
    if (!earlier.account.groups.every((group) => account.groups.includes(group))) return undefined;

    const identity = { ...earlier, realm, account };
    const proof = stateOfProof(this.services, earlier, realm, account);
    if (proof === 'withdrawn' || this.#hasLoggedOut(open, identity)) return undefined;
    if (proof === 'good' && !this.#mustAskDirectory(open, identity)) return identity;
    const credentials = credentialsFor(this.services, context, identity);
    if (!credentials) return proof === 'good' ? identity : undefined;

    const doubts = (open.doubts ??= { value: 0, fetchedAt: -Infinity });
    const before = doubts.value;
    if (before === 'refused' || before > MAX_DOUBTS) return undefined;
    this.#refresh(open, doubts, PASSWORDS, `${realm.name}\n${String(account.fromDirectory)}`, async () => {
      const right = await this.#checkPassword(open, identity, credentials);
      if (!right) return right === false ? 'refused' : before + 1;
      open.passwordWasRight = true;
      if (proof === 'lapsed') open.identity = { ...earlier, proof: 'password' };
      return 0;
    });
    return identity;
  }

  /**
   * Whether a logout has ended a request that a password keeps open. It goes with its session. Once that has expired,
   * the browser has another, which cannot be told from the user's other sessions: then any logout of theirs counts.
   */
  #hasLoggedOut(open: OpenRequest, { realm: { name, sessions }, account, proof }: Identity): boolean {
    const { newCookie } = open.allowed;
    if (!sessions || proof === 'token' || (!open.session && newCookie === undefined)) return false;
    const session = (open.session ??= sessions.readAll(newCookie)[0]);
    if (session && sessions.isLive(session)) return false;
    const { logouts } = this.services;
    return (
      (session !== undefined && logouts.has(session)) ||
      logouts.cameSince({ realm: name, name: account.name }, open.context.started)
    );
  }

  /**
   * A directory that checks passwords has no hash that could change or vanish, so only trying the password again
   * shows that a user was removed. The password cache lets such a try through once a minute.
   */
  #mustAskDirectory({ allowedAt }: OpenRequest, { account, proof }: Identity): boolean {
    if (!account.check) return false;
    return proof === 'password' || this.#elapsed() - allowedAt >= COOKIE_SUFFICES;
  }

  /** Whether the password is right, or undefined if there is no verdict. */
  async #checkPassword(
    { context, passwordWasRight }: OpenRequest,
    { realm, account }: Identity,
    credentials: Credentials,
  ): Promise<boolean | undefined> {
    if (!passwordWasRight) {
      // It may be a guess, so the throttle must see it.
      const login = await logIn(this.services, context, realm, credentials);
      return login.kind === 'identity' || (login.status === 503 ? undefined : false);
    }
    const claim = { client: `user ${account.name}`, failures: 0 };
    const entry = { kind: 'found', account } as const;
    const { kind } = await this.services.passwordCache.verify(realm.name, credentials, entry, claim);
    return kind === 'right' || (kind === 'wrong' ? false : undefined);
  }

  /** The service's last answer to this question. */
  #answer(open: OpenRequest, question: Question): AskResult | undefined {
    const answers = (open.answers ??= new Map<string, Fact<AskResult | undefined>>());
    const key = JSON.stringify(question);
    const allowed = open.allowed.answers?.(question);
    const fact: Fact<AskResult | undefined> =
      answers.get(key) ??
      (allowed === undefined
        ? { value: undefined, fetchedAt: -Infinity }
        : { value: { kind: 'answer', allowed }, fetchedAt: open.allowedAt });
    answers.set(key, fact);
    this.#refresh(open, fact, ANSWERS, question.url, () => this.services.ask(question));
    return fact.value;
  }

  /** A request that has ended by the time its turn comes is not asked about. */
  #refresh<Value>(
    open: OpenRequest,
    fact: Fact<Value>,
    pace: Pace,
    source: string,
    fetch: () => Promise<Value>,
  ): void {
    const { response } = open.context;
    this.#facts
      .renew(fact, pace, source, async () => (response.destroyed ? fact.value : fetch()))
      ?.catch((error: unknown) => {
        this.#logBug(error);
        cut(open);
      });
  }

  #logBug(error: unknown): false {
    this.services.log.error({ err: error }, 'could not recheck an open request, so it was closed');
    return false;
  }
}

function cut({ allowed, context }: OpenRequest): void {
  allowed.fault ??= { reason: 'revoked', cause: undefined };
  context.response.destroy();
}

import { createHmac, hash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Clock } from '../clock.js';
import type { SessionSettings } from '../config/config.js';
import { boundedMap } from './expiring-set.js';
import type { Logout, Logouts } from './logouts.js';
import { Tickets } from './tickets.js';

/** A cookie whose signature is good. */
export interface Session extends Logout {
  readonly began: number;
  /** A keyed digest of the binding at login: the stored hash, and what else would end the session by changing. */
  readonly seal: string;
}

export interface SessionParts {
  /** Starts the cookie's name. */
  readonly prefix: string;
  /** Used when the config gives no secret. */
  readonly fallbackSecret: string;
  readonly logouts: Logouts;
  readonly clock: Clock;
}

/** The request that a cookie is for. */
export interface CookieRequest {
  readonly secure: boolean;
  readonly host: string;
}

export interface SessionRequest extends CookieRequest {
  /** By `performance.now`. */
  readonly arrived: number;
  /** If this client was given a session after `since`, it gets that one again. */
  readonly parallel?: { readonly client: string; readonly since: number } | undefined;
}

const MAX_RECENT = 2000;
const MAX_REMEMBERED = 20_000;
/** Other hosts of the site can plant cookies of the same name, which should not hide the real one. */
const MAX_COOKIES = 4;
const VALUE = /^([\w-]+)\.(\d{1,15})\.([\w-]{22})\.([\w-]{22})\.([\w-]{43})$/;
/**
 * An id is the session's start (6 bytes), 13 random characters, and this mark. Version 0.1.0 accepts such ids. Its
 * own are 16 random bytes, which in base64url can end only in A, Q, g or w.
 */
const DATED = '1';
/** How far the clock of the replica that made a cookie may be ahead. */
const CLOCK_SKEW = 10_000;

/** One realm's session cookies: `name.expires.id.seal.signature`. */
export class Sessions {
  readonly cookieName: string;
  readonly tickets: Tickets;
  readonly #cookieStart: string;
  readonly #secret: string;
  readonly #verified = boundedMap<Session>(MAX_REMEMBERED);
  /** The last session of each user and client, and when it began by `performance.now`. */
  readonly #recent = boundedMap<{ value: string; session: Session; at: number }>(MAX_RECENT);
  /** The binding that each session's seal last matched. Kept here, so that a new secret forgets it. */
  readonly #fitted = new WeakMap<Session, string>();

  constructor(
    private readonly realm: string,
    readonly settings: SessionSettings,
    private readonly parts: SessionParts,
  ) {
    const plain = /^[\w-]{1,32}$/.test(realm);
    this.cookieName = parts.prefix + (plain ? realm : `.${hash('sha256', realm).slice(0, 16)}`);
    this.#cookieStart = `${this.cookieName}=`;
    this.#secret = settings.secret ?? parts.fallbackSecret;
    this.tickets = new Tickets((purpose, text) => this.#sign(purpose, text), parts.clock);
  }

  /**
   * The Set-Cookie value of a session. There is none if the user has logged out since the request arrived: the
   * cookie would log the browser in again.
   */
  start(name: string, binding: string, request: SessionRequest): string | undefined {
    const { arrived, parallel } = request;
    if (this.parts.logouts.cameSince({ realm: this.realm, name }, arrived)) return undefined;
    const key = parallel && [parallel.client, name, binding].join('\n');
    let recent = key === undefined ? undefined : this.#recent.get(key);
    if (!recent || recent.at <= (parallel?.since ?? Infinity) || !this.isLive(recent.session)) {
      recent = { ...this.create(name, binding), at: performance.now() };
      if (key !== undefined) this.#recent.set(key, recent);
    }
    const seconds = Math.ceil(this.settings.lifetime / 1000);
    return this.#setCookie(recent.value, seconds, request.secure, this.#domainFor(request.host));
  }

  /** The Set-Cookie values that remove the cookie. One from before `domain` was set is the host's alone. */
  removals({ secure, host }: CookieRequest): string[] {
    const domains = new Set([undefined, this.#domainFor(host)]);
    return Array.from(domains, (domain) => this.#setCookie('', 0, secure, domain));
  }

  /**
   * The live session in a Cookie header, in the cookie that begins with `start`, as in `htgate.staff=`. It admits
   * nobody until `fits` has compared it with the account.
   */
  read(header: string | undefined, start = this.#cookieStart): Session | undefined {
    if (header === undefined) return undefined;
    let at = -1;
    for (let tries = 0; tries < MAX_COOKIES && (at = header.indexOf(start, at + 1)) !== -1; tries++) {
      if (at > 0 && header[at - 1] !== ' ' && header[at - 1] !== ';') continue;
      const end = header.indexOf(';', at);
      const session = this.#verify(header.slice(at + start.length, end === -1 ? undefined : end));
      if (session && this.isLive(session)) return session;
    }
    return undefined;
  }

  /** Every session that `read` could ever give for this header. One that is not live may be so later, or elsewhere. */
  readAll(header = '', start = this.#cookieStart): Session[] {
    const pairs = header.split(/[; ]/).filter((pair) => pair.startsWith(start));
    return pairs.slice(0, MAX_COOKIES).flatMap((pair) => this.#verify(pair.slice(start.length)) ?? []);
  }

  /** A session ends at the expiry in its cookie, or sooner if `lifetime` has been shortened. */
  isLive(session: Session): boolean {
    const { logouts, clock } = this.parts;
    // Without a `secret`, no other replica can read the cookie, and so none can have ended it.
    if (session.began < logouts.unknownBefore && this.settings.secret !== undefined) return false;
    const end = Math.min(session.expires, session.began + this.settings.lifetime);
    return end > clock() && !logouts.has(session);
  }

  /** Whether the session began under this binding and this secret. */
  fits(session: Session, binding: string): boolean {
    if (this.#fitted.get(session) === binding) return true;
    if (this.#seal(session.id, binding) !== session.seal) return false;
    this.#fitted.set(session, binding);
    return true;
  }

  /** A session and its cookie's value, for a caller that sets a cookie of another name. */
  create(name: string, binding: string): { value: string; session: Session } {
    const { logouts, clock } = this.parts;
    // Neither may make the new session count as ended, as after a clock was ahead or `lifetime` was shortened.
    const began = Math.max(Math.floor(clock()), logouts.unknownBefore);
    const endedUpTo = logouts.endedUpTo({ realm: this.realm, name });
    const expires = Math.max(Math.floor(began + this.settings.lifetime), endedUpTo + 1);
    const bytes = randomBytes(16);
    bytes.writeUIntBE(began, 0, 6);
    const id = bytes.toString('base64url').slice(0, -1) + DATED;
    const seal = this.#seal(id, binding);
    const payload = [Buffer.from(name).toString('base64url'), expires, id, seal].join('.');
    const session = { realm: this.realm, name, id, began, expires, seal };
    return { value: `${payload}.${this.#sign('cookie', payload)}`, session };
  }

  #verify(sent: string): Session | undefined {
    const known = this.#verified.get(sent);
    if (known || !VALUE.test(sent)) return known;
    // A slice would keep the whole Cookie header alive for as long as it is remembered.
    const value = Buffer.from(sent).toString();
    const [, name = '', expires, id = '', seal = '', signature = ''] = VALUE.exec(value) ?? [];
    const expected = this.#sign('cookie', value.slice(0, value.lastIndexOf('.')));
    if (!timingSafeEqual(Buffer.from(signature), Buffer.from(expected))) return undefined;
    const session: Session = {
      realm: this.realm,
      name: Buffer.from(name, 'base64url').toString(),
      id,
      began: this.#startOf(id, Number(expires)),
      expires: Number(expires),
      seal,
    };
    this.#verified.set(value, session);
    return session;
  }

  /** A cookie of version 0.1.0 has only its expiry. One that outlasts a whole `lifetime` was made under a longer one. */
  #startOf(id: string, expires: number): number {
    if (id.endsWith(DATED)) return Buffer.from(id, 'base64url').readUIntBE(0, 6);
    const began = expires - this.settings.lifetime;
    return began > this.parts.clock() + CLOCK_SKEW ? -Infinity : began;
  }

  #seal(id: string, binding: string): string {
    return this.#sign('seal', id + binding).slice(0, 22);
  }

  #sign(purpose: string, text: string): string {
    return createHmac('sha256', this.#secret)
      .update(JSON.stringify([purpose, this.realm, text]))
      .digest('base64url');
  }

  /** A browser would drop a cookie for a domain that the host is not in, so such a host gets one of its own. */
  #domainFor(host: string): string | undefined {
    const { domain } = this.settings;
    return domain !== undefined && `.${host}`.endsWith(`.${domain}`) ? domain : undefined;
  }

  #setCookie(value: string, seconds: number, secure: boolean, domain: string | undefined): string {
    const attributes = `Path=/; Max-Age=${seconds}; HttpOnly; SameSite=Lax${secure ? '; Secure' : ''}`;
    return `${this.cookieName}=${value}; ${attributes}${domain === undefined ? '' : `; Domain=${domain}`}`;
  }
}

import { createHmac, hash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Clock } from '../clock.js';
import type { SessionSettings } from '../config/config.js';
import { cookieValues, setCookie } from '../http/cookies.js';
import { boundedMap } from './expiring-set.js';
import type { Logout, Logouts } from './logouts.js';
import { type Sign, Tickets } from './tickets.js';

/** A cookie whose signature is good. */
export interface Session extends Logout {
  readonly began: number;
  /** A keyed digest of the binding at login: the stored hash, and what else would end the session by changing. */
  readonly seal: string;
  /** When this copy of the cookie was made. */
  readonly renewed: number;
  /** Whether its secret is one that is accepted, but is not the first of the list. */
  readonly hasFormerSecret: boolean;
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
  /** Its Cookie header. */
  readonly cookies: string | undefined;
  /** Four hex digits that tell this gate from others on the host name, with which it shares the browser's cookies. */
  readonly gate: string;
}

export interface SessionRequest extends CookieRequest {
  /** By `performance.now`. */
  readonly arrived: number;
  /** If this client was given a session after `since`, it gets that one again. */
  readonly parallel?: { readonly client: string; readonly since: number } | undefined;
}

interface SentCookie {
  readonly name: string;
  readonly value: string;
}

const MAX_RECENT = 2000;
const MAX_REMEMBERED = 20_000;
/** Other hosts of the site can plant cookies of the same name, which should not hide the real one. */
const MAX_COOKIES = 4;
const MAX_GATES = 16;
const VALUE = /^([\w-]+)\.(\d{1,15})\.([\w-]{22})\.([\w-]{22})(?:\.(\d{1,15}))?\.([\w-]{43})$/;
/**
 * An id is the session's start (6 bytes), 7 random characters, its gate between dashes, and this mark. Version 0.1.0
 * accepts such ids. Its own are 16 random bytes, which in base64url can end only in A, Q, g or w.
 */
const DATED = '1';
const GATE_IN_VALUE = /^[\w-]+\.\d+\.[\w-]{15}-([\da-f]{4})-1\./;
/** A cookie in use is renewed this many times within `idle`. */
const RENEWALS = 10;
/** How far the clock of the replica that made a cookie may be ahead. */
const CLOCK_SKEW = 10_000;

/**
 * One realm's session cookies: `name.expires.id.seal.signature`. Under `idle`, a renewed copy has its time before the
 * signature. The cookie is `htgate.REALM`, or `htgate.REALM~GATE` in a browser where another gate has taken that name.
 */
export class Sessions {
  readonly cookieName: string;
  /** With a gate after it, the cookie's name where another gate has `cookieName`. */
  readonly gatePrefix: string;
  readonly tickets: Tickets;
  readonly #cookieStart: string;
  /** One for each secret. The first signs, and all are accepted. */
  readonly #signers: readonly [Sign, ...Sign[]];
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
    this.gatePrefix = `${this.cookieName}~`;
    this.#cookieStart = `${this.cookieName}=`;
    const former = (settings.formerSecrets ?? []).map((secret) => signerOf(secret, realm));
    this.#signers = [signerOf(settings.secret ?? parts.fallbackSecret, realm), ...former];
    this.tickets = new Tickets(this.#signers, parts.clock);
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
      recent = { ...this.create(name, binding, request.gate), at: performance.now() };
      if (key !== undefined) this.#recent.set(key, recent);
    }
    return this.#setCookie(this.#nameFor(request), recent.value, this.settings.lifetime, request);
  }

  /** Whether this copy of the cookie should be replaced: it is getting old under `idle`, or has a former secret. */
  needsRenewal({ renewed, hasFormerSecret }: Session): boolean {
    const { idle } = this.settings;
    return hasFormerSecret || (idle !== undefined && this.parts.clock() - renewed >= idle / RENEWALS);
  }

  /** The Set-Cookie value of a fresh copy, if the session is still live. Its id stays, so one logout ends all copies. */
  renew(session: Session, binding: string, request: CookieRequest): string | undefined {
    const copies = this.#sent(request.cookies).filter(({ value }) => this.#verify(value)?.id === session.id);
    const isFresh = ({ value }: SentCookie): boolean => !this.needsRenewal(this.#verify(value) ?? session);
    if (!copies[0] || copies.some(isFresh) || !this.isLive(session)) return undefined;
    const now = Math.floor(this.parts.clock());
    const value = this.#valueOf(session, binding, this.settings.idle === undefined ? undefined : now);
    return this.#setCookie(copies[0].name, value, session.expires - now, request);
  }

  /**
   * The Set-Cookie values that remove this gate's cookies, and the one that has `admitted` the request. Another gate's
   * stay. A cookie from before `domain` was set is the host's alone.
   */
  removals(request: CookieRequest, admitted: Session | undefined): string[] {
    const sent = this.#sent(request.cookies);
    const own = sent.filter(({ value }) => {
      const [gate, session] = [gateOf(value), this.#verify(value)];
      return gate === request.gate || (session && (gate === undefined || session.id === admitted?.id));
    });
    const names = new Set(own.map(({ name }) => name));
    if (!sent.some(({ name }) => name === this.cookieName)) names.add(this.cookieName);
    const domains = [...new Set([undefined, this.domainFor(request.host)])];
    return [...names].flatMap((name) =>
      domains.map((domain) => setCookie(name, '', { seconds: 0, secure: request.secure, domain })),
    );
  }

  /**
   * The live session in a Cookie header, which counts as a use of it. With `start`, as in `htgate.staff=`, only
   * cookies of that name are read. It admits nobody until `fits` has compared it with the account.
   */
  read(header = '', start?: string): Session | undefined {
    for (const each of start === undefined ? this.#startsIn(header) : [start]) {
      for (const value of cookieValues(header, each, MAX_COOKIES)) {
        const session = this.#verify(value);
        if (!session || !this.isLive(session)) continue;
        this.noteUse(session);
        return session;
      }
    }
    return undefined;
  }

  /**
   * Every session in a Cookie header: one that is not live may be so later, or elsewhere. Unlike `read` it has no
   * limit, or cookies planted for the logout's path alone could hide a session from the logout.
   */
  readAll(header = '', start?: string): Session[] {
    const values =
      start === undefined
        ? this.#sent(header).map(({ value }) => value)
        : cookieValues(header, start, Infinity);
    return values.flatMap((value) => this.#verify(value) ?? []);
  }

  /** Starts `idle` anew at this server. Other replicas learn of it from the renewed cookie. */
  noteUse({ id }: Session): void {
    if (this.settings.idle !== undefined) this.parts.logouts.lastUses.set(id, this.parts.clock());
  }

  /** A session ends at the expiry in its cookie, or sooner if it is idle or `lifetime` has been shortened. */
  isLive(session: Session): boolean {
    const { logouts, clock } = this.parts;
    const { secret, lifetime, idle } = this.settings;
    // Without a `secret`, no other replica can read the cookie, and so none can have ended it.
    if (session.began < logouts.unknownBefore && secret !== undefined) return false;
    const idleAt =
      idle === undefined
        ? Infinity
        : Math.max(session.renewed, logouts.lastUses.peek(session.id) ?? 0) + idle;
    return Math.min(session.expires, session.began + lifetime, idleAt) > clock() && !logouts.has(session);
  }

  /** Whether the session began under this binding and one of the secrets. */
  fits(session: Session, binding: string): boolean {
    if (this.#fitted.get(session) === binding) return true;
    if (!this.#signers.some((sign) => sealOf(sign, session.id, binding) === session.seal)) return false;
    this.#fitted.set(session, binding);
    return true;
  }

  /** A session and its cookie's value, for a caller that sets a cookie of another name. */
  create(name: string, binding: string, gate = '0000'): { value: string; session: Session } {
    const { logouts, clock } = this.parts;
    // Neither may make the new session count as ended, as after a clock was ahead or `lifetime` was shortened.
    const began = Math.max(Math.floor(clock()), logouts.unknownBefore);
    const endedUpTo = logouts.endedUpTo({ realm: this.realm, name });
    const expires = Math.max(Math.floor(began + this.settings.lifetime), endedUpTo + 1);
    const bytes = randomBytes(16);
    bytes.writeUIntBE(began, 0, 6);
    const id = `${bytes.toString('base64url').slice(0, 15)}-${gate}-${DATED}`;
    const seal = sealOf(this.#signers[0], id, binding);
    const session = {
      realm: this.realm,
      name,
      id,
      began,
      expires,
      seal,
      renewed: began,
      hasFormerSecret: false,
    };
    return { value: this.#valueOf(session, binding), session };
  }

  /** A browser would drop a cookie for a domain that the host is not in, so such a host gets one of its own. */
  domainFor(host: string): string | undefined {
    const { domain } = this.settings;
    return domain !== undefined && `.${host}`.endsWith(`.${domain}`) ? domain : undefined;
  }

  #valueOf({ name, expires, id }: Session, binding: string, renewed?: number): string {
    const [sign] = this.#signers;
    const fields = [Buffer.from(name).toString('base64url'), expires, id, sealOf(sign, id, binding)];
    const payload = (renewed === undefined ? fields : [...fields, renewed]).join('.');
    return `${payload}.${sign('cookie', payload)}`;
  }

  /** How the realm's cookies in this header begin, whichever gate has set them. */
  #startsIn(header: string): string[] {
    if (!header.includes(this.gatePrefix)) return [this.#cookieStart];
    const gates = cookieValues(header, this.gatePrefix, MAX_GATES).map((rest) => rest.slice(0, 4));
    return [this.#cookieStart, ...new Set(gates.map((gate) => `${this.gatePrefix}${gate}=`))];
  }

  /** All of the realm's cookies in this header, whichever gate has set them. */
  #sent(header = ''): SentCookie[] {
    return header.split(/[; ]/).flatMap((pair) => {
      const [, name = '', value = ''] = /^([^=]*)=(.*)/.exec(pair) ?? [];
      return name.replace(/~[\da-f]{4}$/, '') === this.cookieName ? { name, value } : [];
    });
  }

  /** Goes by the gate in a cookie and not by its signature, which is also wrong in one from before a restart. */
  #nameFor({ cookies, gate }: CookieRequest): string {
    const ownName = this.gatePrefix + gate;
    const yields = this.#sent(cookies).some(({ name, value }) =>
      name === this.cookieName ? (gateOf(value) ?? gate) !== gate : name === ownName,
    );
    return yields ? ownName : this.cookieName;
  }

  #verify(sent: string): Session | undefined {
    const known = this.#verified.get(sent);
    if (known || !VALUE.test(sent)) return known;
    // A slice would keep the whole Cookie header alive for as long as it is remembered.
    const value = Buffer.from(sent).toString();
    const [, name = '', expires, id = '', seal = '', renewed, signature = ''] = VALUE.exec(value) ?? [];
    const payload = value.slice(0, value.lastIndexOf('.'));
    const signer = this.#signers.findIndex((sign) =>
      timingSafeEqual(Buffer.from(signature), Buffer.from(sign('cookie', payload))),
    );
    if (signer === -1) return undefined;
    const began = this.#startOf(id, Number(expires));
    const session: Session = {
      realm: this.realm,
      name: Buffer.from(name, 'base64url').toString(),
      id,
      began,
      expires: Number(expires),
      seal,
      renewed: renewed === undefined ? began : Number(renewed),
      hasFormerSecret: signer > 0,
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

  #setCookie(name: string, value: string, lifetime: number, { secure, host }: CookieRequest): string {
    return setCookie(name, value, {
      seconds: Math.ceil(lifetime / 1000),
      secure,
      domain: this.domainFor(host),
    });
  }
}

function signerOf(secret: string, realm: string): Sign {
  return (purpose, text) =>
    createHmac('sha256', secret)
      .update(JSON.stringify([purpose, realm, text]))
      .digest('base64url');
}

function sealOf(sign: Sign, id: string, binding: string): string {
  return sign('seal', id + binding).slice(0, 22);
}

/** The gate that a cookie's value claims to come from. Those of version 0.2.0 and before name none. */
function gateOf(value: string): string | undefined {
  return GATE_IN_VALUE.exec(value)?.[1];
}

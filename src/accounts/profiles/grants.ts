import { hash, randomBytes } from 'node:crypto';
import type { Account } from '../store.js';
import { type Grant, hasExpired } from './profile.js';

/** For secret scanners to match. */
const TOKEN_PREFIX = 'htgate_';
const TOKEN = /^htgate_[\da-f]{48}$/;

type Holder = Pick<Account, 'hash' | 'passwordStamp' | 'formerStamp'>;

/** The password version that each grant's seal last matched, so that a repeated request computes one digest and not two. */
const lastMatched = new WeakMap<Grant, string>();

export function isToken(password: string): boolean {
  return TOKEN.test(password);
}

/** False if nothing would show that the user has gone or has a new password, as with a `command`. */
export function canHaveTokens({ check, passwordStamp }: Account): boolean {
  return !check || passwordStamp !== undefined;
}

/** A new token or invitation code, and what is stored of it. With 192 random bits it needs no slow hash. */
export function newGrant(
  kind: 'token' | 'invitation',
  holder: Holder,
  created: number,
  expires: number | undefined,
): { secret: string; grant: Grant } {
  const secret = (kind === 'token' ? TOKEN_PREFIX : '') + randomBytes(24).toString('hex');
  const digest = hash('sha256', secret);
  return { secret, grant: { digest, seals: [sealOf(digest, passwordVersionOf(holder))], created, expires } };
}

export function findGrant<Kind extends Grant>(grants: readonly Kind[], secret: string): Kind | undefined {
  const digest = hash('sha256', secret);
  return grants.find((grant) => grant.digest === digest);
}

/** `ended`: its user has had a new password since, or the name has gone to someone else. */
export function stateOfGrant(grant: Grant, holder: Holder, now: number): 'active' | 'expired' | 'ended' {
  const version = passwordVersionOf(holder);
  const fits = (one?: string): boolean =>
    one !== undefined && grant.seals.includes(sealOf(grant.digest, one));
  if (lastMatched.get(grant) !== version && !fits(version) && !fits(formerStampOf(holder, grant.created)))
    return 'ended';
  lastMatched.set(grant, version);
  return hasExpired(grant, now) ? 'expired' : 'active';
}

/** The grant, made good for just these two hashes of one password. One that had ended stays as it is. */
export function resealed<Kind extends Grant>(grant: Kind, oldHash: string, newHash: string): Kind {
  const old = sealOf(grant.digest, oldHash);
  return grant.seals.includes(old)
    ? { ...grant, seals: [...new Set([old, sealOf(grant.digest, newHash)])] }
    : grant;
}

/** What changes when the user's password does. */
export function passwordVersionOf({ hash: stored, passwordStamp }: Holder): string {
  return passwordStamp ?? stored;
}

/** The stamp that version 0.2.0 gave a token or session, unless the password is newer than the date it was `made`. */
export function formerStampOf({ formerStamp }: Holder, made: number): string | undefined {
  return formerStamp && made >= formerStamp.since ? formerStamp.stamp : undefined;
}

function sealOf(digest: string, version: string): string {
  return hash('sha256', digest + version).slice(0, 32);
}

/** People type a recovery code with or without its dashes, and in either letter case. */
export function recoveryDigest(code: string): string {
  return hash('sha256', code.toLowerCase().replace(/[\s-]/g, '')).slice(0, 32);
}

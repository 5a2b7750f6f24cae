import { hash } from 'node:crypto';
import { Secret, TOTP } from 'otpauth';
import type { Tallied } from './tally.js';

/** Where used codes and wrong guesses are counted. */
export interface CodeCounts {
  /** Undefined if the replicas cannot be asked. Then a code that one of them has seen could be used again. */
  add(key: string, change: number, lifetime: number): Promise<Tallied | undefined>;
  /** Resolves to false if `state_dir` cannot take the counts. Then a restart would let a code be used again. */
  save(): Promise<boolean>;
}

export type CodeVerdict =
  | { readonly kind: 'right' | 'wrong' | 'used' | 'unavailable' }
  | { readonly kind: 'throttled'; readonly retryAfter: number };

const MINUTE = 60_000;
/**
 * Wrong codes for one user, from all addresses together. Three codes of a million are right at any time, so someone
 * who has the password and guesses for a whole year gets in with a chance of about 2%.
 */
const LIMITS = [
  { guesses: 5, window: 5 * MINUTE },
  { guesses: 20, window: 24 * 60 * MINUTE },
];
/** A code is accepted for 90 seconds. The rest allows for a clock that is set back. */
const USED_FOR = 48 * 60 * MINUTE;

/** 160 random bits, in Base32. */
export function newSecret(): string {
  return new Secret({ size: 20 }).base32;
}

/** What an authenticator app reads from the QR code. A colon would end the issuer there. */
export function setupAddress(secret: string, site: string, name: string): string {
  const issuer = Array.from(site.replaceAll(':', ' ')).slice(0, 64).join('');
  return new TOTP({ issuer, label: name, secret }).toString();
}

/**
 * Checks a code of RFC 6238: six digits, SHA-1, steps of 30 seconds, one step early or late. Each works once.
 * Guesses are counted anew after `loggedOut` changes, which lets an admin lift a block. A new password must not do
 * that: whoever has the old one can often change it, as in an LDAP directory, and would get fresh guesses each time.
 * Guesses at a key that is `shown`, as in a setup, are not counted: each new setup would leave counts for a day.
 */
export async function checkCode(
  counts: CodeCounts,
  { secret, loggedOut = 0, shown }: { secret: string; loggedOut: number | undefined; shown: boolean },
  code: string,
  now: number,
): Promise<CodeVerdict> {
  const keyOf = (...parts: (string | number)[]): string =>
    hash('sha256', [secret, ...parts].join('\n'), 'base64url');
  const charge = ({ window }: (typeof LIMITS)[number], change: number): Promise<Tallied | undefined> =>
    counts.add(keyOf(loggedOut, window), change, window);
  const limits = shown ? [] : LIMITS;

  // A guess is counted before it is looked at, so that guesses sent at once cannot outrun the limit.
  for (const limit of limits) {
    const count = await charge(limit, 1);
    if (!count) return { kind: 'unavailable' };
    if (count.points > limit.guesses)
      return { kind: 'throttled', retryAfter: Math.max(1, Math.ceil(count.left / 1000)) };
  }
  const matches =
    /^\d{6}$/.test(code) && new TOTP({ secret }).validate({ token: code, timestamp: now }) !== null;
  const uses = matches ? await counts.add(keyOf(code), 1, USED_FOR) : undefined;
  if (matches) await Promise.all(limits.map((limit) => charge(limit, -1)));
  // Right and wrong get the same answer, or a guess that was not stored would still have been tried.
  if ((matches || !shown) && !(await counts.save())) return { kind: 'unavailable' };
  if (!matches) return { kind: 'wrong' };
  if (!uses) return { kind: 'unavailable' };
  return { kind: uses.points === 1 ? 'right' : 'used' };
}

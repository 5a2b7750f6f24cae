import { recoveryDigest } from '../accounts/profiles/grants.js';
import type { Account } from '../accounts/store.js';
import { checkCode, type CodeVerdict, newSecret } from '../auth/totp.js';
import { RETRY_SOON_SECONDS } from '../http/reply.js';
import { HtgateError } from '../problem.js';
import { bindingOf } from './binding.js';
import { hostOf, type RequestContext } from './context.js';
import { type Identity, type Refusal, STORE_UNAVAILABLE } from './decision.js';
import { factorOf } from './factor.js';
import type { Services } from './services.js';
import type { LiveRealm } from './snapshot.js';

/** A login whose password was right, and that waits for a one-time code. */
export interface PendingLogin {
  readonly realm: LiveRealm;
  readonly account: Account;
  /** Goes to the browser and back, and shows that the password was right. */
  readonly ticket: string;
  /** The secret of a factor that is being set up. Undefined if the user's own factor is asked for. */
  readonly newSecret: string | undefined;
}

/** The changes to the user's profile that a right code can need. Each rejects with `wrong-password` if another request came first. */
export interface FactorEdits {
  spendRecoveryCode(code: string): Promise<unknown>;
  setFactor(secret: string): Promise<Pick<Account, 'profile'>>;
}

/** `used` tells a code that was right once from one that never was. */
export type CodeRefusal = Refusal & { readonly used?: boolean };

const CODE_TIME = 5 * 60_000;
const SETUP_TIME = 15 * 60_000;

/** For a user whose password was right. With `setUp`, any factor that they have now must have been checked too. */
export function awaitCode(
  context: RequestContext,
  realm: LiveRealm,
  account: Account,
  setUp = !factorOf(realm.settings, account),
): PendingLogin {
  const login = { realm, account, newSecret: setUp ? newSecret() : undefined };
  const [purpose, binding] = [purposeOf(login.newSecret), ticketBinding(context, login)];
  const ticket = realm.sessions?.tickets.issue(
    purpose,
    account.name,
    binding,
    setUp ? SETUP_TIME : CODE_TIME,
  );
  return { ...login, ticket: ticket ?? '' };
}

/** Takes up a login again from what the browser has sent back. After a refusal the user must give the password again. */
export async function resumeLogin(
  context: RequestContext,
  realm: LiveRealm,
  sent: Pick<PendingLogin, 'ticket' | 'newSecret'>,
): Promise<PendingLogin | Refusal> {
  const stale: Refusal = { kind: 'refuse', status: 401, reason: 'stale-login', realm };
  const ticket = realm.sessions?.tickets.read(purposeOf(sent.newSecret), sent.ticket);
  if (!ticket || realm.settings.secondFactor === 'off') return stale;
  const lookup = await realm.store.find(ticket.name, hostOf(context));
  if (lookup.kind === 'unavailable') return { ...STORE_UNAVAILABLE, realm };
  if (lookup.kind !== 'found' || lookup.account.name !== ticket.name) return stale;
  const login = { ...sent, realm, account: lookup.account };
  return ticket.fits(ticketBinding(context, login)) ? login : stale;
}

/** Checks a one-time code or a recovery code. A refusal is never a 401, at which a browser would drop a Basic login. */
export async function finishLogin(
  { codeCounts, clock }: Services,
  login: PendingLogin,
  typed: string,
  edits: FactorEdits,
): Promise<Identity | CodeRefusal> {
  const { realm, account, newSecret: shownSecret } = login;
  const code = typed.replace(/\s/g, '');
  const factor = factorOf(realm.settings, account);
  const secret = shownSecret ?? factor?.secret;
  if (secret === undefined) return refusalOf({ kind: 'wrong' }, login);
  const identity: Identity = { kind: 'identity', realm, account, proof: 'second-factor' };
  const shown = shownSecret !== undefined;
  try {
    if (!shown && factor?.recovery.includes(recoveryDigest(code))) {
      await edits.spendRecoveryCode(code);
      return identity;
    }
    const verdict = await checkCode(
      codeCounts,
      { secret, loggedOut: account.profile?.loggedOut, shown },
      code,
      clock(),
    );
    if (verdict.kind !== 'right') return refusalOf(verdict, login);
    return shown
      ? { ...identity, account: { ...account, profile: (await edits.setFactor(secret)).profile } }
      : identity;
  } catch (error) {
    if (error instanceof HtgateError && error.code === 'wrong-password')
      return refusalOf({ kind: 'used' }, login);
    throw error;
  }
}

function refusalOf(verdict: CodeVerdict, { realm, account }: PendingLogin): CodeRefusal {
  const refusal = { kind: 'refuse', realm, triedUser: account.name } as const;
  if (verdict.kind === 'throttled')
    return { ...refusal, status: 429, reason: 'throttled', retryAfter: verdict.retryAfter };
  if (verdict.kind === 'unavailable')
    return { ...refusal, status: 503, reason: 'codes-unavailable', retryAfter: RETRY_SOON_SECONDS };
  return { ...refusal, status: 403, reason: 'wrong-code', used: verdict.kind === 'used' };
}

/** The ticket of a setup is signed together with its secret, so a ticket for a code cannot set up another factor. */
function purposeOf(secret: string | undefined): string {
  return secret === undefined ? 'code' : `setup of ${secret}`;
}

/** A setup also ends with the browser's session, or a page left open would outlast a logout and log its finder in. */
function ticketBinding({ headers }: RequestContext, login: Omit<PendingLogin, 'ticket'>): string {
  const session = login.newSecret === undefined ? undefined : login.realm.sessions?.read(headers.cookie);
  return `${session?.id ?? ''}\n${bindingOf(login.realm, login.account)}`;
}

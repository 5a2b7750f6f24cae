import { recoveryDigest } from '../accounts/profiles/grants.js';
import type { Account } from '../accounts/store.js';
import { checkCode, type CodeVerdict, newSecret, setupAddress } from '../auth/totp.js';
import { hostOf } from '../gate/context.js';
import { type Identity, type Refusal, STORE_UNAVAILABLE } from '../gate/decision.js';
import { factorOf } from '../gate/factor.js';
import { bindingOf } from '../gate/session.js';
import type { LiveRealm } from '../gate/snapshot.js';
import { type Reply, RETRY_SOON_SECONDS } from '../http/reply.js';
import { HtgateError } from '../problem.js';
import { editOwnAccount } from './edit-account.js';
import { explainFailure } from './edit-failure.js';
import type { EditingCall, WordedRefusal } from './page.js';
import { duration, headersOf } from './refusal.js';
import { withHeaders } from './replies.js';
import { codePage, setupPage, type StepView } from './views/second-factor.js';

export { recoveryCodesPage } from './views/second-factor.js';

/** The second step of a login, on the site or in the console. */
export interface FactorStep extends Pick<StepView, 'site' | 'action' | 'back'> {
  readonly call: EditingCall;
  readonly realm: LiveRealm;
}

/** `recoveryCodes` are there if the factor is new. They must be shown now, as only their digests are kept. */
export interface Passed {
  readonly kind: 'passed';
  readonly identity: Identity;
  readonly recoveryCodes?: readonly string[];
}

/** What a form of this step carries. `secret` is that of a factor which is being set up. */
interface Pending {
  readonly account: Account;
  readonly ticket: string;
  readonly secret: string | undefined;
}

const STALE: Refusal = { kind: 'refuse', status: 401, reason: 'stale-login' };
const CODE_TIME = 5 * 60_000;
const SETUP_TIME = 15 * 60_000;

/** For a user whose password was right: the page that asks for their code, or has them set up a factor. */
export function askForFactor(step: FactorStep, account: Account): Reply {
  return factorOf(step.realm.settings, account)
    ? begin(step, account, undefined)
    : offerNewFactor(step, account);
}

/** The caller has checked the password, and also any factor that the user has now. */
export function offerNewFactor(step: FactorStep, account: Account): Reply {
  return begin(step, account, newSecret());
}

function begin(step: FactorStep, account: Account, secret: string | undefined): Reply {
  const { realm } = step;
  const lifetime = secret === undefined ? CODE_TIME : SETUP_TIME;
  const ticket = realm.sessions?.tickets.issue(
    purposeOf(secret),
    account.name,
    ticketBinding(step, account, secret),
    lifetime,
  );
  return pageFor(step, { account, ticket: ticket ?? '', secret }, 200);
}

/** The ticket of a setup is signed together with its secret, so a ticket for a code cannot set up another factor. */
function purposeOf(secret: string | undefined): string {
  return secret === undefined ? 'code' : `setup of ${secret}`;
}

/** A setup also ends with the browser's session, or a page left open would outlast a logout and log its finder in. */
function ticketBinding({ call, realm }: FactorStep, account: Account, secret: string | undefined): string {
  const session = secret === undefined ? undefined : realm.sessions?.read(call.context.headers.cookie);
  return `${session?.id ?? ''}\n${bindingOf(realm, account)}`;
}

/** Takes the form of either page. A bare refusal means that the user must start again with the password. */
export async function answerFactor(
  step: FactorStep,
  form: URLSearchParams,
): Promise<Passed | Reply | Refusal | WordedRefusal> {
  const { call, realm } = step;
  const pending = await readPending(step, form);
  if ('kind' in pending) return pending;
  const { account } = pending;
  const factor = factorOf(realm.settings, account);
  const secret = pending.secret ?? factor?.secret;
  if (secret === undefined) return { ...STALE, realm };
  const code = (form.get('code') ?? '').replace(/\s/g, '');
  const { codeCounts, clock } = call.services;
  try {
    if (pending.secret === undefined && factor?.recovery.includes(recoveryDigest(code)))
      return await spendRecoveryCode(step, pending, code);
    const verdict = await checkCode(
      codeCounts,
      { secret, loggedOut: account.profile?.loggedOut, shown: pending.secret !== undefined },
      code,
      clock(),
    );
    if (verdict.kind !== 'right') return refuse(step, pending, verdict);
    return pending.secret === undefined
      ? passed(step, account)
      : await storeFactor(step, account, pending.secret);
  } catch (error) {
    if (error instanceof HtgateError && error.code === 'wrong-password')
      return refuse(step, pending, { kind: 'used' });
    const failure = explainFailure(call.services, error);
    return pageFor(step, pending, failure.status, failure.error);
  }
}

async function readPending(step: FactorStep, form: URLSearchParams): Promise<Pending | Refusal> {
  const { call, realm } = step;
  const [ticket, secret] = [form.get('ticket') ?? '', form.get('secret') ?? undefined];
  const stale = { ...STALE, realm };
  const read = realm.sessions?.tickets.read(purposeOf(secret), ticket);
  if (!read || realm.settings.secondFactor === 'off') return stale;
  const lookup = await realm.store.find(read.name, hostOf(call.context));
  if (lookup.kind === 'unavailable') return { ...STORE_UNAVAILABLE, realm };
  if (lookup.kind !== 'found' || lookup.account.name !== read.name) return stale;
  const { account } = lookup;
  return read.fits(ticketBinding(step, account, secret)) ? { account, ticket, secret } : stale;
}

async function spendRecoveryCode(step: FactorStep, { account }: Pending, code: string): Promise<Passed> {
  await editOwnAccount(step.call, { ...step, account }, 'used a recovery code', ({ profiles }) =>
    profiles.spendRecoveryCode(account, code),
  );
  return passed(step, account);
}

async function storeFactor(step: FactorStep, account: Account, secret: string): Promise<Passed> {
  const { profile, recoveryCodes } = await editOwnAccount(
    step.call,
    { ...step, account },
    'set up a second factor',
    ({ profiles }) => profiles.setFactor(account, secret),
  );
  return { ...passed(step, { ...account, profile }), recoveryCodes };
}

function passed({ realm }: FactorStep, account: Account): Passed {
  return { kind: 'passed', identity: { kind: 'identity', realm, account, proof: 'second-factor' } };
}

/** Never a 401, at which a browser would drop the Basic login of the console. */
function refuse(step: FactorStep, pending: Pending, verdict: CodeVerdict): WordedRefusal {
  const [error, facts] = wordsAndFactsOf(verdict);
  const refusal: Refusal = { kind: 'refuse', ...facts, realm: step.realm, triedUser: pending.account.name };
  const reply = withHeaders(pageFor(step, pending, refusal.status, error), headersOf(refusal, undefined));
  return { kind: 'worded', refusal, reply };
}

function wordsAndFactsOf(verdict: CodeVerdict): [string, Pick<Refusal, 'status' | 'reason' | 'retryAfter'>] {
  switch (verdict.kind) {
    case 'throttled': {
      const { retryAfter } = verdict;
      const error = `Too many wrong codes were tried. Try again in ${duration(retryAfter)}, or use a recovery code.`;
      return [error, { status: 429, reason: 'throttled', retryAfter }];
    }
    case 'unavailable': {
      const error = 'Codes cannot be checked just now. Try again in a moment, or use a recovery code.';
      return [error, { status: 503, reason: 'codes-unavailable', retryAfter: RETRY_SOON_SECONDS }];
    }
    case 'used':
      return ['That code has been used. Wait for the next one.', { status: 403, reason: 'wrong-code' }];
    default:
      return [
        "That code is wrong. If this keeps happening, check your phone's clock.",
        { status: 403, reason: 'wrong-code' },
      ];
  }
}

function pageFor(
  { site, action, back, realm }: FactorStep,
  pending: Pending,
  status: number,
  error?: string,
): Reply {
  const { account, ticket, secret } = pending;
  const view = { site, action, back, name: account.name, ticket, error };
  if (secret === undefined) return codePage(status, view);
  return setupPage(status, {
    ...view,
    secret,
    address: setupAddress(secret, realm.settings.title, account.name),
  });
}

import type { Account } from '../accounts/store.js';
import { setupAddress } from '../auth/totp.js';
import { awaitCode, type CodeRefusal, finishLogin, type PendingLogin, resumeLogin } from '../gate/code.js';
import type { Identity, Refusal } from '../gate/decision.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { PasswordRefused } from './confirm-password.js';
import { editOwnAccount } from './edit-account.js';
import { explainFailure } from './edit-failure.js';
import type { EditingCall, WordedRefusal } from './page.js';
import { duration } from './refusal.js';
import { redirectTo } from './replies.js';
import { codePage, recoveryCodesPage, setupPage, type StepView } from './views/second-factor.js';

/** The second step of a login, on the site or in the console. */
export interface FactorStep extends Pick<StepView, 'site' | 'action' | 'back' | 'waiting'> {
  readonly call: EditingCall;
  readonly realm: LiveRealm;
}

/** A right code. */
export interface Passed {
  readonly kind: 'passed';
  readonly identity: Identity;
  /** Those of a new factor. They must be shown now, as only their digests are kept. */
  readonly recoveryCodes?: readonly string[];
  readonly spentLastRecoveryCode?: boolean;
}

const RECOVERY_CODE = /^[\s-]*(?:[a-z\d][\s-]*){12,}$/i;
const NONE_LEFT =
  'You are logged in, but that was your last recovery code. Set up your second factor anew now, and you get ten more.';

/** For a user whose password was right: the page that asks for their code, or has them set up a factor. */
export function askForFactor(step: FactorStep, account: Account): Reply {
  return pageFor(step, awaitCode(step.call.context, step.realm, account), 200);
}

/** The caller has checked the password, and also any factor that the user has now. */
export function offerNewFactor(step: FactorStep, account: Account): Reply {
  return pageFor(step, awaitCode(step.call.context, step.realm, account, true), 200);
}

/** Takes the form of either page. A bare refusal means that the user must start again with the password. */
export async function answerFactor(
  step: FactorStep,
  form: URLSearchParams,
): Promise<Passed | Reply | Refusal | WordedRefusal> {
  const sent = { ticket: form.get('ticket') ?? '', newSecret: form.get('secret') ?? undefined };
  const login = await resumeLogin(step.call.context, step.realm, sent);
  if ('kind' in login) return login;
  try {
    return await takeCode(step.call, login, form.get('code') ?? '');
  } catch (error) {
    if (error instanceof PasswordRefused)
      return error.answerWith(pageFor(step, login, error.status, error.words));
    const failure = explainFailure(step.call.services, error);
    return pageFor(step, login, failure.status, failure.error);
  }
}

/** Checks the form's `code` against the user's present factor, or rejects with a PasswordRefused. */
export async function confirmCode(call: EditingCall, realm: LiveRealm, account: Account): Promise<void> {
  await takeCode(call, { realm, account, ticket: '', newSecret: undefined }, call.form?.get('code') ?? '');
}

/** The reply to a right code. `cookie` is what the browser sends from now on. */
export function pageAfterCode(
  step: FactorStep,
  passed: Passed,
  next: string,
  cookie: string | undefined,
): Reply {
  if (passed.recoveryCodes) return recoveryCodesPage({ site: step.site, codes: passed.recoveryCodes, next });
  if (!passed.spentLastRecoveryCode) return redirectTo(next);
  // Later on, replacing the factor would take a code, which this user may have no way to get.
  const { context } = step.call;
  const login = awaitCode(
    { ...context, headers: { ...context.headers, cookie } },
    step.realm,
    passed.identity.account,
    true,
  );
  return pageFor({ ...step, back: next }, login, 200, undefined, NONE_LEFT);
}

async function takeCode(call: EditingCall, login: PendingLogin, typed: string): Promise<Passed> {
  const { account } = login;
  let news: Omit<Passed, 'kind' | 'identity'> = {};
  const result = await finishLogin(call.services, login, typed, {
    async spendRecoveryCode(code) {
      await editOwnAccount(call, login, 'used a recovery code', ({ profiles }) =>
        profiles.spendRecoveryCode(account, code),
      );
      news = {
        spentLastRecoveryCode: login.realm.store.profileOf(account.name)?.factor?.recovery.length === 0,
      };
    },
    async setFactor(secret) {
      const made = await editOwnAccount(call, login, 'set up a second factor', ({ profiles }) =>
        profiles.setFactor(account, secret),
      );
      news = { recoveryCodes: made.recoveryCodes };
      return made;
    },
  });
  if (result.kind === 'refuse') throw new PasswordRefused(result, wordsOf(result, typed));
  return { kind: 'passed', identity: result, ...news };
}

function wordsOf({ reason, retryAfter = 0, used }: CodeRefusal, typed: string): string {
  if (reason === 'throttled')
    return `Too many wrong codes were tried. Try again in ${duration(retryAfter)}, or use a recovery code.`;
  if (reason === 'codes-unavailable')
    return 'Codes cannot be checked just now. Try again in a moment, or use a recovery code.';
  if (RECOVERY_CODE.test(typed))
    return 'That recovery code has been used, or is mistyped. Each works once, so take another.';
  return used
    ? 'That code has been used. Wait for the next one.'
    : "That code is wrong. If this keeps happening, check your phone's clock.";
}

function pageFor(
  step: FactorStep,
  login: PendingLogin,
  status: number,
  error?: string,
  warning?: string,
): Reply {
  const { realm, account, ticket, newSecret: secret } = login;
  const { site, action, back, waiting } = step;
  const view = { site, action, back, waiting, name: account.name, ticket, error };
  if (secret === undefined) return codePage(status, view);
  const address = setupAddress(secret, realm.settings.title, account.name);
  return setupPage(status, { ...view, secret, address, warning });
}

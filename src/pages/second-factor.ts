import type { Account } from '../accounts/store.js';
import { setupAddress } from '../auth/totp.js';
import { awaitCode, type CodeRefusal, finishLogin, type PendingLogin, resumeLogin } from '../gate/code.js';
import type { Identity, Refusal } from '../gate/decision.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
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
  readonly recoveryCodes: readonly string[] | undefined;
}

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
  const { services, context } = step.call;
  const sent = { ticket: form.get('ticket') ?? '', newSecret: form.get('secret') ?? undefined };
  const login = await resumeLogin(context, step.realm, sent);
  if ('kind' in login) return login;
  const { account } = login;
  let recoveryCodes: string[] | undefined;
  try {
    const result = await finishLogin(services, login, form.get('code') ?? '', {
      spendRecoveryCode: (code) =>
        editOwnAccount(step.call, login, 'used a recovery code', ({ profiles }) =>
          profiles.spendRecoveryCode(account, code),
        ),
      async setFactor(secret) {
        const made = await editOwnAccount(step.call, login, 'set up a second factor', ({ profiles }) =>
          profiles.setFactor(account, secret),
        );
        ({ recoveryCodes } = made);
        return made;
      },
    });
    if (result.kind === 'identity') return { kind: 'passed', identity: result, recoveryCodes };
    const reply = withHeaders(
      pageFor(step, login, result.status, wordsOf(result)),
      headersOf(result, undefined),
    );
    return { kind: 'worded', refusal: result, reply };
  } catch (error) {
    const failure = explainFailure(services, error);
    return pageFor(step, login, failure.status, failure.error);
  }
}

function wordsOf({ reason, retryAfter = 0, used }: CodeRefusal): string {
  if (reason === 'throttled')
    return `Too many wrong codes were tried. Try again in ${duration(retryAfter)}, or use a recovery code.`;
  if (reason === 'codes-unavailable')
    return 'Codes cannot be checked just now. Try again in a moment, or use a recovery code.';
  return used
    ? 'That code has been used. Wait for the next one.'
    : "That code is wrong. If this keeps happening, check your phone's clock.";
}

function pageFor(
  { site, action, back }: FactorStep,
  login: PendingLogin,
  status: number,
  error?: string,
): Reply {
  const { realm, account, ticket, newSecret: secret } = login;
  const view = { site, action, back, name: account.name, ticket, error };
  if (secret === undefined) return codePage(status, view);
  return setupPage(status, {
    ...view,
    secret,
    address: setupAddress(secret, realm.settings.title, account.name),
  });
}

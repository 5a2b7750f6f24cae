import type { Account } from '../accounts/store.js';
import { credentialsOf } from '../auth/basic.js';
import { checkPassword } from '../gate/authenticate.js';
import type { Identity, Refusal } from '../gate/decision.js';
import type { Reply } from '../http/reply.js';
import { HtgateError } from '../problem.js';
import type { PageCall, WordedRefusal } from './page.js';
import { headersOf, wordsFor } from './refusal.js';
import { withHeaders } from './replies.js';

/** A password or code that was typed into a form was not accepted. */
export class PasswordRefused extends HtgateError {
  /** Never 401, at which the browser would drop its Basic login. */
  readonly status: number;

  constructor(
    readonly refusal: Refusal,
    readonly words: string,
  ) {
    super('wrong-password', { place: 'console', message: words });
    this.status = refusal.status === 401 ? 403 : refusal.status;
  }

  /** Answers with this page. The log gets the refusal, as for any other wrong password. */
  answerWith(page: Reply): WordedRefusal {
    const { refusal } = this;
    return { kind: 'worded', refusal, reply: withHeaders(page, headersOf(refusal, undefined)) };
  }
}

/**
 * Checks the form's `current` password, since a browser may have been left open. Gives the account with the profile
 * under which the user logged in, or rejects with a PasswordRefused.
 */
export async function confirmPassword(
  { services, context, form }: PageCall,
  { realm, account: { name, profile } }: Identity,
  ifWrong: string,
): Promise<Account> {
  const checked = await checkPassword(
    services,
    context,
    realm,
    credentialsOf(name, form?.get('current') ?? ''),
  );
  if (checked.kind === 'right') return { ...checked.account, name, profile };
  throw new PasswordRefused(checked, checked.status === 401 ? ifWrong : wordsFor(checked).message);
}

import { errorCode } from '../../../problem.js';
import { Refused, StepFailed } from './connection.js';
import { BadResponse } from './responses.js';

export const REFERRAL = 10;

export const REFERRAL_ADVICE =
  'refers to another server, which htgate does not follow. Narrow `base` and `group_base`, or set `referrals: ignore` if that server has none of your users or their groups.';

/** By result code (RFC 4511, appendix A). */
const ADVICE: readonly (readonly [readonly number[], string])[] = [
  [[1, 48, 50], 'denied access. Give `bind_dn` a login that may read users and groups.'],
  [[3], 'took too long for a search. Index the attributes in the filters.'],
  [[4, 11], 'has more results than its size limit allows. Narrow the filters, or raise the limit.'],
  [[8, 13], 'asks for TLS. Use ldaps://, or add `start_tls: true`.'],
  [[REFERRAL], REFERRAL_ADVICE],
  [[32], 'shows no entry at `base` or `group_base`. Check them, and that `bind_dn` may read them.'],
  [[34], 'cannot read a DN. Check `base`, `group_base` and `bind_dn`.'],
  [[49], "refused htgate's own login. Check `bind_dn` and `bind_password`."],
  [
    [53],
    'is unwilling. Check that `bind_dn` is not locked, and that the server knows each rule in the filters.',
  ],
];

/** The LDAP result code, if the server answered a request of this kind with one. */
export function resultCode(error: unknown, step: StepFailed['step']): number | undefined {
  const failed = error instanceof StepFailed && error.step === step;
  return failed && error.cause instanceof Refused ? error.cause.code : undefined;
}

/** Whether another server might do better: this one gave no result or no TLS, or is busy (51) or unavailable (52). */
export function isDown(error: unknown): boolean {
  const cause = error instanceof StepFailed && error.step !== 'start-tls' ? error.cause : undefined;
  return !(cause instanceof Refused) || cause.code === 51 || cause.code === 52;
}

/** Words for a failure. The server's own message is left out: it may quote what someone typed. */
export function describeFailure(error: unknown): string {
  const { step, cause } = error instanceof StepFailed ? error : { step: undefined, cause: error };
  const result = cause instanceof Refused ? cause.code : undefined;
  const code = result === undefined ? errorCode(cause) : `result ${result}`;
  const say = (advice: string): string => `the LDAP server${code ? ` (${code})` : ''} ${advice}`;
  if (step === 'handshake')
    return say(
      'could not be reached over TLS. Check its certificate, `ca`, `server_name`, and the host and port in `url`.',
    );
  if (cause instanceof BadResponse)
    return say(
      'sent a response that is malformed, over 4 MiB, or to no request. Check the port in `url`, and anything between htgate and the server.',
    );
  if (code === 'EMFILE' || code === 'ENFILE')
    return say('could not be reached, as htgate is out of file descriptors. Raise its limit.');
  if (result === undefined) return say('gives no answer. Check that it runs, and `url`.');
  if (step === 'start-tls') return say('refused StartTLS. Give it a certificate, or use its ldaps:// port.');
  return say(ADVICE.find(([codes]) => codes.includes(result))?.[1] ?? 'refused a request. See its log.');
}

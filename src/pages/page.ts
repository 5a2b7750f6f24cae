import type { RequestContext } from '../gate/context.js';
import type { Decision, Identity, Refusal } from '../gate/decision.js';
import type { RequestEvents } from '../gate/events.js';
import type { Services } from '../gate/services.js';
import type { Reply } from '../http/reply.js';
import type { OwnEdits } from './own-edits.js';

/** A request for one of htgate's pages. */
export interface PageCall {
  readonly services: Services;
  readonly context: RequestContext;
  readonly query: URLSearchParams;
  /** Set for a POST, which has been shown to come from this origin. */
  readonly form: URLSearchParams | undefined;
}

/** A request for a page that may change its user's account. */
export interface EditingCall extends PageCall {
  readonly edits: OwnEdits;
}

/** A last parameter `to` stands for `next`, and is not escaped: that would make a long address too long. */
export function queryOf({ routing }: RequestContext): URLSearchParams {
  const text = routing.kind === 'malformed' ? '' : routing.target.query;
  const [, before = text, address] = /^(.*?)(?:^|[?&])to=(\/.*)$/s.exec(text) ?? [];
  const query = new URLSearchParams(before);
  if (address !== undefined) query.set('next', address);
  return query;
}

/** A refusal that a page has put in its own words. The log still gets it as a refusal. */
export interface WordedRefusal {
  readonly kind: 'worded';
  readonly refusal: Refusal;
  readonly reply: Reply;
}

/** A reply to a proven user, whom the log names. */
interface Served {
  readonly kind: 'served';
  readonly identity: Identity;
  readonly reply: Reply;
}

/** What a page returns: a reply or a refusal, with what the log needs to know of it. */
export type PageResult = Reply | Served | Refusal | WordedRefusal;

/** Names the user in the log line of a reply. A refusal is left alone: adding an identity would change its text. */
export function servedTo(identity: Identity | undefined, result: PageResult): PageResult {
  return identity && result.kind === 'reply' ? { kind: 'served', identity, reply: result } : result;
}

export const NO_SUCH_PAGE: Refusal = { kind: 'refuse', status: 404, reason: 'no-such-page' };

/** Waits for a page's result, turns it into a reply, and records the request. `refuse` words a bare refusal. */
export async function finishPage(
  events: RequestEvents,
  page: string,
  context: RequestContext,
  pending: Promise<PageResult>,
  refuse: (refusal: Refusal, context: RequestContext) => Promise<Reply>,
): Promise<Reply> {
  let decision: Decision = { kind: 'own', page };
  try {
    const result = await pending;
    if (result.kind === 'reply') return result;
    if (result.kind === 'served') decision = { kind: 'own', page, identity: result.identity };
    else decision = result.kind === 'worded' ? result.refusal : result;
    return result.kind === 'refuse' ? await refuse(result, context) : result.reply;
  } finally {
    // Recorded last, so that a client who hangs up while its password is hashed is still logged as refused.
    events.recordOnClose(context, decision);
  }
}

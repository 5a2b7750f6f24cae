import type { RequestContext } from '../gate/context.js';
import type { Decision, Identity, Refusal } from '../gate/decision.js';
import type { RequestEvents } from '../gate/events.js';
import type { Reply } from '../http/reply.js';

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

export type PageOutcome = Reply | Served | Refusal | WordedRefusal;

/** Says whom an outcome is for. A refusal stays as it is, since its identity changes its words. */
export function servedTo(identity: Identity | undefined, outcome: PageOutcome): PageOutcome {
  return identity && outcome.kind === 'reply' ? { kind: 'served', identity, reply: outcome } : outcome;
}

export const NO_SUCH_PAGE: Refusal = { kind: 'refuse', status: 404, reason: 'no-such-page' };
export const FOREIGN_ORIGIN: Refusal = { kind: 'refuse', status: 403, reason: 'foreign-origin' };

export type Conclude = (
  page: string,
  context: RequestContext,
  outcome: Promise<PageOutcome>,
) => Promise<Reply>;

/** Turns what a page came to into a reply, and records the request. `refuse` words a bare refusal. */
export function concludeWith(
  events: RequestEvents,
  refuse: (refusal: Refusal, context: RequestContext) => Promise<Reply>,
): Conclude {
  return async (page, context, pending) => {
    let decision: Decision = { kind: 'own', page };
    try {
      const outcome = await pending;
      if (outcome.kind === 'reply') return outcome;
      if (outcome.kind === 'served') {
        decision = { kind: 'own', page, identity: outcome.identity };
        return outcome.reply;
      }
      decision = outcome.kind === 'worded' ? outcome.refusal : outcome;
      return outcome.kind === 'worded' ? outcome.reply : await refuse(outcome, context);
    } finally {
      // Only now, so that a client who hangs up during the hash is still logged with its wrong password.
      events.record(context, decision);
    }
  };
}

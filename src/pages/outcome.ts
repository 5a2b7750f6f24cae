import type { ServerResponse } from 'node:http';
import type { Journal } from '../gate/journal.js';
import type { Identity, Refusal, Verdict } from '../gate/verdict.js';
import type { Visit } from '../gate/visit.js';
import type { Answer } from '../proxy/passage.js';

/** A refusal that a page has put in its own words. The log still gets it as a refusal. */
export interface WordedRefusal {
  readonly kind: 'worded';
  readonly refusal: Refusal;
  readonly answer: Answer;
}

/** An answer to a proven user, whom the log names. */
interface Served {
  readonly kind: 'served';
  readonly identity: Identity;
  readonly answer: Answer;
}

export type PageOutcome = Answer | Served | Refusal | WordedRefusal;

/** Says whom an outcome is for. A refusal stays as it is, since its identity changes its words. */
export function servedTo(identity: Identity | undefined, outcome: PageOutcome): PageOutcome {
  return identity && outcome.kind === 'answer' ? { kind: 'served', identity, answer: outcome } : outcome;
}

export const NO_SUCH_PAGE: Refusal = { kind: 'refuse', status: 404, reason: 'no-such-page' };
export const FOREIGN_ORIGIN: Refusal = { kind: 'refuse', status: 403, reason: 'foreign-origin' };

export type Conclude = (
  page: string,
  visit: Visit,
  response: ServerResponse,
  outcome: Promise<PageOutcome>,
) => Promise<Answer>;

/** Turns what a page came to into an answer, and tells the journal. `refuse` words a bare refusal. */
export function concludeWith(
  journal: Journal,
  refuse: (refusal: Refusal, visit: Visit) => Promise<Answer>,
): Conclude {
  return async (page, visit, response, pending) => {
    let verdict: Verdict = { kind: 'own', page };
    try {
      const outcome = await pending;
      if (outcome.kind === 'answer') return outcome;
      if (outcome.kind === 'served') {
        verdict = { kind: 'own', page, identity: outcome.identity };
        return outcome.answer;
      }
      verdict = outcome.kind === 'worded' ? outcome.refusal : outcome;
      return outcome.kind === 'worded' ? outcome.answer : await refuse(outcome, visit);
    } finally {
      // Only now, so that a client who hangs up during the hash is still logged with its wrong password.
      journal.follow(visit, response, () => verdict);
    }
  };
}

import type { Services } from '../gate/services.js';
import type { Refusal } from '../gate/verdict.js';
import type { Visit } from '../gate/visit.js';
import type { Answer } from '../proxy/passage.js';

/** A request for one of htgate's pages. */
export interface PageCall {
  readonly services: Services;
  readonly visit: Visit;
  readonly query: URLSearchParams;
  /** Set for a POST, which has been shown to come from this origin. */
  readonly form: URLSearchParams | undefined;
}

/** A refusal that the page has put in its own words. The log still gets it as a refusal. */
export interface WordedRefusal {
  readonly kind: 'worded';
  readonly refusal: Refusal;
  readonly answer: Answer;
}

export type PageOutcome = Answer | Refusal | WordedRefusal;

export const NO_SUCH_PAGE: Refusal = { kind: 'refuse', status: 404, reason: 'no-such-page' };
export const FOREIGN_ORIGIN: Refusal = { kind: 'refuse', status: 403, reason: 'foreign-origin' };

export function queryOf({ routing }: Visit): URLSearchParams {
  return new URLSearchParams(routing.kind === 'malformed' ? '' : routing.target.query);
}

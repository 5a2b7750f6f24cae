import type { Services } from '../gate/services.js';
import type { Visit } from '../gate/visit.js';

/** A request for one of htgate's pages. */
export interface PageCall {
  readonly services: Services;
  readonly visit: Visit;
  readonly query: URLSearchParams;
  /** Set for a POST, which has been shown to come from this origin. */
  readonly form: URLSearchParams | undefined;
}

export function queryOf({ routing }: Visit): URLSearchParams {
  return new URLSearchParams(routing.kind === 'malformed' ? '' : routing.target.query);
}

import type { RequestContext } from '../gate/context.js';
import type { Services } from '../gate/services.js';

/** A request for one of htgate's pages. */
export interface PageCall {
  readonly services: Services;
  readonly context: RequestContext;
  readonly query: URLSearchParams;
  /** Set for a POST, which has been shown to come from this origin. */
  readonly form: URLSearchParams | undefined;
}

export function queryOf({ routing }: RequestContext): URLSearchParams {
  return new URLSearchParams(routing.kind === 'malformed' ? '' : routing.target.query);
}

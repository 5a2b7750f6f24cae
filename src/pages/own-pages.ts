import type { ServerResponse } from 'node:http';
import type { Services } from '../gate/services.js';
import type { Refusal } from '../gate/verdict.js';
import type { Visit } from '../gate/visit.js';
import type { Answer, Handled } from '../proxy/passage.js';
import { answerRefusal } from './refusal.js';

/** Serves `/.htgate/PAGE`, and reports the request to the journal. */
export type OwnPages = (page: string, visit: Visit, response: ServerResponse) => Promise<Answer | Handled>;

export function createOwnPages({ journal }: Services): OwnPages {
  return (_page, visit, response) => {
    const refusal: Refusal = { kind: 'refuse', status: 404, reason: 'no-such-page' };
    journal.follow(visit, response, () => refusal);
    return answerRefusal(refusal, visit);
  };
}

import { STATUS_CODES } from 'node:http';
import type { Refusal } from '../gate/verdict.js';
import type { Visit } from '../gate/visit.js';
import type { Answer } from '../proxy/passage.js';

/** The response to a refused or failed request. It says nothing that only the log should know. */
export function answerRefusal(refusal: Refusal, visit: Visit): Promise<Answer> {
  const { status, realm, retryAfter } = refusal;
  const page = (refusal.route ?? visit.runtime.config).pages.get(status);
  const headers: Record<string, string> = {
    'content-type': `${page?.kind === 'html' ? 'text/html' : 'text/plain'}; charset=utf-8`,
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  };
  if (status === 401 && realm) headers['www-authenticate'] = realm.challenge;
  if (retryAfter !== undefined) headers['retry-after'] = String(retryAfter);
  const body = page?.kind === 'html' ? page.html : `${status} ${STATUS_CODES[status] ?? ''}\n`;
  return Promise.resolve({ kind: 'answer', status, headers, body });
}

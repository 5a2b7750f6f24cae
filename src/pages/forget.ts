import { parseBasic } from '../auth/basic.js';
import type { RequestContext } from '../gate/context.js';
import type { Reply } from '../http/reply.js';
import { replyOf, SILENT_CHALLENGE, withHeaders } from './replies.js';

const STAND_IN = 'htgate-logged-out';

/**
 * HTTP has no way to take a Basic login back. This script answers the realm's challenge with a stand-in login,
 * which replaces the one that the browser remembers. It blocks, so that nobody leaves the page before it is done.
 */
export const FORGET_SCRIPT = `
for (const address of document.currentScript.dataset.forget.split(' ')) {
  const request = new XMLHttpRequest();
  request.open('POST', address, false, '${STAND_IN}', '-');
  request.send();
}`;

/** The server's half. Chromium drops a login that is refused, and does not prompt unless Basic is offered. */
export function forgetReply({ headers }: RequestContext, challenge: string): Reply {
  const credentials = parseBasic(headers.authorization);
  const replaced = typeof credentials !== 'string' && credentials.name === STAND_IN;
  return withHeaders(replyOf(401, 'text/plain', ''), {
    'www-authenticate': replaced ? SILENT_CHALLENGE : challenge,
  });
}

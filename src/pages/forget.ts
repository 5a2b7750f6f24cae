import { parseBasic } from '../auth/basic.js';
import type { RequestContext } from '../gate/context.js';
import type { Reply } from '../http/reply.js';
import { replyOf, SILENT_CHALLENGE, withHeaders } from './replies.js';

/** The user name that replaces a browser's Basic login at logout. */
export const STAND_IN = 'htgate-logged-out';

/**
 * The 401 for the requests of views/forget.browser.js. Once the stand-in login arrives, the scheme is not offered
 * again: Chromium then drops the refused login without showing its prompt.
 */
export function forgetReply(
  { headers }: RequestContext,
  challenge: string,
  credentials = parseBasic(headers.authorization),
): Reply {
  const replaced = typeof credentials !== 'string' && credentials.name === STAND_IN;
  return withHeaders(replyOf(401, 'text/plain', ''), {
    'www-authenticate': replaced ? SILENT_CHALLENGE : challenge,
  });
}

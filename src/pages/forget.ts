import { parseBasic } from '../auth/basic.js';
import { readCredentials, STAND_IN } from '../gate/authenticate.js';
import type { RequestContext } from '../gate/context.js';
import { markPrompt } from '../gate/remembered-password.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { Reply } from '../http/reply.js';
import { replyOf, SILENT_CHALLENGE, withHeaders } from './replies.js';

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

/** Adds to a realm's 401 the cookie by which its host knows a password that is typed from one that is remembered. */
export function withPromptMark(reply: Reply, context: RequestContext, realm: LiveRealm | undefined): Reply {
  if (reply.status !== 401 || !realm) return reply;
  const marks = markPrompt(context, realm, readCredentials(context, realm) !== 'absent');
  if (marks.length === 0) return reply;
  return withHeaders(reply, { 'set-cookie': [reply.headers['set-cookie'] ?? [], marks].flat() });
}

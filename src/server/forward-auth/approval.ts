import type { Allowance } from '../../gate/verdict.js';
import type { Visit } from '../../gate/visit.js';
import { carriesIdentity } from '../../policy/decide.js';
import { withoutOwnCookies } from '../../proxy/cookies.js';
import { groupsValue, userValue } from '../../proxy/identity.js';
import { LIKE_BASIC } from '../../proxy/outbound.js';
import type { Answer } from '../../proxy/passage.js';

/**
 * The 200 for an allowed check. The identity headers are always there, so that the front overwrites forged
 * ones. `Authorization` and `Cookie` are what the app may have of the client's, and are absent if that is nothing.
 */
export function approve({ routing, identity }: Allowance, visit: Visit): Answer {
  const names = visit.runtime.config.identityHeaders;
  const user = identity && carriesIdentity(routing) ? identity.account : undefined;
  const headers: Record<string, string> = {
    'Cache-Control': 'no-store',
    [names.user]: user ? userValue(user) : '',
    [names.groups]: user ? groupsValue(user) : '',
  };

  const { authorization, cookie } = visit.headers;
  if (authorization && (routing.route.authorization === 'pass' || !LIKE_BASIC.test(authorization)))
    headers['Authorization'] = authorization;
  const cookies = cookie && withoutOwnCookies(cookie);
  if (cookies) headers['Cookie'] = cookies;

  const sessions = identity?.realm.sessions;
  if (sessions) {
    // A shared cache cannot see that a cookie was needed, and must not hand out a new one.
    headers['X-Htgate-Cache-Control'] = 'private';
    if (!identity.session)
      headers['Set-Cookie'] = sessions.start(identity.account, visit.client.protocol === 'https').setCookie;
  }
  return { kind: 'answer', status: 200, headers, body: '' };
}

import { authenticate } from '../gate/authenticate.js';
import type { RequestContext } from '../gate/context.js';
import type { Identity } from '../gate/decision.js';
import type { Services } from '../gate/services.js';
import type { LiveRealm } from '../gate/snapshot.js';

/** Who is logged in by cookie. Basic is ignored, or an old password in the browser would count as a wrong guess. */
export async function bySessionAlone(
  services: Services,
  context: RequestContext,
  realm: LiveRealm,
  cookie = context.headers.cookie,
): Promise<(Identity & { proof: 'session' }) | undefined> {
  const headers = { ...context.headers, cookie, authorization: undefined };
  const identity = await authenticate(services, { ...context, headers }, realm.name);
  return identity.kind === 'identity' && identity.proof === 'session' ? identity : undefined;
}

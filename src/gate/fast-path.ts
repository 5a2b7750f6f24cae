import { parseBasic } from '../auth/basic.js';
import { decide } from '../policy/decide.js';
import { attemptOf, checkHost, holdsToken, STAND_IN } from './authenticate.js';
import { toDecision } from './authorize.js';
import { sessionFits } from './binding.js';
import { hostOf, type RequestContext } from './context.js';
import type { Decision, Identity } from './decision.js';
import { isEnough } from './proofs.js';
import { predatesLogout } from './remembered-password.js';
import type { Services } from './services.js';
import { sessionOf } from './session.js';

/**
 * Decides the commonest requests without a promise, which would cost a twentieth of their time: those that need no
 * login, and those that a cookie or a remembered password admits as a user from a file. It gives what `authorize` would.
 * For every other request it gives undefined, and has counted nothing.
 */
export function decideAtOnce(services: Services, context: RequestContext): Decision | undefined {
  const { routing, headers, snapshot } = context;
  const first = decide(routing);
  if (first.kind !== 'login') return toDecision(context, first);
  const realm = snapshot.realms.get(first.realm);
  if (!realm || realm.digest || realm.store.hasDirectory || !realm.store.filesAvailable) return undefined;
  if (headers.upgrade !== undefined || checkHost(context, realm)) return undefined;

  const session = sessionOf(context, realm);
  const sent = parseBasic(headers.authorization);
  const credentials = typeof sent === 'string' ? undefined : sent;
  const name = session?.name ?? credentials?.name;
  if (name === undefined || (headers.authorization !== undefined && credentials?.name !== name))
    return undefined;
  const lookup = realm.store.recall(name, hostOf(context));
  if (lookup?.kind !== 'found') return undefined;
  const { account } = lookup;
  const step = decide(routing, account);
  if (step.kind !== 'allow') return undefined;

  const identity: Identity = session
    ? { kind: 'identity', realm, account, proof: 'session', session }
    : { kind: 'identity', realm, account, proof: 'password' };
  if (!isEnough(identity) || (credentials && predatesLogout(context, realm))) return undefined;
  const isProven = session
    ? sessionFits(services, realm, session, account)
    : credentials &&
      name !== STAND_IN &&
      !holdsToken(realm, credentials) &&
      services.passwords.remembers(attemptOf(context, realm, credentials), account);
  return isProven ? toDecision(context, step, identity) : undefined;
}

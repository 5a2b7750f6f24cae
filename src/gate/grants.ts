import { decide } from '../policy/decide.js';
import { findRoutes } from '../policy/routing.js';
import type { Identifier } from './identifier.js';
import type { Runtime } from './runtime.js';
import type { Allowance } from './verdict.js';
import { hostOf, type Visit } from './visit.js';

/** An allowed request whose response is not over yet. */
export interface Grant {
  readonly visit: Visit;
  readonly allowance: Allowance;
  revoke(): void;
}

/** Whether the request would still be allowed, as the same user, under `runtime`. */
export async function stillGranted(
  { visit, allowance }: Grant,
  runtime: Runtime,
  identifier: Identifier,
): Promise<boolean> {
  const { identity, answers } = allowance;
  const routing = runtime === visit.runtime ? visit.routing : findRoutes(runtime.config.table, visit.facts);
  const anonymous = decide(routing);
  if (!identity) return anonymous.kind === 'allow';

  const realm = runtime.realms.get(identity.realm.realm.name);
  const lookup = await realm?.store.find(identity.account.name, hostOf(visit));
  if (!realm || lookup?.kind !== 'found' || !identifier.stillHolds(identity, realm, lookup.account))
    return false;
  // The app was told the user's groups, and goes on believing them for as long as the connection lasts.
  const { groups } = lookup.account;
  if (identity.account.groups.some((group) => !groups.includes(group))) return false;

  if (anonymous.kind !== 'login') return anonymous.kind === 'allow';
  return anonymous.realm === realm.realm.name && decide(routing, lookup.account, answers).kind === 'allow';
}

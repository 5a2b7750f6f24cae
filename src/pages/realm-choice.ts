import type { LiveRealm } from '../gate/runtime.js';
import { hostOf, type Visit } from '../gate/visit.js';
import { decide } from '../policy/decide.js';
import { hostName } from '../policy/host.js';
import { evaluate, involvesLogin } from '../policy/requirement.js';
import { coversHost } from '../policy/route-table.js';
import { findRoutes } from '../policy/routing.js';
import type { PageCall } from './page-call.js';
import { referringAddress, returnAddress } from './return-address.js';

/**
 * The realms of the routes that are open to this client, narrowed by `?realm=`. Any other would let
 * passwords be tried from a host or an address that the routes keep away from them.
 */
export function realmsInReach({ visit, query }: PageCall): LiveRealm[] {
  const { config, realms } = visit.runtime;
  const facts = { user: undefined, address: visit.client.address, params: {} };
  const forwarded =
    visit.facts.forwardedHost?.split(',').flatMap((host) => hostName(host.trim()) ?? []) ?? [];
  const hosts = [hostOf(visit), ...forwarded];
  const names = new Set<string | undefined>();
  for (const route of config.table.routes) {
    if (names.has(route.realm) || !hosts.some((host) => coversHost(route, host))) continue;
    const truth = evaluate(route.requirement, facts);
    if (truth === 'login' || (truth === 'yes' && involvesLogin(route.requirement))) names.add(route.realm);
  }
  const named = query.get('realm');
  return [...realms.values()].filter(({ realm: { name } }) => names.has(name) && (named ?? name) === name);
}

/** The realm that a page is about, of those that have the page. */
export function chooseRealm(call: PageCall, hasPage: (realm: LiveRealm) => boolean): LiveRealm | undefined {
  const { visit, query } = call;
  const candidates = realmsInReach(call).filter(hasPage);
  if (candidates.length < 2) return candidates[0];
  const guarding = (address: string): LiveRealm | undefined => {
    const name = address === '/' ? undefined : realmAt(address, visit);
    return candidates.find(({ realm }) => realm.name === name);
  };
  return (
    guarding(returnAddress(query.get('next'))) ??
    guarding(referringAddress(visit)) ??
    candidates.find(({ sessions }) => sessions?.read(visit.headers.cookie)) ??
    candidates.find(({ realm }) => realm.name === realmAt('/', visit)) ??
    candidates[0]
  );
}

function realmAt(target: string, visit: Visit): string | undefined {
  const facts = { method: 'GET', target, host: hostOf(visit), address: visit.client.address };
  const decision = decide(findRoutes(visit.runtime.config.table, facts));
  return decision.kind === 'login' ? decision.realm : undefined;
}

import { hostOf, prefixOf } from '../gate/context.js';
import type { LiveRealm } from '../gate/snapshot.js';
import { hostName } from '../policy/host.js';
import { evaluate, involvesLogin } from '../policy/requirement.js';
import { coversHost } from '../policy/route-table.js';
import type { PageCall } from './page.js';
import { localAddress, realmAt, referringAddress } from './return-address.js';

/**
 * The realms of the routes that are open to this client, narrowed by `?realm=`. Any other would let
 * passwords be tried from a host or an address that the routes keep away from them.
 */
export function realmsInReach({ context, query }: PageCall): LiveRealm[] {
  const { config, realms } = context.snapshot;
  const facts = { user: undefined, address: context.client.address, params: {} };
  const forwarded =
    context.facts.forwardedHost?.split(',').flatMap((host) => hostName(host.trim()) ?? []) ?? [];
  const hosts = [hostOf(context), ...forwarded];
  const names = new Set<string | undefined>();
  for (const route of config.table.routes) {
    if (names.has(route.realm) || !hosts.some((host) => coversHost(route, host))) continue;
    const truth = evaluate(route.requirement, facts);
    if (truth === 'login' || (truth === 'yes' && involvesLogin(route.requirement))) names.add(route.realm);
  }
  const named = query.get('realm');
  return [...realms.values()].filter(({ name }) => names.has(name) && (named ?? name) === name);
}

/** The realm that a page is about. Of several, it prefers the one that guards where the user is going or came from. */
export function chooseRealm(call: PageCall, hasPage: (realm: LiveRealm) => boolean): LiveRealm | undefined {
  const { context, query } = call;
  const candidates = realmsInReach(call).filter(hasPage);
  if (candidates.length < 2) return candidates[0];
  const guarding = (address: string | undefined): LiveRealm | undefined => {
    const name = address && realmAt(address, context);
    return candidates.find((realm) => realm.name === name);
  };
  const unlessRoot = (address: string | undefined): string | undefined =>
    address === `${prefixOf(context)}/` ? undefined : address;
  return (
    guarding(unlessRoot(localAddress(query.get('next')))) ??
    guarding(unlessRoot(referringAddress(context))) ??
    candidates.find(({ sessions }) => sessions?.read(context.headers.cookie)) ??
    guarding('/') ??
    candidates[0]
  );
}

import type { Config, Route } from '../config/config.js';
import { DEFAULT_CLIENT } from '../config/read-test.js';
import { needsFactor } from '../gate/factor.js';
import { describeRequirement } from '../policy/describe.js';
import { hostName } from '../policy/host.js';
import { type Reach, reachOf } from '../policy/reach.js';
import { involvesLogin, partsOf, type Requirement } from '../policy/requirement.js';
import { HtgateError } from '../problem.js';
import { type Cohort, findCohorts } from './cohorts.js';
import { checkAddress } from './inquiry.js';
import { findShadowed } from './shadowing.js';
import type { Stores } from './stores.js';

/** The client's address, whose path it is, or the answer of an `ask` service. */
export type Condition = 'address' | 'owner' | 'service';

export interface RouteAccess {
  readonly label: string;
  readonly place: string;
  /** Undefined if the route never asks for a login. */
  readonly realm: string | undefined;
  readonly requirement: string;
  readonly conditions: readonly Condition[];
  /** Earlier routes take all its requests. */
  readonly shadowed: boolean;
  readonly anonymous: Reach;
}

export interface Names {
  readonly count: number;
  /** The first of them, up to the limit asked for. */
  readonly names: readonly string[];
}

export interface RouteAudience extends RouteAccess {
  /** Of the realm's users who can log in. */
  readonly users: { readonly total: number; readonly yes: Names; readonly depends: Names };
  /** Those in `yes` and `depends` whose password alone gives 401. */
  readonly needSecondFactor: Names;
  /** False if a database or a program has more users than those counted. */
  readonly complete: boolean;
}

export interface UserAccess extends RouteAccess {
  readonly reach: Reach;
  /** What the route's realm knows of the user; undefined if it has no realm. */
  readonly account: 'found' | 'unknown' | 'unusable' | 'unavailable' | undefined;
  /** Whether that is why the account is `unusable`. */
  readonly expired: boolean;
  /** Whether the user's password alone gives 401. */
  readonly needsSecondFactor: boolean;
}

const CONDITIONS: Partial<Record<Requirement['kind'], Condition>> = {
  ip: 'address',
  owner: 'owner',
  ask: 'service',
};

/** Who meets the requirement of each route. Plain data, whose texts are not escaped. */
export async function listAccess(
  config: Config,
  stores: Stores,
  { ip, limit = 5 }: { ip?: string | undefined; limit?: number } = {},
): Promise<RouteAudience[]> {
  const cohorts = new Map<string | undefined, Cohort[]>();
  for (const [name, realm] of config.realms) {
    const store = stores.get(name);
    if (store) cohorts.set(name, await findCohorts(realm, store, config.table.routes));
  }
  const namesOf = (chosen: readonly Cohort[]): Names => ({
    count: chosen.reduce((sum, { names }) => sum + names.length, 0),
    names: chosen
      .slice(0, limit)
      .flatMap(({ names }) => names.slice(0, limit))
      .slice(0, limit),
  });
  return describeRoutes(config, ip).map(([route, access]) => {
    const all = cohorts.get(access.realm) ?? [];
    const reaches = all.map(({ user }) => reachOf(route.requirement, user, ip));
    const having = (reach: Reach): Names => namesOf(all.filter((_, index) => reaches[index] === reach));
    const complete = access.realm === undefined || stores.get(access.realm)?.hasDirectory === false;
    return {
      ...access,
      users: { total: namesOf(all).count, yes: having('yes'), depends: having('depends') },
      needSecondFactor: namesOf(
        all.filter((cohort, index) => cohort.needsSecondFactor && reaches[index] !== 'no'),
      ),
      complete,
    };
  });
}

/** Whether one user meets the requirement of each route. `host` picks the file of an `htpasswd_dir`. */
export async function listUserAccess(
  config: Config,
  stores: Stores,
  { user, ip, host }: { user: string; ip?: string | undefined; host?: string | undefined },
): Promise<UserAccess[]> {
  const given = host === undefined ? undefined : hostName(host);
  if (host !== undefined && !given) {
    throw new HtgateError('bad-usage', {
      place: 'host',
      message: 'this is not a host name. Write it like example.com.',
    });
  }
  return Promise.all(
    describeRoutes(config, ip).map(async ([route, access]) => {
      const store = access.realm === undefined ? undefined : stores.get(access.realm);
      const lookup = await store?.find(user, given ?? route.hosts?.[0] ?? DEFAULT_CLIENT.host);
      const reach =
        lookup?.kind === 'found' ? reachOf(route.requirement, lookup.account, ip) : access.anonymous;
      const realm = config.realms.get(access.realm ?? '');
      return {
        ...access,
        reach,
        account: lookup?.kind,
        expired: lookup?.kind === 'unusable' && lookup.expired !== undefined,
        needsSecondFactor:
          lookup?.kind === 'found' && realm !== undefined && needsFactor(realm, lookup.account),
      };
    }),
  );
}

function describeRoutes({ table }: Config, ip: string | undefined): [Route, RouteAccess][] {
  if (ip !== undefined) checkAddress(ip);
  const shadowed = findShadowed(table.routes);
  return table.routes.map((route) => {
    const { label, place, realm, requirement } = route;
    const conditions = new Set([...partsOf(requirement)].flatMap(({ kind }) => CONDITIONS[kind] ?? []));
    if (ip !== undefined) conditions.delete('address');
    const access = {
      label,
      place,
      realm: involvesLogin(requirement) ? realm : undefined,
      requirement: describeRequirement(requirement),
      conditions: [...conditions],
      shadowed: shadowed.has(route),
      anonymous: reachOf(route.requirement, undefined, ip),
    };
    return [route, access];
  });
}

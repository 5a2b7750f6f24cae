import { formatTime } from '../accounts/profiles/time.js';
import type { Config, Route } from '../config/config.js';
import type { Decision } from '../gate/decision.js';
import { readClient } from '../http/client-address.js';
import { valuesOf } from '../http/header-names.js';
import { readHeaders, readRequestFacts } from '../policy/request-facts.js';
import type { User } from '../policy/requirement.js';
import { RouteTable } from '../policy/route-table.js';
import { findRoutes, type Routing } from '../policy/routing.js';
import { buildOutbound, type OutboundFacts } from '../proxy/request-headers.js';
import { type Assumed, otherOutcomes } from './explain-assumptions.js';
import { type ExplainedReading, explainReadings, type RouteName } from './explain-readings.js';
import { fromBytes, type Inquiry, toWireRequest, type WireRequest } from './inquiry.js';
import { simulate, type Verdict, verdictOf } from './simulate.js';
import type { Stores } from './stores.js';

export type { Inquiry };

/** Plain data. Its texts come from users and are not escaped. */
export interface Explanation {
  readonly request: {
    readonly method: string;
    readonly target: string;
    readonly host: string;
    readonly ip: string;
    readonly user: string | undefined;
  };
  readonly readings: readonly ExplainedReading[];
  /** Undefined if no login is asked for. */
  readonly login: ExplainedLogin | undefined;
  readonly verdict: Verdict;
  readonly assumed: Assumed;
  /** Set if the request is refused, and `readings: plain` on these routes would admit it. */
  readonly admittedIfPlain: readonly RouteName[] | undefined;
  /** Undefined unless the request is forwarded. */
  readonly upstream: UpstreamRequest | undefined;
}

export interface ExplainedLogin {
  readonly realm: string;
  /** Undefined if nobody logs in. */
  readonly user: User | undefined;
  /** Set if the verdict takes a code or a token for granted: this user's password alone gives 401. */
  readonly needsSecondFactor?: true;
  /** When the user will expire. */
  readonly expires?: string;
}

export interface UpstreamRequest {
  readonly id: string;
  readonly method: string;
  readonly target: string;
  /** Name and value, less those that frame the body. Values that may be secret are hidden. */
  readonly headers: readonly (readonly [string, string])[];
}

const HIDDEN = '(hidden)';

/** What the server would do with a request, and why. Nothing is sent anywhere, but for a user's look-up. */
export async function explain(config: Config, stores: Stores, inquiry: Inquiry): Promise<Explanation> {
  const { wire, headers, client, facts, routing } = receive(config, inquiry);
  const { method, target } = wire;
  const { ask = 'allow' } = inquiry;
  const run = (routing: Routing<Route>, from = client): ReturnType<typeof simulate> =>
    simulate({ config, client: from, routing }, stores, { user: inquiry.user, ask });
  const { decision, realm } = await run(routing);
  const account = decision.identity?.account;
  const user = account && { name: account.name, groups: account.groups };
  const expires = account?.profile?.expires;
  const limits = {
    ...(decision.identity?.proof === 'second-factor' && { needsSecondFactor: true as const }),
    ...(expires !== undefined && { expires: formatTime(expires) }),
  };
  const limited = limitBody(decision, wire);
  return {
    request: {
      method,
      target: fromBytes(target),
      host: fromBytes(headers.host ?? ''),
      ip: client.address,
      user: inquiry.user,
    },
    readings: explainReadings(config.table.routes, routing, {
      user,
      address: client.address,
      answerOf: () => ask === 'allow',
    }),
    login: realm === undefined ? undefined : { realm, user, ...limits },
    verdict: verdictOf(limited),
    assumed: await assumed(),
    admittedIfPlain: decision.kind === 'refuse' ? await admittedIfPlain() : undefined,
    upstream: limited.kind === 'allow' ? upstreamRequest(limited, wire) : undefined,
  };

  async function assumed(): Promise<Assumed> {
    const origin = {
      host: wire.namesHost ? undefined : headers.host,
      ip: inquiry.ip === undefined ? wire.address : undefined,
    };
    const otherwise = await otherOutcomes(config, origin, async ({ host, ip = inquiry.ip }) => {
      const lines = [...(inquiry.headers ?? []), ...(host === undefined ? [] : [`Host: ${host}`])];
      const other = receive(config, { ...inquiry, ip, headers: lines });
      const { outcome } = verdictOf(limitBody((await run(other.routing, other.client)).decision, wire));
      const matches = other.routing.kind === 'routed' ? other.routing.matches : [];
      return { outcome, routes: matches.map(({ route }) => route) };
    });
    const usersByHost = !wire.namesHost && config.realms.get(realm ?? '')?.accounts.htpasswdDir !== undefined;
    return { ...origin, otherwise, usersByHost };
  }

  async function admittedIfPlain(): Promise<RouteName[] | undefined> {
    const { routes } = config.table;
    const plain = routes.map((route): Route => ({ ...route, readings: 'plain' }));
    const rerouted = findRoutes(new RouteTable(plain, config.table.pagesPath), facts);
    if (rerouted.kind !== 'routed' || limitBody((await run(rerouted)).decision, wire).kind !== 'allow')
      return undefined;
    const picked = new Set(rerouted.matches.map(({ route }) => plain.indexOf(route)));
    return routes
      .filter((route, position) => picked.has(position) && route.readings !== 'plain')
      .map(({ label, place }) => ({ label, place }));
  }
}

interface Received {
  readonly wire: WireRequest;
  readonly headers: ReturnType<typeof readHeaders>;
  readonly client: ReturnType<typeof readClient>;
  readonly facts: ReturnType<typeof readRequestFacts>;
  readonly routing: Routing<Route>;
}

/** Reads the request as the server would. */
function receive(config: Config, inquiry: Inquiry): Received {
  const wire = toWireRequest(inquiry);
  const headers = readHeaders(wire.rawHeaders);
  const client = readClient(
    wire.address,
    wire.secure || config.tls !== undefined,
    headers,
    config.trustedProxies,
  );
  const facts = readRequestFacts(wire.method, wire.target, headers, client);
  return { wire, headers, client, facts, routing: findRoutes(config.table, facts) };
}

/** The proxy applies `max_body` after the decision, as it forwards. */
function limitBody(decision: Decision, { rawHeaders }: WireRequest): Decision {
  if (decision.kind !== 'allow') return decision;
  const { route } = decision;
  const tooLarge = Number(valuesOf(rawHeaders, 'content-length')[0]) > (route.maxBody ?? Infinity);
  return tooLarge ? { kind: 'refuse', status: 413, reason: 'body-too-large', route } : decision;
}

function upstreamRequest(
  facts: OutboundFacts,
  { method, rawHeaders }: WireRequest,
): UpstreamRequest | undefined {
  const { upstream, requestHeaders } = facts.route;
  if (!upstream) return undefined;
  const outbound = buildOutbound(facts, rawHeaders);
  const secret = ['authorization', 'cookie', ...requestHeaders.map(([name]) => name.toLowerCase())];
  const headers = outbound.headers.flatMap((name, index, all): [string, string][] =>
    index % 2 === 0
      ? [[name, secret.includes(name.toLowerCase()) ? HIDDEN : fromBytes(all[index + 1] ?? '')]]
      : [],
  );
  return { id: upstream.id, method, target: fromBytes(outbound.target), headers };
}

import type { Config } from '../config/config.js';
import { forwardedAddress, forwardedProtocol, isTrusted } from '../gate/client.js';
import { carriesIdentity } from '../policy/decide.js';
import { type HeaderFacts, readHeaders } from '../policy/header-facts.js';
import { readRequestFacts } from '../policy/request-facts.js';
import type { User } from '../policy/requirement.js';
import { findRoutes } from '../policy/routing.js';
import { buildOutbound, type OutboundFacts } from '../proxy/outbound.js';
import type { Client } from '../proxy/passage.js';
import { type ExplainedReading, explainReadings } from './explain-readings.js';
import { fromBytes, type Inquiry, toWireRequest, type WireRequest } from './inquiry.js';
import { describeTrial } from './reasons.js';
import { type Reason, runTrial, type Stores, type Trial } from './trial.js';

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
  /** Undefined if no login is asked for. `user` is undefined if nobody logs in. */
  readonly login: { readonly realm: string; readonly user: User | undefined } | undefined;
  readonly verdict: { readonly outcome: Trial['outcome']; readonly reason: Reason; readonly message: string };
  /** Undefined unless the request is forwarded. */
  readonly upstream: UpstreamRequest | undefined;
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
  const wire = toWireRequest(inquiry);
  const { method, target, rawHeaders } = wire;
  const headers = readHeaders(rawHeaders);
  const client = clientOf(config, wire, headers);
  const routing = findRoutes(config.table, readRequestFacts(method, target, headers, client));
  const { ask = 'allow' } = inquiry;
  const trial = limitBody(await runTrial(config, stores, routing, { user: inquiry.user, ask }), wire);
  const { outcome, reason, realm, user } = trial;
  const forwarded = outcome === 'allow' && routing.kind === 'routed';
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
    login: realm === undefined ? undefined : { realm, user },
    verdict: { outcome, reason, message: describeTrial(trial) },
    upstream: forwarded
      ? upstreamRequest(
          {
            config,
            route: routing.route,
            target: routing.target,
            client,
            user: carriesIdentity(routing) ? user : undefined,
          },
          wire,
        )
      : undefined,
  };
}

function clientOf(
  { tls, trustedProxies }: Config,
  { address: peer, secure }: WireRequest,
  headers: HeaderFacts,
): Client {
  const protocol = secure || tls ? 'https' : 'http';
  if (!isTrusted(peer, trustedProxies)) return { address: peer, peer, trusted: false, protocol };
  const address =
    headers.forwardedFor === undefined ? peer : forwardedAddress(headers.forwardedFor, trustedProxies);
  return { address, peer, trusted: true, protocol: forwardedProtocol(headers.forwardedProto) ?? protocol };
}

function limitBody(trial: Trial, { rawHeaders }: WireRequest): Trial {
  const limit = trial.outcome === 'allow' ? trial.route?.maxBody : undefined;
  const length = rawHeaders.find(
    (_, at) => at % 2 === 1 && rawHeaders[at - 1]?.toLowerCase() === 'content-length',
  );
  return Number(length) > (limit ?? Infinity) ? { ...trial, outcome: 413, reason: 'body-too-large' } : trial;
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

import type { Config, Route } from '../config/config.js';
import type { Client } from '../http/client-address.js';
import { withoutOwnCookies } from '../http/cookies.js';
import { foldHeaderName, isOwnLogin, joinValues, withoutNominated } from '../http/header-names.js';
import type { User } from '../policy/requirement.js';
import { type RequestTarget, stripSegments } from '../policy/target.js';
import { FROM_A_FRONT } from './believed-headers.js';
import type { BrowserCopy } from './browser-copies.js';
import { groupsValue, userValue } from './identity.js';
import { type Mount, upstreamDestination } from './mount.js';
import { compileRouteHeaders, type RouteHeaders } from './route-headers.js';

/** The fields of the gate's `AllowedRequest` that say what the upstream gets. */
export interface OutboundFacts {
  readonly config: Config;
  readonly route: Route;
  readonly target: RequestTarget;
  readonly client: Client;
  readonly user: User | undefined;
  /** Set for a browser's GET in a realm with sessions. */
  readonly copy?: BrowserCopy;
}

/** What the upstream gets, but for the framing of the body. All text has one character a byte. */
export interface Outbound {
  readonly target: string;
  /** Flat, like Node's `rawHeaders`. May hold secrets: Cookie, Authorization and `request_headers`. */
  readonly headers: string[];
  readonly mount: Mount;
}

/** A client's headers, sorted into those that pass and those that htgate rebuilds. */
interface Sorted {
  passing: string[];
  destination: string | undefined;
  trailers: boolean;
  /** A trusted proxy's X-Real-IP is among those that pass. */
  hasRealIp: boolean;
  forwardedFor: string | undefined;
  forwardedHost: string | undefined;
  forwardedPrefix: string;
}

/** Only a trusted proxy may send these. An app cuts a script name off the path or Destination that the rules checked. */
const FORWARDING = new Set(['forwarded', 'x-real-ip', 'x-script-name', 'script-name']);

/** Builds the request for the upstream from an allowed one. Pure. `rules` only saves compiling them again. */
export function buildOutbound(
  facts: OutboundFacts,
  rawHeaders: readonly string[],
  rules: RouteHeaders = compileRouteHeaders(facts.config, facts.route),
): Outbound {
  const { config, client, user } = facts;
  const sorted = sortHeaders(rawHeaders, facts, rules);
  const mount = mountOf(facts, sorted);
  const headers = ['Host', mount.upstreamHost, ...sorted.passing];
  const add = (name: string, folded: string, value: string | undefined): void => {
    if (value && !rules.configured.has(folded)) headers.push(name, value);
  };

  add(
    'Destination',
    'destination',
    sorted.destination && upstreamDestination(sorted.destination, mount, rules.scriptName),
  );
  if (sorted.trailers) headers.push('TE', 'trailers');
  const { forwardedFor } = sorted;
  add(
    'X-Forwarded-For',
    'x-forwarded-for',
    isAddress(client.peer) ? joinValues(forwardedFor, client.peer) : forwardedFor,
  );
  if (!sorted.hasRealIp && isAddress(client.address)) add('X-Real-IP', 'x-real-ip', client.address);
  add('X-Forwarded-Proto', 'x-forwarded-proto', client.protocol);
  add('X-Forwarded-Host', 'x-forwarded-host', mount.host);
  add('X-Forwarded-Prefix', 'x-forwarded-prefix', mount.forwardedPrefix);
  for (const text of rules.request) headers.push(text);
  if (user && rules.tellsUser) headers.push(config.identityHeaders.user, userValue(user));
  if (user?.groups.length && rules.tellsGroups)
    headers.push(config.identityHeaders.groups, groupsValue(user));
  return { target: mount.upstreamPath + facts.target.query, headers, mount };
}

function sortHeaders(
  raw: readonly string[],
  { config, route, client, copy }: OutboundFacts,
  rules: RouteHeaders,
): Sorted {
  const passing: string[] = [];
  const sorted: Sorted = {
    passing,
    destination: undefined,
    trailers: false,
    hasRealIp: false,
    forwardedFor: undefined,
    forwardedHost: undefined,
    forwardedPrefix: '',
  };
  let connection = '';
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? '';
    const value = raw[index + 1] ?? '';
    const folded = foldHeaderName(name);
    if (folded === 'connection') connection = joinValues(connection, value);
    else if (folded === 'te') sorted.trailers ||= /\btrailers\b/i.test(value);
    else if (rules.reserved.has(folded) || rules.believed.test(folded)) continue;
    else if (copy && (folded === 'if-none-match' || folded === 'if-modified-since') && !copy.isOwn())
      continue;
    else if (folded === 'authorization') {
      if (route.authorization === 'pass' || !isOwnLogin(value, config.realms)) passing.push(name, value);
    } else if (folded === 'cookie') {
      const cookies = withoutOwnCookies(value);
      if (cookies !== undefined) passing.push(name, cookies);
    } else if (folded === 'destination') sorted.destination ??= value;
    else if (!isForwarding(folded)) passing.push(name, value);
    // A proxy in front overwrites X-Forwarded-For, but lets a client's X_Forwarded_For through.
    // SCRIPT_NAME is gunicorn's own spelling.
    else if (client.trusted && (folded === name.toLowerCase() || name === 'SCRIPT_NAME'))
      keepForwarding(sorted, name, folded, value);
  }
  sorted.passing = withoutNominated(passing, connection);
  return sorted;
}

function isAddress(address: string): boolean {
  return address !== 'unix' && address !== 'unknown';
}

function isForwarding(folded: string): boolean {
  return folded.startsWith('x-forwarded-') || FORWARDING.has(folded) || FROM_A_FRONT.test(folded);
}

function keepForwarding(sorted: Sorted, name: string, folded: string, value: string): void {
  if (folded === 'x-real-ip') sorted.hasRealIp = true;
  if (folded === 'x-forwarded-for') sorted.forwardedFor = joinValues(sorted.forwardedFor, value);
  else if (folded === 'x-forwarded-host') sorted.forwardedHost ??= value.split(',', 1)[0]?.trim();
  else if (folded === 'x-forwarded-prefix') sorted.forwardedPrefix = value.replace(/\/$/, '');
  else if (folded !== 'x-forwarded-proto') sorted.passing.push(name, value);
}

function mountOf({ route, target, client }: OutboundFacts, sorted: Sorted): Mount {
  const { upstream } = route;
  if (!upstream) throw new Error(`${route.place}: the route has no upstream to forward to.`);
  const depth = route.stripPrefix.length;
  const prefix = depth === 0 ? '' : target.path.split('/', depth + 1).join('/');
  return {
    upstream,
    upstreamHost: upstream.host ?? (target.authority || new URL(upstream.origin).host),
    upstreamPath: upstream.basePath + stripSegments(target.path, depth),
    protocol: client.protocol,
    host: sorted.forwardedHost || target.authority,
    prefix,
    depth,
    forwardedPrefix: sorted.forwardedPrefix + prefix,
  };
}

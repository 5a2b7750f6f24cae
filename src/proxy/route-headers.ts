import type { Config, Route } from '../config/config.js';
import { foldName, headerBytes, HOP_BY_HOP } from './header-names.js';

/** A route's header rules, worked out once. Lists are flat: name, value, name, value. */
export interface RouteHeaders {
  /** Folded names that a client may not send. */
  readonly reserved: ReadonlySet<string>;
  /** `request_headers`, for a request without a user and for one with a user. */
  readonly anonymous: readonly string[];
  readonly identified: readonly string[];
  /** The folded names in `request_headers`. */
  readonly configured: ReadonlySet<string>;
  readonly host: string | undefined;
  readonly response: readonly string[];
  /** Lower-case names that are not taken from the upstream's response. */
  readonly replaced: ReadonlySet<string>;
}

/** htgate frames each message itself. */
const FRAMING = [...HOP_BY_HOP, 'content-length', 'expect', 'host', 'trailer'];

/** Headers by which apps are commonly told who the user is, or which path was really asked for. */
const BELIEVED = [
  'x-forwarded-user',
  'x-forwarded-groups',
  'remote-user',
  'remote-groups',
  'x-remote-user',
  'x-webauth-user',
  'x-original-url',
  'x-rewrite-url',
  // CGI makes this HTTP_PROXY, which redirects the app's own requests.
  'proxy',
];

export function compileRouteHeaders({ identityHeaders }: Config, route: Route): RouteHeaders {
  const identity = [identityHeaders.user, identityHeaders.groups].map(foldName);
  const configured = route.requestHeaders.map(([name]) => foldName(name));
  const host = route.requestHeaders.find(([name]) => foldName(name) === 'host')?.[1];
  const credentials = route.upstream?.authorization;
  const own = credentials === undefined || configured.includes('authorization') ? [] : [credentials];
  const request = [...route.requestHeaders, ...own.map((value) => ['Authorization', value] as const)];
  const replaced = route.responseHeaders
    .map(([name]) => name.toLowerCase())
    .filter((name) => name !== 'set-cookie' && !FRAMING.includes(name));
  return {
    reserved: new Set([...FRAMING, ...BELIEVED, ...identity, ...request.map(([name]) => foldName(name))]),
    anonymous: flatten(request, FRAMING),
    identified: flatten(request, [...FRAMING, ...identity]),
    configured: new Set(configured),
    host: host === undefined ? route.upstream?.host : headerBytes(host),
    response: flatten(route.responseHeaders, FRAMING),
    replaced: new Set([...HOP_BY_HOP, ...replaced]),
  };
}

function flatten(headers: Route['requestHeaders'], except: readonly string[]): string[] {
  return headers.flatMap(([name, value]) =>
    except.includes(foldName(name)) ? [] : [name, headerBytes(value)],
  );
}

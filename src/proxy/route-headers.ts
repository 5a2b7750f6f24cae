import type { Config, Route } from '../config/config.js';
import { foldHeaderName, headerBytes, HOP_BY_HOP } from '../http/header-names.js';
import { believedHeaders } from './believed-headers.js';

/** A route's header rules, worked out once. Lists are flat: name, value, name, value. */
export interface RouteHeaders {
  /** Folded names that a client may not send. */
  readonly reserved: ReadonlySet<string>;
  /** Matches further ones: those that an app would believe. */
  readonly believed: RegExp;
  /** `request_headers` and the upstream's own credentials. */
  readonly request: readonly string[];
  /** Folded names that the route sets or removes, so that htgate adds no value of its own. */
  readonly configured: ReadonlySet<string>;
  /** The X-Script-Name among them, without a last slash: the app has been told its prefix. */
  readonly scriptName: string | undefined;
  /** False for an identity header that the route removes. */
  readonly tellsUser: boolean;
  readonly tellsGroups: boolean;
  readonly response: readonly string[];
  /** Lower-case names that are not taken from the upstream's response. */
  readonly replaced: ReadonlySet<string>;
  /** Node adds a Date unless it is told not to. */
  readonly omitsDate: boolean;
}

/** htgate frames each message itself. */
const FRAMING = [...HOP_BY_HOP, 'content-length', 'expect', 'host', 'trailer'];

const compiled = new WeakMap<Route, RouteHeaders>();

export function routeHeadersOf(config: Config, route: Route): RouteHeaders {
  let rules = compiled.get(route);
  if (!rules) compiled.set(route, (rules = compileRouteHeaders(config, route)));
  return rules;
}

export function compileRouteHeaders({ identityHeaders }: Config, route: Route): RouteHeaders {
  const request = [...route.requestHeaders];
  const names = request.map(([name]) => foldHeaderName(name));
  const credentials = route.upstream?.authorization;
  if (credentials !== undefined && !names.includes('authorization')) {
    request.push(['Authorization', credentials]);
    names.push('authorization');
  }
  const scriptName = request[names.indexOf('x-script-name')]?.[1];
  names.push(...route.removeRequestHeaders.map(foldHeaderName));
  const removed = route.removeResponseHeaders.map((name) => name.toLowerCase());
  const replaced = route.responseHeaders.map(([name]) => name.toLowerCase());
  return {
    reserved: new Set([...FRAMING, ...names]),
    believed: believedHeaders(identityHeaders),
    request: flatten(request),
    configured: new Set(names),
    scriptName: scriptName?.startsWith('/') ? headerBytes(scriptName.replace(/\/$/, '')) : undefined,
    tellsUser: !names.includes(foldHeaderName(identityHeaders.user)),
    tellsGroups: !names.includes(foldHeaderName(identityHeaders.groups)),
    response: flatten(route.responseHeaders),
    replaced: new Set([...HOP_BY_HOP, ...removed, ...replaced.filter((name) => name !== 'set-cookie')]),
    omitsDate: removed.includes('date'),
  };
}

function flatten(headers: Route['requestHeaders']): string[] {
  return headers.flatMap(([name, value]) => [name, headerBytes(value)]);
}

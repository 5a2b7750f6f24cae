import { isIP } from 'node:net';
import type { Route, Upstream } from '../config/config.js';
import type { ClientRequest } from '../http/client-request.js';
import type { Reply } from '../http/reply.js';
import { parseTarget, type RequestTarget, stripSegments } from '../policy/target.js';

/** How the addresses that a client uses relate to the upstream's own, for one request. */
export interface Mount {
  readonly upstream: Upstream;
  /** The Host header that the upstream gets. */
  readonly upstreamHost: string;
  /** The path that the upstream gets. */
  readonly upstreamPath: string;
  /** Where the client believes it is. The host is empty if it named none. */
  readonly protocol: 'http' | 'https';
  readonly host: string;
  /** What `strip_prefix` removed, as the client spelled it, and the number of its segments. */
  readonly prefix: string;
  readonly depth: number;
  /** The X-Forwarded-Prefix that the upstream gets, or empty. */
  readonly forwardedPrefix: string;
}

const REFERENCE = /^(?:(https?:)?\/\/([^/?#]*))?([^?#]*)(.*)$/is;
const COOKIE_DOMAIN = /;[ \t]*domain[ \t]*=([^;]*)/gi;
/** The names under which an app on this machine may know itself. */
const THIS_MACHINE = /^(?:localhost|127(?:\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;

/**
 * Sends a browser from `/wiki` to `/wiki/`. The app gets `/` for both, but from the first its relative links would
 * leave the prefix. Other clients may not follow a redirect, and are not sent one.
 */
export function folderRedirect(
  request: ClientRequest,
  { route, target: { path, query } }: { readonly route: Route; readonly target: RequestTarget },
  { prefix, forwardedPrefix }: Mount,
): Reply | undefined {
  if (path !== prefix || (request.method !== 'GET' && request.method !== 'HEAD')) return undefined;
  // A route for `/wiki` alone would not admit `/wiki/`.
  if (route.pattern.parts?.at(-1)?.kind !== 'any-segments') return undefined;
  const isPageLoad =
    /text\/html/i.test(request.header('accept') ?? '') &&
    (request.header('sec-fetch-mode') ?? 'navigate') === 'navigate' &&
    request.header('x-requested-with') !== 'XMLHttpRequest';
  if (!isPageLoad || request.header('upgrade') !== undefined) return undefined;
  // Under a front's own prefix the browser is at another path than this one, so the address has to be relative.
  const folder = forwardedPrefix === prefix ? onThisHost(path) : `.${path.slice(path.lastIndexOf('/'))}`;
  const location = `${folder}/${query}`;
  return {
    kind: 'reply',
    status: 302,
    headers: { Location: location, 'Cache-Control': 'no-store' },
    body: '',
  };
}

/** A Location as the client must see it. Addresses of other sites and relative ones stay as they are. */
export function publicUrl(url: string, mount: Mount): string {
  const [, scheme = '', authority, path = '', rest = ''] = REFERENCE.exec(url) ?? [];
  if (authority === undefined) return path.startsWith('/') ? onThisHost(publicPath(path, mount)) + rest : url;
  const origin = publicOrigin(scheme.toLowerCase(), authority, mount);
  if (origin === undefined) return url;
  const mapped = publicPath(path, mount);
  return (origin === '' ? onThisHost(mapped || '/') : origin + mapped) + rest;
}

/** A Refresh header, with its address mapped like a Location. */
export function publicRefresh(value: string, mount: Mount): string {
  return value.replace(/^([\d.]+\s*[;,]\s*url\s*=\s*['"]?)([^'"]+)/i, (_, delay: string, url: string) => {
    return delay + publicUrl(url, mount);
  });
}

/** A Set-Cookie value, with a Domain and a Path that cover the same pages as the client addresses them. */
export function publicCookie(original: string, mount: Mount): string {
  const cookie = original.replace(COOKIE_DOMAIN, (attribute, domain: string) => {
    return isUpstreamDomain(domain.trim().replace(/^\./, '').toLowerCase(), mount) ? '' : attribute;
  });
  const { basePath } = mount.upstream;
  // Browsers refuse a __Host- cookie whose path is not "/".
  if ((mount.prefix === '' && basePath === '') || /^__Host-/i.test(cookie)) return cookie;
  return cookie.replace(/(;[ \t]*path[ \t]*=[ \t]*)(\/[^;\s]*)/gi, (_, name: string, path: string) => {
    const coversAll = isUnder(basePath, path.replace(/\/$/, ''));
    return name + (coversAll ? mount.prefix || '/' : publicPath(path, mount));
  });
}

/**
 * A WebDAV Destination in the upstream's terms. mod_dav answers 502 to a scheme or port that is not its own. An app
 * that has been given a `scriptName`, such as Radicale, expects it in front and removes it itself.
 */
export function upstreamDestination(
  destination: string,
  mount: Mount,
  scriptName: string | undefined,
): string {
  const target = parseTarget(destination, '');
  if (typeof target === 'string') return destination;
  const knowsPrefix = scriptName !== undefined && mount.depth > 0;
  const path =
    (knowsPrefix ? scriptName : '') +
    mount.upstream.basePath +
    stripSegments(target.path, mount.depth) +
    target.query;
  if (target.authority === '') return path;
  const scheme = destination.slice(0, destination.indexOf(':') + 1).toLowerCase();
  const knowsOrigin = knowsPrefix && mount.upstreamHost === mount.host;
  if (knowsOrigin || !sameAuthority(scheme, target.authority, mount.host))
    return `${scheme}//${target.authority}${path}`;
  return `${schemeOf(mount.upstream)}//${mount.upstreamHost}${path}`;
}

/** Undefined for another site; empty if the client's own origin is unknown. */
function publicOrigin(scheme: string, authority: string, mount: Mount): string | undefined {
  const { upstream, upstreamHost, protocol, host } = mount;
  const own = schemeOf(upstream);
  if (sameAuthority(scheme || own, authority, host)) {
    // An app behind TLS that it cannot see names itself with http. A redirect to https is meant as it stands.
    return `${scheme === 'http:' && own === 'http:' ? `${protocol}:` : scheme}//${authority}`;
  }
  const names = [upstreamHost, upstream.origin.slice(own.length + 2)];
  if (!scheme || scheme === own) names.push(...namesWithOwnPort(authority, mount));
  if (!names.some((name) => sameAuthority(scheme || own, authority, name))) return undefined;
  return host === '' ? '' : `${scheme === 'https:' && own === 'http:' ? 'https' : protocol}://${host}`;
}

/** An app may join the port that it listens on to the name that it was asked by, or to `localhost`. */
function namesWithOwnPort(authority: string, { upstream, upstreamHost, host }: Mount): string[] {
  if (upstream.socketPath !== undefined) return [];
  const { hostname, port } = new URL(upstream.origin);
  const names = [nameOf(host), nameOf(upstreamHost)];
  if (THIS_MACHINE.test(hostname) && THIS_MACHINE.test(nameOf(authority))) names.push(nameOf(authority));
  return names.flatMap((name) => (name === '' ? [] : port === '' ? name : `${name}:${port}`));
}

/** Whether a cookie's Domain covers the upstream but not the client's site, so that a browser would drop it. */
function isUpstreamDomain(domain: string, { upstream, upstreamHost, host }: Mount): boolean {
  const covers = (name: string): boolean => name === domain || name.endsWith(`.${domain}`);
  const own = new URL(upstream.origin).hostname;
  if (isIP(domain) === 0 && covers(nameOf(host))) return false;
  return covers(own) || covers(nameOf(upstreamHost)) || (THIS_MACHINE.test(own) && THIS_MACHINE.test(domain));
}

function nameOf(authority: string): string {
  return authority.toLowerCase().replace(/:\d*$/, '');
}

function publicPath(path: string, mount: Mount): string {
  const { prefix, forwardedPrefix, upstreamPath } = mount;
  const { basePath } = mount.upstream;
  // An app that honours X-Forwarded-Prefix has put it back itself, unless its own paths begin that way.
  if (prefix !== '' && isUnder(path, forwardedPrefix) && !isUnder(upstreamPath, forwardedPrefix)) return path;
  if (!isUnder(path, basePath)) return path;
  return prefix + path.slice(basePath.length) || (path && '/');
}

/** Without its base path, `/base//host` would lead to another site. */
function onThisHost(path: string): string {
  return /^\/\t*[/\\]/.test(path) ? `/.${path}` : path;
}

function isUnder(path: string, folder: string): boolean {
  return path.startsWith(folder) && (path.length === folder.length || path[folder.length] === '/');
}

function schemeOf({ origin }: Upstream): string {
  return origin.startsWith('https:') ? 'https:' : 'http:';
}

function sameAuthority(scheme: string, a: string, b: string): boolean {
  const defaultPort = scheme === 'https:' ? /:443$/ : /:80$/;
  return a.toLowerCase().replace(defaultPort, '') === b.toLowerCase().replace(defaultPort, '');
}

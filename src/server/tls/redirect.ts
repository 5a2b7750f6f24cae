import { prefixOf, type RequestContext } from '../../gate/context.js';
import type { RequestEvents } from '../../gate/events.js';
import type { ClientRequest } from '../../http/client-request.js';
import { plainReply, type Reply } from '../../http/reply.js';
import { hostMatches, hostName } from '../../policy/host.js';
import { parseTarget, type RequestTarget } from '../../policy/target.js';

/** Where https is to be had, for a request to this host and port. Undefined if htgate does not serve the host. */
export type Destination = (
  host: string,
  port: number | undefined,
) => { host: string; port: number | undefined } | undefined;

/** The request's target, if it is sound and names one host. */
export function targetOf({ target: text, authority = '' }: ClientRequest): RequestTarget | undefined {
  const target = parseTarget(text, authority);
  return typeof target !== 'string' && target.host !== '' && target.host === hostName(authority)
    ? target
    : undefined;
}

/**
 * A 308 to the same path and query under https. Only the Host header and `destination` choose the site: the path
 * comes after a whole origin, so `//other.example` stays a path. No cache may keep the reply for another client.
 */
export function redirectToHttps(request: ClientRequest, destination: Destination, prefix = ''): Reply {
  const target = targetOf(request);
  const written = target && /:(\d+)$/.exec(target.authority)?.[1];
  const site = target && destination(target.host, written === undefined ? undefined : Number(written));
  if (!site) return plainReply(400, 'this is plain http, and names no host that is served here. Use https.');
  const port = site.port === undefined || site.port === 443 ? '' : `:${site.port}`;
  const reply = plainReply(308, 'this site is served by https.');
  const location = `https://${site.host}${port}${prefix}${target.path}${target.query}`;
  return { ...reply, headers: { ...reply.headers, Location: location } };
}

/** For `https_only`. The front's port for https is not known, and is taken to be 443. */
export function redirectBehindFront(context: RequestContext, events: RequestEvents): Reply {
  events.recordOnClose(context, { kind: 'own', page: 'https' });
  const { routes } = context.config.table;
  const isServed = (host: string): boolean =>
    routes.some(({ hosts }) => hosts?.some((pattern) => hostMatches(pattern, host)) ?? true);
  const destination: Destination = (host) => (isServed(host) ? { host, port: undefined } : undefined);
  return redirectToHttps(context.request, destination, prefixOf(context));
}

import { hostOf, isOwnAddress, prefixOf, type RequestContext } from '../gate/context.js';
import type { Route } from '../config/config.js';
import { decide, type PolicyStep } from '../policy/decide.js';
import { involvesLogin, type User } from '../policy/requirement.js';
import { coversHost } from '../policy/route-table.js';
import { findRoutes } from '../policy/routing.js';

// Addresses here are as the browser sees them: with a front's prefix, if there is one.

/** Browsers read `//x` and `/\x` as another host, and drop tabs and line breaks before they look. */
const LOCAL = /^\/(?![/\\])[!-~]*$/;
/** The longest address in a redirect, which must fit in the 4 KiB that nginx allows for response headers. */
export const MAX_ADDRESS = 3400;
const MAX_START_PAGES = 20;

/** `wanted` if it can only lead to this origin. It is never normalised: `/.//x` would become `//x`. */
export function localAddress(wanted: string | null | undefined): string | undefined {
  return wanted && LOCAL.test(wanted) ? wanted : undefined;
}

/** Where a page leads on to: its `?next=`, or else a start page. */
export function nextOf(
  call: { context: RequestContext; query: URLSearchParams },
  realm?: string,
  user?: User,
): string {
  return (
    localAddress(call.query.get('next')) ??
    startPage(call.context, realm, user) ??
    `${prefixOf(call.context)}/`
  );
}

/** The address of the page that a request is for. A form's post has none, so that of the form's page stands in. */
export function addressOf(context: RequestContext): string | undefined {
  const { routing, facts } = context;
  if (routing.kind === 'malformed') return undefined;
  if (facts.method !== 'GET' && facts.method !== 'HEAD') return referringAddress(context);
  return localAddress(prefixOf(context) + escapeBytes(routing.target.path + routing.target.query));
}

/** The page that sent the request, if that is on this host and port. */
export function referringAddress(context: RequestContext): string | undefined {
  const referer = context.request.header('referer') ?? '';
  if (referer.length > MAX_ADDRESS || !isOwnAddress(referer, context)) return undefined;
  const { pathname, search } = new URL(referer);
  return localAddress(pathname + search);
}

/** `/` if that is open to this client, or else the first route with a login that is. A public one may be a secret. */
export function startPage(context: RequestContext, realm?: string, user?: User): string | undefined {
  const routes = context.config.table.routes.filter(
    (route) => involvesLogin(route.requirement) && coversHost(route, hostOf(context)),
  );
  const paths = [...new Set(['/', ...routes.flatMap(fixedStartOf)])].slice(0, MAX_START_PAGES);
  const firstOpenTo = (visitor: User | undefined): string | undefined =>
    paths.find((each) => {
      const step = stepAt(each, context);
      if (step.kind !== 'login') return each === '/' && step.kind === 'allow';
      return step.realm === (realm ?? step.realm) && stepAt(each, context, visitor).kind !== 'forbid';
    });
  // For an unknown user, a route that admits everyone is the best guess.
  const path = firstOpenTo(user ?? { name: '', groups: [] }) ?? firstOpenTo(user);
  return path && prefixOf(context) + path;
}

/** The realm whose login this address needs. */
export function realmAt(address: string, context: RequestContext): string | undefined {
  const prefix = prefixOf(context);
  const step = stepAt(address.startsWith(`${prefix}/`) ? address.slice(prefix.length) : address, context);
  return step.kind === 'login' ? step.realm : undefined;
}

function stepAt(target: string, context: RequestContext, user?: User): PolicyStep<Route> {
  const facts = { method: 'GET', target, host: hostOf(context), address: context.client.address };
  return decide(findRoutes(context.config.table, facts), user);
}

/** `/grafana/` for `/grafana/**`. */
function fixedStartOf({ pattern: { parts } }: Route): string[] {
  if (!parts) return [];
  const end = parts.findIndex(({ kind }) => kind !== 'literal');
  const segments = parts
    .slice(0, end === -1 ? undefined : end + 1)
    .map((part) => (part.kind === 'literal' ? part.text : ''));
  return [`/${segments.map(encodeURIComponent).join('/')}`];
}

function escapeBytes(text: string): string {
  return text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

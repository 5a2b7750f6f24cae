import { denied } from '../access/access.js';
import { barred } from '../access/settings.js';
import { flatten } from '../apache/syntax.js';
import type { Report } from '../report.js';
import type { ImportedRoute } from './cover.js';
import { PROXY_KEYS } from './mounts.js';
import type { Site } from './virtual-hosts.js';

const LOOPBACK = /^(?:localhost\.?|127(?:\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;

/**
 * What Apache served itself goes to `upstream`. If Apache also proxies to that app, it kept these paths from it,
 * with `ProxyPass … !` or by naming only others, so they are denied.
 */
export function guardProxiedApp(
  routes: readonly ImportedRoute[],
  sites: readonly Site[],
  upstream: string,
  report: Report,
): readonly ImportedRoute[] {
  const app = appOf(upstream);
  const proxy = sites
    .flatMap(({ inherited, own }) => flatten([...inherited, ...own]))
    .filter(({ key }) => PROXY_KEYS.includes(key) || key === 'balancermember')
    .find(({ args }) => app !== undefined && args.some((word) => appOf(word) === app));
  const isLocal = ({ requirement, target }: ImportedRoute): boolean => requirement.kind !== 'deny' && !target;
  if (!proxy || !routes.some(isLocal)) return routes;
  const { place } = proxy;
  const message =
    'Apache sends only some paths to this app, and --upstream would send it the rest. Name another server for what Apache served itself.';
  for (const problem of barred({ place, message }).problems) report.problem(problem);
  return routes.map((route) => {
    const { paths, hosts, methods, target } = route;
    return isLocal(route) ? { ...denied([place]), paths, hosts, methods, target } : route;
  });
}

/** The socket, or the host and port, with one name for all of loopback. */
function appOf(word: string): string | undefined {
  const socket = /^unix:\/*([^|]+)/i.exec(word)?.[1];
  if (socket !== undefined) return `unix:${socket}`;
  const origin = /^(?:https?|wss?):\/\/[^/$]+/i.exec(word)?.[0];
  if (origin === undefined || !URL.canParse(origin)) return undefined;
  const { protocol, hostname, port } = new URL(origin);
  return `${LOOPBACK.test(hostname) ? 'localhost' : hostname}:${port || (['https:', 'wss:'].includes(protocol) ? 443 : 80)}`;
}

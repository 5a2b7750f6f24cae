import type { DestinationStream } from 'pino';
import type { Clock } from '../clock.js';
import type { Config, Route } from '../config/config.js';
import { onDemand } from '../descriptors.js';
import { REAL_TIMER, type Timer } from '../files/poll.js';
import { OpenRequests } from '../gate/open-requests.js';
import type { Services } from '../gate/services.js';
import type { Snapshot } from '../gate/snapshot.js';
import { listenOn } from '../http/listen.js';
import { createHttpServer, type Listener, serve } from '../http/listener.js';
import type { OwnPages } from '../pages/own-pages.js';
import { describeRequirement } from '../policy/describe.js';
import { involvesLogin } from '../policy/requirement.js';
import { createProxy, type Proxy } from '../proxy/fastify-adapter.js';
import { createRequestHandler } from './handle-request.js';
import { Reloader } from './reload.js';
import { type RunningServices, startServices } from './services.js';
import { sideListenersOf } from './side-listeners.js';
import type { Certificates } from './tls/certificates.js';

export interface ServerOptions {
  /** Takes the log lines, in place of standard output. */
  readonly logStream?: DestinationStream | undefined;
  readonly clock?: Clock | undefined;
  /** For htgate's own tests. It may change in any release. */
  readonly timer?: Timer | undefined;
}

/** The URL of each listener that the config has. `http` is that of `listen_http`. */
export type ServerUrls = Partial<Record<'proxy' | 'http' | 'metrics' | 'forwardAuth' | 'console', string>>;

export interface Server {
  /** Rejects with an `HtgateError`, and closes the server, if an address cannot be had. */
  listen(): Promise<ServerUrls>;
  /** Reads the config and every user and group file now, and reopens `log.file`. Resolves to false if the config was refused. */
  reload(): Promise<boolean>;
  /** Stops accepting, gives open requests `grace` milliseconds to end, then cuts them. */
  close(options?: { readonly grace?: number }): Promise<void>;
}

/** Under the ten seconds after which Docker kills a container that it has told to stop. */
const DEFAULT_GRACE = 8000;

/** Opens the config's stores and runs its tests. Rejects with an `HtgateError` if either fails. */
export async function createServer(config: Config, options: ServerOptions = {}): Promise<Server> {
  const since = Date.now();
  const { clock = Date.now, timer = REAL_TIMER, logStream } = options;
  const services = await startServices(config, { clock, timer }, logStream);
  const { log } = services;
  const certificates = await openCertificates(config, services).catch(async (error: unknown) => {
    await services.close();
    throw error;
  });
  const ownPages = loadOnFirstUse(services);
  const openRequests = new OpenRequests(services);
  const listeners: Listener[] = [];
  let proxy: Proxy | undefined;
  let starting: Promise<ServerUrls> | undefined;
  let closing: Promise<void> | undefined;

  const reloader = new Reloader(config, since, services, async (next) => {
    const useCertificates = await certificates?.prepare(next);
    await services.apply(next);
    useCertificates?.();
    proxy?.keepUpstreams(next.table.routes.flatMap((route) => route.upstream ?? []));
  });

  async function startListeners(): Promise<ServerUrls> {
    const urls: ServerUrls = {};
    const announcements: string[] = [];
    if (config.listen) {
      const onBug = (err: unknown): void => log.error({ err }, 'a request failed inside htgate');
      const proxyServer = certificates?.createServer() ?? createHttpServer(undefined);
      proxy = await createProxy(
        proxyServer,
        createRequestHandler(services, ownPages, openRequests),
        onBug,
        log,
      );
      const main = serve(proxyServer, proxy.handle);
      const entrances = certificates || config.proxyProtocol ? await import('./tls/entrances.js') : undefined;
      listeners.push(entrances?.guardProxyListener(main, services, certificates) ?? main);
      urls.proxy = await listenOn(proxyServer, config.listen, 'listen', config.tls !== undefined);
      announcements.push(`listening on ${urls.proxy}`);
      if (config.listenHttp && entrances && certificates) {
        const plain = entrances.createPlainListener(proxyServer, services, certificates);
        listeners.push(plain);
        urls.http = await listenOn(plain.server, config.listenHttp, 'listen_http');
        announcements.push(`listen_http listening on ${urls.http}`);
      }
    }
    for (const { name, key, listen, create } of sideListenersOf(config)) {
      const listener = await create(services, ownPages, certificates);
      listeners.push(listener);
      urls[name] = await listenOn(listener.server, listen, `${key}.listen`);
      announcements.push(`${key} listening on ${urls[name]}`);
    }
    // Node reports a failed accept here, and goes on listening.
    for (const { server } of listeners)
      server.on('error', (err) => log.error({ err }, 'could not accept a connection'));
    for (const line of [...announcements, ...routeLogLines(services.snapshot())]) log.info(line);
    certificates?.start();
    services.flushLog();
    return urls;
  }

  async function shutDown(grace: number): Promise<void> {
    // A listener that opened after this would never be closed.
    await starting?.catch(() => undefined);
    await Promise.all([reloader.close(), ...listeners.map((listener) => listener.close(grace))]);
    await certificates?.close();
    proxy?.keepUpstreams([]);
    openRequests.close();
    await services.close();
  }

  const close: Server['close'] = ({ grace = DEFAULT_GRACE } = {}) => (closing ??= shutDown(grace));
  return {
    listen: () =>
      (starting = startListeners()).catch(async (error: unknown) => {
        await close({ grace: 0 });
        throw error;
      }),
    reload: async () => (await Promise.all([reloader.reload(), services.reopenLog()]))[0],
    close,
  };
}

async function openCertificates(
  config: Config,
  services: RunningServices,
): Promise<Certificates | undefined> {
  return (
    config.tls &&
    (await import('./tls/certificates.js')).Certificates.open(config, services.stateDir, services)
  );
}

function loadOnFirstUse(services: Services): OwnPages {
  const load = onDemand(async () => (await import('../pages/own-pages.js')).createOwnPages(services));
  return async (...request) => (await load())(...request);
}

const MAX_ROUTES = 20;

/** What is protected, a line for each route. */
function routeLogLines({ config }: Snapshot): string[] {
  const { routes } = config.table;
  const lines = routes.slice(0, MAX_ROUTES).map(routeLogLine);
  if (routes.length > MAX_ROUTES)
    lines.push(`and ${routes.length - MAX_ROUTES} more routes; "htgate access" lists them`);
  return lines;
}

function routeLogLine({ label, requirement, realm, upstream }: Route): string {
  const where = realm !== undefined && involvesLogin(requirement) ? ` in realm ${realm}` : '';
  return `route ${label}: ${describeRequirement(requirement)}${where}${upstream ? ` -> ${upstream.id}` : ''}`;
}

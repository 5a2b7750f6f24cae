import type { DestinationStream } from 'pino';
import type { Clock } from '../clock.js';
import type { Config } from '../config/config.js';
import type { Services } from '../gate/services.js';
import type { OwnPages } from '../pages/own-pages.js';
import { createProxyListener, type ProxyListener } from '../proxy/listener.js';
import { createCore } from './core.js';
import { listenOn } from './listen.js';
import { createProxyGate } from './proxy-gate.js';
import { Reloader } from './reloader.js';
import { Revoker } from './revoker.js';
import { type Listener, sideListenersOf } from './side-listeners.js';
import { summarize } from './summary.js';

export interface ServerOptions {
  /** Takes the log lines, in place of standard output. */
  readonly logStream?: DestinationStream | undefined;
  readonly clock?: Clock | undefined;
}

/** The URL of each listener that the config has. */
export type ServerUrls = Partial<Record<'proxy' | 'metrics' | 'forwardAuth' | 'console', string>>;

export interface Server {
  /** Rejects with an `HtgateError`, and closes the server, if an address cannot be had. */
  listen(): Promise<ServerUrls>;
  /** Reads the config and every user and group file now. Resolves to false if the config was refused. */
  reload(): Promise<boolean>;
  /** Stops accepting, gives open requests `grace` milliseconds to end, then cuts them. */
  close(options?: { readonly grace?: number }): Promise<void>;
}

/** Under the ten seconds after which Docker kills a container that it has told to stop. */
const DEFAULT_GRACE = 8000;

/** Opens the config's stores and runs its tests. Rejects with an `HtgateError` if either fails. */
export async function createServer(config: Config, options: ServerOptions = {}): Promise<Server> {
  const since = Date.now();
  const core = await createCore(config, options.clock ?? Date.now, options.logStream);
  const { services } = core;
  const { log } = services;
  const ownPages = loadOnFirstUse(services);
  const revoker = new Revoker(services);
  const listeners: Listener[] = [];
  let proxy: ProxyListener | undefined;
  let closing: Promise<void> | undefined;

  const reloader = new Reloader(config, since, services, async (next) => {
    await core.apply(next);
    proxy?.setTls(next.tls);
    proxy?.keepUpstreams(next.table.routes.flatMap((route) => route.upstream ?? []));
  });

  async function startListeners(): Promise<ServerUrls> {
    const urls: ServerUrls = {};
    const announcements: string[] = [];
    if (config.listen) {
      const gate = createProxyGate(services, ownPages, revoker.open);
      const onError = (err: unknown): void => log.error({ err }, 'a request failed inside htgate');
      proxy = await createProxyListener({ gate, tls: config.tls, onError });
      listeners.push(proxy);
      urls.proxy = await listenOn(proxy.server, config.listen, 'listen', config.tls !== undefined);
      announcements.push(`listening on ${urls.proxy}`);
    }
    for (const { name, key, listen, create } of sideListenersOf(config)) {
      const listener = await create(services, ownPages);
      listeners.push(listener);
      urls[name] = await listenOn(listener.server, listen, `${key}.listen`);
      announcements.push(`${key} listening on ${urls[name]}`);
    }
    for (const line of [...announcements, ...summarize(services.runtime())]) log.info(line);
    core.flushLog();
    return urls;
  }

  async function shutDown(grace: number): Promise<void> {
    await Promise.all([reloader.close(), ...listeners.map((listener) => listener.close(grace))]);
    revoker.close();
    await core.close();
  }

  const close: Server['close'] = ({ grace = DEFAULT_GRACE } = {}) => (closing ??= shutDown(grace));
  return {
    listen: () =>
      startListeners().catch(async (error: unknown) => {
        await close({ grace: 0 });
        throw error;
      }),
    reload: () => reloader.reload(),
    close,
  };
}

function loadOnFirstUse(services: Services): OwnPages {
  let pages: Promise<OwnPages> | undefined;
  return async (...request) => {
    pages ??= import('../pages/own-pages.js').then(({ createOwnPages }) => createOwnPages(services));
    return (await pages)(...request);
  };
}

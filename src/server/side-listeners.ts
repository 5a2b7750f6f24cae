import type { Config } from '../config/config.js';
import type { Services } from '../gate/services.js';
import type { Listen } from '../http/listen.js';
import type { Listener } from '../http/listener.js';
import type { OwnPages } from '../pages/own-pages.js';
import type { Certificates } from './tls/certificates.js';

interface SideListener {
  readonly name: 'metrics' | 'forwardAuth' | 'console';
  /** As the config spells it. */
  readonly key: string;
  readonly create: (
    services: Services,
    ownPages: OwnPages,
    certificates: Certificates | undefined,
  ) => Promise<Listener>;
}

/** The optional listeners. Their code is loaded only when the config has them. */
const SIDE_LISTENERS: readonly SideListener[] = [
  {
    name: 'forwardAuth',
    key: 'forward_auth',
    create: async (services, ownPages) =>
      (await import('./forward-auth/listener.js')).createForwardAuthListener(services, ownPages),
  },
  {
    name: 'console',
    key: 'console',
    create: async (services) => (await import('../console/listener.js')).createConsole(services),
  },
  // Last, so that /ready answers only once every other listener does.
  {
    name: 'metrics',
    key: 'metrics',
    create: async (services, _ownPages, certificates) =>
      (await import('./metrics/listener.js')).createMetricsListener(services, certificates),
  },
];

export function sideListenersOf(config: Config): (SideListener & { listen: Listen })[] {
  return SIDE_LISTENERS.flatMap((side) => {
    const listen = config[side.name]?.listen;
    return listen ? [{ ...side, listen }] : [];
  });
}

import { Registry } from 'prom-client';
import type { Services } from '../../gate/services.js';
import type { Snapshot } from '../../gate/snapshot.js';
import type { ClientRequest } from '../../http/client-request.js';
import { createListener, type Listener } from '../../http/listener.js';
import { type Handling, HEALTHY, plainReply, type Reply } from '../../http/reply.js';
import type { Certificates } from '../tls/certificates.js';
import { registerRequestMetrics } from './request-metrics.js';
import { registerStateMetrics } from './state-metrics.js';

/** The `metrics` listener. It needs no login, and its requests are neither logged nor counted. */
export function createMetricsListener(services: Services, certificates?: Certificates): Listener {
  const registry = new Registry();
  services.events.subscribe(registerRequestMetrics(registry));
  registerStateMetrics(registry, services, certificates);
  const headers = { 'content-type': registry.contentType, 'cache-control': 'no-store' };

  const handle = ({ target }: ClientRequest): Handling => {
    switch (target.split('?', 1)[0]) {
      case '/metrics':
        return registry.metrics().then((body) => ({ kind: 'reply', status: 200, headers, body }));
      case '/ready':
        return readiness(services.snapshot());
      case '/.htgate/health':
        return HEALTHY;
      default:
        return plainReply(404, 'this listener has /metrics, /ready and /.htgate/health.');
    }
  };
  const onBug = (err: unknown): void => services.log.error({ err }, 'a scrape failed inside htgate');
  return createListener(handle, onBug);
}

/**
 * Only missing files make a replica unready. A database, a program's service or Redis is down for all replicas at
 * once, and taking them all out would also stop the routes and users that do not need it.
 */
function readiness({ realms }: Snapshot): Reply {
  const lost = [...realms].filter(([, { store }]) => !store.filesAvailable);
  if (lost.length === 0) return HEALTHY;
  return plainReply(503, `cannot read the files of realm ${lost.map(([name]) => name).join(', ')}.`);
}

import { Registry } from 'prom-client';
import type { Runtime } from '../../gate/runtime.js';
import type { Services } from '../../gate/services.js';
import { plainAnswer } from '../../proxy/answer.js';
import { createProxyListener } from '../../proxy/listener.js';
import type { Answer, Gate } from '../../proxy/passage.js';
import { HEALTHY } from '../proxy-gate.js';
import { registerRequestMetrics } from './request-metrics.js';
import { registerStateMetrics } from './state-metrics.js';

/** The `metrics` listener. It needs no login, and its requests are neither logged nor counted. */
export function createMetricsListener(services: Services): ReturnType<typeof createProxyListener> {
  const registry = new Registry();
  services.journal.subscribe(registerRequestMetrics(registry));
  registerStateMetrics(registry, services);
  const headers = { 'content-type': registry.contentType, 'cache-control': 'no-store' };

  const gate: Gate = (_request, _response, target) => {
    switch (target.split('?', 1)[0]) {
      case '/metrics':
        return registry.metrics().then((body) => ({ kind: 'answer', status: 200, headers, body }));
      case '/ready':
        return readiness(services.runtime());
      case '/.htgate/health':
        return HEALTHY;
      default:
        return plainAnswer(404, 'this listener has /metrics, /ready and /.htgate/health.');
    }
  };
  const onError = (err: unknown): void => services.log.error({ err }, 'a scrape failed inside htgate');
  return createProxyListener({ gate, tls: undefined, onError });
}

/**
 * Only files count, which one replica can lose alone. A database or Redis is down for all of them, and a
 * database is found to be back by a login, which a replica that is not ready would never get.
 */
function readiness({ realms }: Runtime): Answer {
  const lost = [...realms].filter(([, { store }]) => store.complete && !store.available);
  if (lost.length === 0) return HEALTHY;
  return plainAnswer(503, `cannot read the files of realm ${lost.map(([name]) => name).join(', ')}.`);
}

import { collectDefaultMetrics, Counter, Gauge, type Registry } from 'prom-client';
import type { Block } from '../../auth/throttle.js';
import type { Services } from '../../gate/services.js';
import type { Certificates } from '../tls/certificates.js';

type Sample = readonly [labels: Record<string, string>, value: number];

/** Gauges with a counter's name, which `promtool check metrics` rejects. Each also exists without `_total`. */
const MISNAMED = ['handles', 'requests', 'resources'].map((what) => `nodejs_active_${what}_total`);

/** Registers the metrics that are read off the server at each scrape, and so cost a request nothing. */
export function registerStateMetrics(
  registry: Registry,
  services: Services,
  certificates?: Certificates,
): void {
  const { snapshot, passwordCache, hashes, reloads } = services;
  function add(name: string, help: string, labelNames: string[], read: () => Sample[]): void {
    const options = { name, help, labelNames, registers: [registry], collect };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    function collect(): void {
      metric.reset();
      for (const [labels, value] of read()) metric.inc(labels, value);
    }
  }

  add('htgate_password_checks_total', 'Passwords found in the cache, or not.', ['cache'], () => [
    [{ cache: 'hit' }, passwordCache.counts.hits],
    [{ cache: 'miss' }, passwordCache.counts.misses],
  ]);
  add('htgate_hash_queue_length', 'Passwords that wait to be hashed.', [], () => [[{}, hashes.waiting]]);
  add('htgate_throttle_blocks', 'Counters at their limit that this replica has met.', ['scope'], () => {
    const scopes = snapshot().throttle?.blocks().map(scopeOf) ?? [];
    return ['pair', 'client', 'user'].map((scope) => [
      { scope },
      scopes.filter((one) => one === scope).length,
    ]);
  });
  add('htgate_redis_down', 'Whether Redis is configured and this replica has to do without it.', [], () => [
    [{}, Number(snapshot().throttle?.cutOff ?? false)],
  ]);
  add('htgate_reloads_total', 'Reloads of the config or of accounts.', ['source', 'result'], () =>
    Object.entries(reloads).flatMap(([source, { done, failed }]): Sample[] => [
      [{ source, result: 'done' }, done],
      [{ source, result: 'failed' }, failed],
    ]),
  );
  add('htgate_log_lines_dropped_total', 'Log lines that could not be written.', [], () => [
    [{}, services.droppedLines()],
  ]);
  add('htgate_realm_available', "Whether a realm's users could be read when last tried.", ['realm'], () =>
    [...snapshot().realms].map(([realm, { store }]) => [{ realm }, Number(store.available)]),
  );
  if (certificates) {
    add('htgate_certificate_expiry_timestamp_seconds', 'When a certificate expires.', ['name'], () =>
      [...certificates.expiries()].map(([name, time]) => [{ name }, time / 1000]),
    );
  }

  collectDefaultMetrics({ register: registry });
  for (const name of MISNAMED) registry.removeSingleMetric(name);
}

function scopeOf({ client, name }: Block): string {
  if (client === undefined) return 'user';
  return name === undefined ? 'client' : 'pair';
}

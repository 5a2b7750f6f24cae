import { Counter, Histogram, type Registry } from 'prom-client';
import type { RequestEvent } from '../../gate/events.js';

interface Series {
  readonly labels: Readonly<Record<'route' | 'decision' | 'reason' | 'status', string>>;
  count: number;
}

/** Each reload can bring new routes. Past this many, they share the label `other`. */
const MAX_ROUTES = 2000;
const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];
const UPSTREAM_FAULTS = ['upstream-failed', 'upstream-timeout'];

/** Registers the metrics about finished requests, and returns the listener that counts each. */
export function registerRequestMetrics(registry: Registry): (entry: RequestEvent) => void {
  const registers = [registry];
  // prom-client would check and join the labels anew for each request.
  const byRoute = new Map<string, Map<string, Series[]>>();
  const all: Series[] = [];

  function seriesOf({ route = '', decision, reason, status }: RequestEvent): Series {
    const label = byRoute.size < MAX_ROUTES || byRoute.has(route) ? route : 'other';
    let byReason = byRoute.get(label);
    if (!byReason) byRoute.set(label, (byReason = new Map<string, Series[]>()));
    let similar = byReason.get(reason);
    if (!similar) byReason.set(reason, (similar = []));
    const statusClass = status === 0 ? 'none' : `${Math.floor(status / 100)}xx`;
    let series = similar.find(({ labels }) => labels.status === statusClass && labels.decision === decision);
    if (!series) {
      series = { labels: { route: label, decision, reason, status: statusClass }, count: 0 };
      similar.push(series);
      all.push(series);
    }
    return series;
  }

  new Counter({
    name: 'htgate_requests_total',
    help: 'Finished requests, by route, decision, reason and class of status.',
    labelNames: ['route', 'decision', 'reason', 'status'],
    registers,
    collect() {
      this.reset();
      for (const { labels, count } of all) this.inc(labels, count);
    },
  });
  new Counter({
    name: 'htgate_upstream_errors_total',
    help: 'Allowed requests that the upstream failed or did not answer in time.',
    labelNames: ['reason'],
    registers,
    collect() {
      this.reset();
      for (const reason of UPSTREAM_FAULTS) this.inc({ reason }, 0);
      for (const { labels, count } of all)
        if (UPSTREAM_FAULTS.includes(labels.reason)) this.inc({ reason: labels.reason }, count);
    },
  });
  const durations = new Histogram({
    name: 'htgate_request_duration_seconds',
    help: 'From the headers of a request to the end of its response, WebSockets apart.',
    labelNames: ['decision'],
    buckets: BUCKETS,
    registers,
  });

  return (entry) => {
    seriesOf(entry).count++;
    if (entry.status !== 101) durations.observe({ decision: entry.decision }, entry.ms / 1000);
  };
}

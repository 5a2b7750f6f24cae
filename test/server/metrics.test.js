import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Registry } from 'prom-client';
import t from 'tap';
import { registerRequestMetrics } from '#dist/server/metrics/request-metrics';
import { send } from '#rig/client';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { writeFinished } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { until } from '#rig/until';

async function start(t, keys, app) {
  const gateway = await startGateway(t, { config: { metrics: { listen: 0 }, ...keys }, app });
  const get = (path) => send(gateway.urls.metrics, path);
  return { ...gateway, get, scrape: async () => (await get('/metrics')).text.split('\n') };
}

t.test('requests are counted by route and reason, with no name, address or path', async (t) => {
  const app = (request, response) => (request.url === '/broken' ? response.destroy() : response.end());
  const routes = [
    { path: '/home/:name', require: { owner: 'name' } },
    { path: '/broken', require: 'public' },
  ];
  const gateway = await start(t, { routes, throttle: { failures: 1 } }, app);
  await expectStatuses(t, gateway, [
    ['/home/alice', ALICE, 200],
    ['/home/alice', ALICE, 200],
    ['/home/alice', { login: 'bob:guess' }, 401],
    ['/home/bob', BOB, 429],
    ['/elsewhere', {}, 403],
  ]);
  await gateway.send('/broken', { method: 'POST' });
  writeFinished(join(gateway.folder, 'htgate.yaml'), 'nonsense: true');
  await gateway.server.reload();

  await gateway.scrape();
  const lines = await gateway.scrape();
  for (const line of [
    'htgate_requests_total{route="/home/:name",decision="allow",reason="password",status="2xx"} 2',
    'htgate_requests_total{route="/home/:name",decision="refuse",reason="wrong-password",status="4xx"} 1',
    'htgate_requests_total{route="/home/:name",decision="refuse",reason="throttled",status="4xx"} 1',
    'htgate_requests_total{route="",decision="refuse",reason="no-route",status="4xx"} 1',
    'htgate_request_duration_seconds_count{decision="allow"} 2',
    'htgate_upstream_errors_total{reason="upstream-failed"} 1',
    'htgate_password_checks_total{cache="hit"} 1',
    'htgate_password_checks_total{cache="miss"} 2',
    'htgate_hash_queue_length 0',
    'htgate_throttle_blocks{scope="pair"} 1',
    'htgate_reloads_total{source="config",result="failed"} 1',
    'htgate_redis_down 0',
  ]) {
    t.ok(lines.includes(line), line);
  }
  t.notMatch(lines.join('\n'), /alice|bob|elsewhere|127\.0\.0\.1/);
});

t.test('routes that come and go with reloads cannot grow the metrics without end', async (t) => {
  const registry = new Registry();
  const count = registerRequestMetrics(registry);
  for (let n = 0; n < 2500; n++)
    count({ route: `/${n}`, decision: 'allow', reason: 'public', status: 200, ms: 1 });
  const { values } = await registry.getSingleMetric('htgate_requests_total').get();
  t.equal(values.length, 2001);
  t.has(values.at(-1), { labels: { route: 'other' }, value: 500 });
});

t.test('a replica that has lost its user file is alive but not ready', async (t) => {
  const { get, folder, scrape } = await start(t);
  const isReady = async () => (await get('/ready')).status === 200;
  t.ok(await isReady());
  rmSync(join(folder, 'staff.htpasswd'));
  await until('it is not ready', async () => !(await isReady()));
  t.equal((await get('/.htgate/health')).status, 200);
  t.ok((await scrape()).includes('htgate_realm_available{realm="staff"} 0'));
  writeFinished(join(folder, 'staff.htpasswd'), htpasswdOf({ alice: 'alice-pw' }));
  await until('it is ready again', isReady);
});

t.test('a lost file makes a replica unready also if the realm has a program', async (t) => {
  const realms = { staff: { htpasswd: 'staff.htpasswd', command: ['true'] } };
  const { get, folder } = await start(t, { realms });
  rmSync(join(folder, 'staff.htpasswd'));
  await t.resolves(until('it is not ready', async () => (await get('/ready')).status === 503));
});

t.test('the metrics are on their own listener, which leads nowhere else', async (t) => {
  const gateway = await start(t);
  t.equal((await gateway.get('/')).status, 404);
  await expectStatuses(t, gateway, [['/metrics', {}, 401]]);
  t.same(gateway.upstream.seen, []);
});

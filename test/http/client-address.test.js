import { join } from 'node:path';
import t from 'tap';
import { send } from '#rig/client';
import { expectStatuses } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';

const ROUTES = [
  { path: '/office', require: { ip: '192.0.2.0/24' } },
  { path: '/not-office', require: { not: { ip: '192.0.2.0/24' } } },
  { path: '/**', host: 'admin.test' },
  { path: '/**', require: 'public' },
];
const via = (forwardedFor, from = '127.0.0.2') => ({ from, headers: { 'x-forwarded-for': forwardedFor } });

t.test('the client is the last address that no trusted proxy has', async (t) => {
  const gateway = await startGateway(t, {
    config: { routes: ROUTES, trusted_proxies: ['127.0.0.2', '10.0.0.0/8'] },
  });
  await expectStatuses(t, gateway, [
    ['/office', via('192.0.2.1'), 200],
    ['/office', via('198.51.100.1, 192.0.2.1:4711, 10.0.0.1'), 200],
    ['/office', via('[::ffff:192.0.2.1]:4711'), 200],
    ['/office', via('192.0.2.1, 198.51.100.1'), 403],
    ['/office', via('192.0.2.1', '127.0.0.3'), 403],
    ['/office', via('192.0.2.1, nonsense'), 403],
    ['/not-office', via('nonsense'), 403],
    ['/not-office', via('198.51.100.1'), 200],
  ]);
});

t.test('a trusted proxy’s X-Forwarded-Host can close a route but never open one', async (t) => {
  const gateway = await startGateway(t, { config: { routes: ROUTES, trusted_proxies: '127.0.0.1' } });
  await expectStatuses(t, gateway, [
    ['/', { headers: { host: 'www.test', 'x-forwarded-host': 'www.test, admin.test' } }, 401],
    ['/', { headers: { host: 'admin.test', 'x-forwarded-host': 'www.test' } }, 401],
    ['/', { headers: { host: 'inner.test', 'x-forwarded-host': 'www.test' } }, 200],
  ]);
});

t.test('a client on a unix socket is neither inside nor outside a range', async (t) => {
  const socketPath = join(makeFolder(t), 'gate.sock');
  const gateway = await startGateway(t, { config: { routes: ROUTES, listen: `unix:${socketPath}` } });
  for (const path of ['/office', '/not-office']) {
    t.equal((await send('http://localhost', path, { socketPath })).status, 403);
  }
  t.same(gateway.upstream.seen, []);
  t.equal((await send('http://localhost', '/', { socketPath })).status, 200);
});

t.test('an IPv6 address with a zone is that address', async (t) => {
  const routes = [{ path: '/**', require: { ip: 'fe80::/10' } }];
  const gateway = await startGateway(t, { config: { routes, trusted_proxies: '127.0.0.2' } });
  await expectStatuses(t, gateway, [
    ...['fe80::1%12', 'fe80::1%br_lan', '[fe80::1%25eth0]:4711'].map((hop) => ['/', via(hop), 200]),
    ...['fe80::1%', 'fe80::1%12, 192.0.2.1', '127.0.0.2%12'].map((hop) => ['/', via(hop), 403]),
  ]);
  t.same(
    gateway.upstream.seen.map(({ headers }) => headers['x-real-ip']),
    Array(3).fill('fe80::1'),
  );
});

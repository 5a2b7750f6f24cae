import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { freePort } from '#rig/daemon';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { startQuickGateway } from '#rig/gateway';
import { startServe } from '#rig/serve';
import { until } from '#rig/until';

// Each test waits a second for the replica's next try, so they run side by side.
t.jobs = 4;

const NOT_REDIS = {
  'hangs up': (socket) => socket.destroy(),
  'never answers': (socket) => socket.resume(),
  'speaks another protocol': (socket) => socket.resume().end('HTTP/1.1 400 Bad Request\r\n\r\n'),
  'repeats the password in an error': (socket) =>
    socket.on('data', () => socket.write('-ERR auth hunter2\r\n')),
};

for (const [what, behave] of Object.entries(NOT_REDIS)) {
  t.test(`with a Redis that ${what}, the replica limits by itself and says so once`, async (t) => {
    let connections = 0;
    const server = createServer((socket) => {
      connections++;
      behave(socket.on('error', () => socket.destroy()));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => void server.close());
    const time = { now: 0 };
    const throttle = {
      failures: 2,
      window: '1m',
      redis: `redis://:hunter2@127.0.0.1:${server.address().port}`,
    };
    const gateway = await startQuickGateway(t, { config: { throttle }, clock: () => time.now });
    await expectStatuses(t, gateway, [
      ['/', ALICE, 200],
      ['/', { login: 'alice:one' }, 401],
      ['/', { login: 'alice:two' }, 401],
      ['/', ALICE, 429],
      ['/', BOB, 200],
    ]);
    time.now = 60_000;
    await expectStatuses(t, gateway, [['/', ALICE, 200]]);
    await until('it has tried again', () => connections > 2);
    t.equal(gateway.logs.filter(({ msg }) => msg.includes('cannot use Redis')).length, 1);
    t.notMatch(JSON.stringify(gateway.logs), /hunter2/);
  });
}

t.test('a replica with no descriptors left outlives its tries to reach Redis', async (t) => {
  const throttle = `throttle: { redis: 'redis://127.0.0.1:${await freePort()}' }`;
  const config = `listen: \${ADDRESS}\nupstream: http://app\n${throttle}\nroutes: [{ path: /**, require: deny }]\n`;
  const server = await startServe(t, { cwd: makeFolder(t, { 'htgate.yaml': config }), stdout: 'ignore' });
  await server.hog(true);
  // A try shows nowhere, and there is one each second.
  await pause(1500);
  await server.hog(false);
  t.equal((await server.send('/')).status, 403);
});

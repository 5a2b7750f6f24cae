import { spawnSync } from 'node:child_process';
import t from 'tap';
import { send } from '#rig/client';
import { ALICE } from '#rig/expect';
import { startGateway } from '#rig/gateway';

t.test('promtool accepts the metrics, before and after traffic', async (t) => {
  const routes = [{ regex: '/"quoted"\\.(\\d+)', require: 'public' }, { path: '/**' }];
  const gateway = await startGateway(t, { config: { metrics: { listen: 0 }, routes } });
  async function check() {
    const { text } = await send(gateway.urls.metrics, '/metrics');
    const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], {
      input: text,
      encoding: 'utf8',
    });
    t.same({ status, output: stdout + stderr }, { status: 0, output: '' });
    return text;
  }
  await check();
  for (const options of [{}, ALICE, { login: 'alice:wrong' }])
    for (const target of ['/', '/"quoted".1', '/a/../b']) await gateway.send(target, options);
  t.match(await check(), /^htgate_requests_total\{route=".*quoted.*\} 3$/m);
});

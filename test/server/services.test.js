import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { loadConfig } from 'htgate';
import t from 'tap';
import { REAL_TIMER } from '#dist/files/poll';
import { startServices } from '#dist/server/services';
import { makeFolder } from '#rig/folder';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

t.test('a rush of reloads keeps no old config, and only the last few stores', async (t) => {
  const text =
    'upstream: http://app\nrealms: { staff: { users: { ann: "{PLAIN}pw" }, default_groups: "g${NAME}" } }\n';
  const file = join(makeFolder(t, { 'htgate.yaml': text }), 'htgate.yaml');
  const load = (NAME) => loadConfig({ file, env: { NAME } });
  const services = await startServices(
    await load('first'),
    { clock: Date.now, timer: REAL_TIMER },
    { write() {} },
  );
  t.teardown(() => services.close());
  const [configs, stores] = [[], []];
  for (let round = 0; round < 20; round++) {
    await services.apply(await load(`user${round}`));
    configs.push(new WeakRef(services.snapshot().config));
    stores.push(new WeakRef(services.snapshot().realms.get('staff').store));
  }
  await nextTurn();
  collect();
  t.same(
    [configs, stores].map((all) => all.filter((one) => one.deref()).length),
    [1, 5],
  );
});

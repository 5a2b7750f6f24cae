import { closeSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { loadConfig } from '#dist/config/load';
import { hasRested, hasWriter } from '#dist/files/finished';
import { stampOf } from '#dist/files/stamp';
import { makeFolder } from '#rig/folder';
import { until } from '#rig/until';

/** Sets the date a day ahead until the test ends. */
function jumpAhead(t) {
  const { now } = Date;
  Date.now = () => now() + 86_400_000;
  t.teardown(() => void (Date.now = now));
}

t.test(
  'a clock that jumps ahead does not end the wait for a config, nor make half of it look whole',
  async (t) => {
    const file = join(makeFolder(t), 'htgate.yaml');
    const half = 'upstream: http://127.0.0.1:1\nroutes:\n  - path: /**\n    require: public\n';
    writeFileSync(file, half);
    const loading = loadConfig({ file, env: {} });
    jumpAhead(t);
    setTimeout(() => writeFileSync(file, half.replace('public', 'deny')), 500);
    t.equal((await loading).table.routes[0].requirement.kind, 'deny');
  },
);

t.test('after a jump, a file rests for a second again, and its writer still counts', async (t) => {
  const path = join(makeFolder(t), 'groups');
  const descriptor = openSync(path, 'w');
  t.teardown(() => closeSync(descriptor));
  writeFileSync(descriptor, 'ops: alice\n');
  const stamp = await stampOf(path);
  t.notOk(hasRested(stamp));
  jumpAhead(t);
  t.notOk(hasRested(stamp));
  await until('it has rested', () => hasRested(stamp));
  t.equal(await hasWriter(path, stamp), process.platform === 'linux');
});

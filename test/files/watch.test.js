import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { watchFiles } from '#dist/files/watch';
import { makeFolder } from '#rig/folder';
import { makeTimer } from '#rig/timer';

function watchPair(t, options) {
  const folder = makeFolder(t, { cert: '1', key: '1' });
  const [cert, key] = [join(folder, 'cert'), join(folder, 'key')];
  const timer = makeTimer();
  let calls = 0;
  watchFiles([cert, key], () => calls++, { timer, ...options });
  return { cert, key, callsAfter: (milliseconds) => timer.advance(milliseconds).then(() => calls) };
}

t.test('files that change together are reported once, when the last has come to rest', async (t) => {
  const { cert, key, callsAfter } = watchPair(t);
  writeFileSync(cert, '22');
  t.equal(await callsAfter(600), 0);
  writeFileSync(key, '22');
  t.equal(await callsAfter(1000), 0, 'only the certificate has rested for a second');
  t.equal(await callsAfter(200), 1);
  t.equal(await callsAfter(5000), 1);
});

t.test('a removal is reported, and so is the return', async (t) => {
  const { key, callsAfter } = watchPair(t);
  rmSync(key);
  t.equal(await callsAfter(1200), 1);
  writeFileSync(key, '3');
  t.equal(await callsAfter(1200), 2);
});

t.test('a change between the read and the watch is caught', async (t) => {
  t.equal(await watchPair(t, { since: Date.now() - 60_000 }).callsAfter(1200), 1);
  t.equal(await watchPair(t, { since: Date.now() + 60_000 }).callsAfter(1200), 0);
});

t.test('a file that holds a change back for ten seconds is named once', async (t) => {
  const delays = [];
  const { cert, key, callsAfter } = watchPair(t, { onDelay: ({ place }) => delays.push(place) });
  writeFileSync(cert, '22');
  for (let step = 0; step < 75; step++) {
    if (step === 45) t.same(delays, []);
    writeFileSync(key, ' '.repeat(step));
    await callsAfter(200);
  }
  t.same([delays, await callsAfter(1200)], [[key], 1]);
});

import { appendFileSync, closeSync, openSync, utimesSync, writeFileSync, writeSync } from 'node:fs';
import promises from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { readFiles } from '#dist/accounts/edit/edit-files';
import { hasRested, hasWriter, markFinished, whenFinished } from '#dist/files/finished';
import { stampFrom, stampOf } from '#dist/files/stamp';
import { openStore } from '#rig/accounts';
import { makeFolder } from '#rig/folder';
import { makeTimer } from '#rig/timer';

const FILES = { 'a.htpasswd': 'alice:{PLAIN}0\n', 'a.htgroup': 'ops: alice\n' };
const onLinux = { skip: process.platform !== 'linux' && 'needs /proc' };

function holdOpen(t, path, flags) {
  const descriptor = openSync(path, flags);
  t.teardown(() => closeSync(descriptor));
  return descriptor;
}

for (const [holder, flags] of Object.entries({ 'a logger': 'a', 'an editor': 'r+' })) {
  t.test(`${holder} that keeps a file open only delays a start and a revocation`, onLinux, async (t) => {
    const folder = makeFolder(t, FILES);
    const groups = join(folder, 'a.htgroup');
    writeSync(holdOpen(t, groups, flags), '#');
    writeFileSync(groups, 'ops: alice\n');
    await t.resolves(whenFinished(groups, { reader: true, timer: makeTimer() }));
    await t.rejects(
      whenFinished(groups, { timer: makeTimer() }),
      /still writing/,
      'an edit would cut it off',
    );

    const { accountOf, timer } = await openStore(t, FILES, { folder, watch: true });
    appendFileSync(groups, 'banned: alice\n');
    await timer.advance(3000);
    t.same(accountOf('alice').groups, ['ops']);
    await timer.advance(2000);
    t.same(accountOf('alice').groups, ['ops', 'banned']);
  });
}

for (const [flags, head] of [
  ['w', ''],
  ['w', 'ops: alice\n'],
  ['w+', 'ops: alice\n'],
  ['a', ''],
]) {
  t.test(
    `a program that opens with ${flags} and stalls after ${head.length} bytes is waited for`,
    onLinux,
    async (t) => {
      const { path, accountOf, timer } = await openStore(
        t,
        { ...FILES, 'a.htgroup': 'banned: alice\n' },
        { watch: true },
      );
      writeFileSync(path('a.htgroup'), '');
      writeSync(holdOpen(t, path('a.htgroup'), flags), head);
      await timer.advance(8000);
      t.same(accountOf('alice').groups, ['banned']);
      await t.rejects(whenFinished(path('a.htgroup'), { reader: true, timer: makeTimer() }), /still writing/);
    },
  );
}

t.test('one search of the processes serves many new files, but no later change', onLinux, async (t) => {
  const folder = makeFolder(t);
  const paths = Array.from({ length: 20 }, (_, at) => join(folder, `host${at}`));
  for (const path of paths) writeFileSync(path, 'x\n');
  holdOpen(t, paths[7], 'w');
  await pause(1100);
  const { readdir } = promises;
  const use = (replacement) => ((promises.readdir = replacement), syncBuiltinESMExports());
  let searches = 0;
  use((path) => ((searches += Number(path === '/proc')), readdir(path)));
  t.teardown(() => use(readdir));
  const isWritten = async (path) => hasWriter(path, await stampOf(path));

  const found = await Promise.all(paths.map(isWritten));
  t.same([paths.filter((_, at) => found[at]), searches], [[paths[7]], 1]);
  holdOpen(t, paths[3], 'w');
  t.ok(await isWritten(paths[3]));
});

t.test('a file that is dated in the future is waited for no longer than any other', async (t) => {
  const path = join(makeFolder(t, { users: '' }), 'users');
  utimesSync(path, 4e9, 4e9);
  const timer = makeTimer();
  await whenFinished(path, { timer });
  t.ok(timer.now() <= 1000);
});

t.test('a file that is being emptied is not at rest, though it still has its old times', async (t) => {
  const stats = await promises.stat(join(makeFolder(t, { users: '' }), 'users'), { bigint: true });
  const restedWith = (blocks) => hasRested(stampFrom(Object.assign(stats, { blocks })));
  t.same([restedWith(0n), restedWith(8n)], [true, false]);
});

t.test('a file that htgate has emptied is at rest, even if it keeps a block', async (t) => {
  const file = await promises.open(join(makeFolder(t), 'users'), 'w');
  t.teardown(() => file.close());
  t.ok(hasRested({ ...(await markFinished(file)), emptying: true }));
});

t.test('a write whose time has the digits of the mark by chance is not at rest', async (t) => {
  const stats = await promises.stat(join(makeFolder(t, { users: 'ali' }), 'users'), { bigint: true });
  const ctimeMs = BigInt(Date.now() + 60_000);
  const mtimeNs = ctimeMs * 1_000_000n + 417_000n;
  const restedWith = (ctimeNs) => hasRested(stampFrom(Object.assign(stats, { mtimeNs, ctimeNs, ctimeMs })));
  t.same([restedWith(mtimeNs), restedWith(mtimeNs + 1000n)], [false, true]);
});

t.test('a change that is held back for ten seconds is reported once, with its cause', onLinux, async (t) => {
  const { path, events, timer } = await openStore(t, FILES, { watch: true });
  const groups = path('a.htgroup');
  const delays = () => events.filter(({ kind }) => kind === 'delayed').map(({ problem }) => problem);
  for (let step = 0; step < 75; step++) {
    if (step === 45) t.same(delays(), []);
    writeFileSync(groups, `banned: alice${' '.repeat(step)}\n`);
    await timer.advance(200);
  }
  await timer.advance(2000);
  holdOpen(t, groups, 'w');
  await timer.advance(15_000);
  t.equal(delays().length, 2);
  t.match(delays(), [
    { place: groups, message: /keeps being written/ },
    { place: groups, message: /open for writing/ },
  ]);
});

t.test('a file that comes back after a long absence is not reported as held back', async (t) => {
  const { path, events, timer } = await openStore(t, FILES, { watch: true });
  await promises.rm(path('a.htgroup'));
  await timer.advance(12_000);
  writeFileSync(path('a.htgroup'), 'ops: alice\n');
  await timer.advance(2000);
  t.same(
    events.map(({ kind }) => kind),
    ['failed', 'recovered', 'reloaded'],
  );
});

t.test('an empty file with old times is not believed if it is filled a moment later', async (t) => {
  const path = join(makeFolder(t, { users: '' }), 'users');
  const { open } = promises;
  const use = (replacement) => ((promises.open = replacement), syncBuiltinESMExports());
  t.teardown(() => use(open));
  use(async (...parameters) => {
    use(open);
    const handle = await open(...parameters);
    const read = handle.readFile.bind(handle);
    handle.readFile = () => read().finally(() => setTimeout(() => writeFileSync(path, 'alice:x\n'), 20));
    return handle;
  });
  t.equal((await readFiles([path])).file(path).size, 8);
});

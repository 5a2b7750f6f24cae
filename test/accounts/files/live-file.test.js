import { execFile } from 'node:child_process';
import {
  appendFileSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import t from 'tap';
import { watchFiles } from '#dist/files/watch';
import { openStore, sourceOf } from '#rig/accounts';
import { makeFolder } from '#rig/folder';
import { until } from '#rig/until';

// Each test spends its time waiting for files to settle.
t.jobs = 16;

const FILES = { 'a.htpasswd': 'alice:{PLAIN}0\n', 'a.htgroup': 'ops: alice\nbanned: alice\n' };
const watched = (t, keys) => openStore(t, FILES, { watch: true, ...keys });

function replace(path, text) {
  writeFileSync(`${path}.new`, text);
  renameSync(`${path}.new`, path);
}

for (const [how, write] of Object.entries({
  'written in place': writeFileSync,
  'renamed over': replace,
  'removed and made anew': (path, text) => (rmSync(path), writeFileSync(path, text)),
  'rewritten with its old size and date': (path, text) => (writeFileSync(path, text), utimesSync(path, 1, 1)),
})) {
  t.test(`a file goes live each time that it is ${how}`, async (t) => {
    const { path, accountOf, events } = await watched(t);
    for (const round of [1, 2, 3]) {
      write(path('a.htpasswd'), `alice:{PLAIN}${round}\n`);
      await until('it is live', () => accountOf('alice').hash === `{PLAIN}${round}`);
    }
    t.strictSame(events, Array(3).fill({ kind: 'reloaded', path: path('a.htpasswd'), warnings: [] }));
  });
}

t.test('users and groups swapped by one symlink, as in Kubernetes, go live together', async (t) => {
  const folder = makeFolder(t);
  const publish = (round) => {
    mkdirSync(join(folder, `..${round}`));
    writeFileSync(join(folder, `..${round}/a.htpasswd`), `alice:{PLAIN}${round}\n`);
    writeFileSync(join(folder, `..${round}/a.htgroup`), `round${round}: alice\n`);
    symlinkSync(`..${round}`, join(folder, '..new'));
    renameSync(join(folder, '..new'), join(folder, '..data'));
    rmSync(join(folder, `..${round - 1}`), { recursive: true, force: true });
  };
  publish(0);
  for (const name of Object.keys(FILES)) symlinkSync(`..data/${name}`, join(folder, name));
  const { accountOf } = await watched(t, { folder });
  for (const round of [1, 2, 3]) {
    publish(round);
    await until('it is live', () => accountOf('alice').hash === `{PLAIN}${round}`);
    t.strictSame(accountOf('alice').groups, [`round${round}`]);
  }
});

t.test('no part of a slowly written group file goes live', async (t) => {
  const { path, accountOf, events } = await watched(t);
  const seen = new Set();
  writeFileSync(path('a.htgroup'), '');
  for (const piece of [
    'ops: alice\n',
    'admins: alice',
    '2\n',
    '# a long comment\n'.repeat(9),
    '\n',
    '\n',
    '\n',
  ]) {
    await pause(250);
    seen.add(accountOf('alice').groups.join());
    appendFileSync(path('a.htgroup'), piece);
  }
  appendFileSync(path('a.htgroup'), 'banned: alice\nnew: alice\n');
  await until('it is live', () => events.length > 0);
  t.strictSame([...seen, accountOf('alice').groups.join()], ['ops,banned', 'ops,banned,new']);
});

t.test('a refresh waits for the rest of a file that looks cut short', async (t) => {
  const { store, path, accountOf } = await openStore(t, FILES);
  writeFileSync(path('a.htgroup'), 'ops: alice\n');
  const refreshed = store.refresh();
  await pause(100);
  appendFileSync(path('a.htgroup'), 'banned: alice\nnew: alice\n');
  await refreshed;
  t.strictSame(accountOf('alice').groups, ['ops', 'banned', 'new']);
});

t.test('a user is removed even while the file never rests', async (t) => {
  for (const next of [
    (round) => `bob:{PLAIN}${round % 10}\n`,
    (round) => `bob:{PLAIN}0\n${'#\n'.repeat(round)}`,
  ]) {
    const { path, kindOf } = await watched(t);
    let round = 0;
    const writer = setInterval(() => writeFileSync(path('a.htpasswd'), next(round++)), 150);
    await until('alice is gone', () => kindOf('alice') === 'unknown').finally(() => clearInterval(writer));
    t.equal(kindOf('bob'), 'found');
  }
});

t.test('an emptied file means no users', async (t) => {
  const { store, path, kindOf } = await watched(t);
  writeFileSync(path('a.htpasswd'), '');
  await until('alice is gone', () => kindOf('alice') === 'unknown');
  t.ok(store.available);
});

for (const [name, harm, message] of [
  ['a.htpasswd', rmSync, /does not exist/],
  ['a.htgroup', rmSync, /does not exist/],
  ['a.htgroup', (path) => replace(path, 'ops: alice\n\0\0\0\0\n'), /NUL/],
]) {
  t.test(`${name} is stood in for during 5 s of ${message}, then the realm is unavailable`, async (t) => {
    const { store, path, kindOf, events, time } = await watched(t);
    harm(path(name));
    await store.refresh();
    t.strictSame([kindOf('alice'), events], ['found', []]);

    time.skipped = 5000;
    await until('it is unavailable', () => !store.available);
    t.strictSame([kindOf('alice'), kindOf('nobody')], ['unavailable', 'unavailable']);
    t.match(events, [{ kind: 'failed', problem: { message } }]);

    replace(path(name), FILES[name]);
    await until('it is back', () => kindOf('alice') === 'found');
    t.strictSame(
      events.map(({ kind }) => kind),
      ['failed', 'recovered', 'reloaded'],
    );
  });
}

t.test('a refresh reads only what has changed', async (t) => {
  const { store, path, accountOf, events } = await openStore(t, FILES);
  replace(path('a.htpasswd'), 'alice:{PLAIN}1\nbob:\n');
  await Promise.all([store.refresh(), store.refresh()]);
  t.equal(accountOf('alice').hash, '{PLAIN}1');
  t.equal(events.length, 1);
  t.match(events[0].warnings, [{ place: /:2$/, message: /"bob" is empty/ }]);
});

t.test('a listing that spans a reload fails, and is never silently short', async (t) => {
  const text = Array.from({ length: 2000 }, (_, at) => `user${at}:pw\n`).join('');
  const { store, path, kindOf } = await openStore(t, { 'a.plain': text });
  const listing = store.users();
  listing.next();
  replace(path('a.plain'), `${text}alice:pw\n`);
  await store.refresh();
  t.throws(() => listing.next(), /reloaded while/);
  t.strictSame([kindOf('alice'), kindOf('user1999')], ['found', 'found']);
});

t.test('watchFiles reports files that change together once, and then each later change', async (t) => {
  const folder = makeFolder(t, { cert: '1', key: '1' });
  const [cert, key] = [join(folder, 'cert'), join(folder, 'key')];
  let calls = 0;
  const watcher = watchFiles([cert, key], () => calls++);
  t.teardown(() => watcher.close());
  replace(cert, '2');
  await pause(250);
  replace(key, '2');
  await until('both are reported', () => calls === 1);
  rmSync(key);
  await until('the removal is reported', () => calls === 2);
  replace(key, '3');
  await until('the return is reported', () => calls > 2);
  t.equal(calls, 3);
});

t.test('watchFiles catches a change between the read and the watch', async (t) => {
  const since = Date.now() - 1000;
  let changed = false;
  const watcher = watchFiles([join(makeFolder(t, { a: '1' }), 'a')], () => (changed = true), { since });
  t.teardown(() => watcher.close());
  t.ok(await until('it is reported', () => changed));
});

t.test('watching does not keep a process alive', async (t) => {
  const path = join(makeFolder(t, FILES), 'a.htgroup');
  const script = `
    import { openAccounts } from '#dist/accounts/open';
    import { watchFiles } from '#dist/files/watch';
    await openAccounts(${JSON.stringify(sourceOf({ groupFiles: [path] }))}, { clock: Date.now, watch: true });
    watchFiles([${JSON.stringify(path)}], () => {});`;
  const options = { cwd: import.meta.dirname, timeout: 30_000 };
  await t.resolves(promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], options));
});

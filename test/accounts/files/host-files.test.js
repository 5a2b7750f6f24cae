import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { openStore } from '#rig/accounts';
import { failWith } from '#rig/faults';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';

const only = (name) => htpasswdOf({ [name]: `${name}-pw` });

async function openHosts(t, files, keys) {
  const folder = makeFolder(
    t,
    Object.fromEntries(Object.entries(files).map(([name, text]) => [`hosts/${name}`, text])),
  );
  return openStore(t, {}, { folder, htpasswdDir: join(folder, 'hosts'), ...keys });
}

t.test('each host has its own users, and a host without a file is denied', async (t) => {
  const { send, upstream } = await startGateway(t, {
    config: { realms: { sites: { htpasswd_dir: 'hosts' } } },
    files: { 'hosts/a.test': only('alice'), 'hosts/B.test': only('bob'), outside: only('alice') },
  });
  const statusOf = async (host, name) =>
    (await send('/', { login: `${name}:${name}-pw`, headers: { host } })).status;
  t.equal(await statusOf('A.test.:8080', 'alice'), 200);
  t.equal(await statusOf('b.test', 'bob'), 200);
  for (const [host, status] of [
    ['b.test', 401],
    ['c.test', 403],
    ['outside', 403],
    ['../outside', 400],
  ]) {
    t.equal(await statusOf(host, 'alice'), status, host);
  }
  t.equal(upstream.seen.length, 2);
});

t.test("a host's own file comes before the nearest wildcard", async (t) => {
  const files = { 'a.x.test': only('alice'), '*.x.test': only('bob'), '*.test': only('carol') };
  const { store, kindOf } = await openHosts(t, files);
  const usersOf = (host) => ['alice', 'bob', 'carol'].filter((name) => kindOf(name, host) === 'found').join();
  t.strictSame(['a.x.test', 'b.c.x.test', 'x.test', 'test', ''].map(usersOf), [
    'alice',
    'bob',
    'carol',
    '',
    '',
  ]);
  t.equal([...store.users()].length, 3);
});

t.test('backups and other strays serve no host', async (t) => {
  const strays = [
    'a.test.bak',
    'a.test.1234',
    'a.test~',
    `a.test_${'0'.repeat(40)}`,
    'a.test:8080',
    'read me',
  ];
  const files = Object.fromEntries(
    [...strays, '.hidden', '10.0.0.1', 'sub/x'].map((name) => [name, only('alice')]),
  );
  const { store, warnings } = await openHosts(t, files);
  t.strictSame(
    [...Object.keys(files), 'a.test', 'sub'].filter((host) => store.serves(host)),
    ['10.0.0.1'],
  );
  t.equal(warnings().filter((text) => text.includes('is ignored')).length, strays.length);
});

t.test('files come, change and go while it runs, and so may the folder', async (t) => {
  const { store, path, kindOf, timer } = await openHosts(t, { 'a.test': only('alice') }, { watch: true });
  writeFileSync(path('hosts/b.test'), only('bob'));
  writeFileSync(path('hosts/a.test'), only('carol'));
  await timer.advance(6000);
  t.ok(kindOf('bob', 'b.test') === 'found' && kindOf('carol', 'a.test') === 'found', 'both are live');
  t.equal(kindOf('alice', 'a.test'), 'unknown');

  rmSync(path('hosts/b.test'));
  await timer.advance(6000);
  t.ok(!store.serves('b.test'), 'b.test is denied');
  t.equal(kindOf('bob', 'b.test'), 'unknown');

  renameSync(path('hosts'), path('away'));
  await store.refresh();
  await timer.advance(6000);
  t.ok(kindOf('carol', 'a.test') === 'unavailable', 'it is unavailable');
  renameSync(path('away'), path('hosts'));
  await timer.advance(6000);
  t.ok(kindOf('carol', 'a.test') === 'found', 'it is back');
});

t.test(
  "a host's missing file stands in for 5 s before the wildcard takes over, also at a refresh",
  async (t) => {
    const files = { 'a.test': only('alice'), '*.test': only('bob') };
    const { store, path, kindOf, timer, events } = await openHosts(t, files, { watch: true });
    const kinds = () => [kindOf('alice', 'a.test'), kindOf('bob', 'a.test')];
    for (const round of ['once', 'and again']) {
      rmSync(path('hosts/a.test'));
      await store.refresh();
      await timer.advance(3000);
      t.strictSame(kinds(), ['found', 'unknown'], round);
      writeFileSync(path('hosts/a.test'), only('alice'));
      await timer.advance(1200);
    }
    rmSync(path('hosts/a.test'));
    await timer.advance(5400);
    t.strictSame(kinds(), ['unknown', 'found']);
    t.match(events.at(-1).warnings, [{ message: /the users of .*\*\.test can log in/ }]);
  },
);

t.test('a folder that cannot be listed is not taken for an empty one', async (t) => {
  const { kindOf, timer } = await openHosts(t, { 'a.test': only('alice') }, { watch: true });
  const mend = failWith(t, 'readdir', 'EMFILE', /hosts$/);
  await timer.advance(6000);
  t.equal(kindOf('alice', 'a.test'), 'unavailable');
  mend();
  await timer.advance(200);
  t.equal(kindOf('alice', 'a.test'), 'found');
});

t.test('a missing folder stops the start', async (t) => {
  await t.rejects(openHosts(t, {}), { code: 'bad-file', message: /hosts: this does not exist/ });
});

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
import { promisify } from 'node:util';
import t from 'tap';
import { openStore, sourceOf } from '#rig/accounts';
import { failWith } from '#rig/faults';
import { makeFolder } from '#rig/folder';
import { stopRealTime } from '#rig/timer';

t.beforeEach(stopRealTime);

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
    const { path, accountOf, events, timer } = await watched(t);
    for (const round of [1, 2, 3]) {
      write(path('a.htpasswd'), `alice:{PLAIN}${round}\n`);
      await timer.advance(1200);
      t.equal(accountOf('alice').hash, `{PLAIN}${round}`);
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
  const { accountOf, timer } = await watched(t, { folder });
  for (const round of [1, 2, 3]) {
    publish(round);
    await timer.advance(1200);
    t.equal(accountOf('alice').hash, `{PLAIN}${round}`);
    t.strictSame(accountOf('alice').groups, [`round${round}`]);
  }
});

const CROSSINGS = {
  'a removed user is not let in by a group file that no longer bans them': {
    users: 'carol:{PLAIN}0\n',
    groups: 'ops: carol\n',
    slow: 'a.htpasswd',
    name: 'alice',
    after: 'unknown',
  },
  'a new user is not let in before the group file that bans them': {
    users: 'alice:{PLAIN}0\ncarol:{PLAIN}0\nbob:{PLAIN}0\n',
    groups: 'ops: carol\nbanned: alice bob\n',
    slow: 'a.htgroup',
    name: 'bob',
    after: 'found',
  },
};

for (const [what, { users, groups, slow, name, after }] of Object.entries(CROSSINGS)) {
  t.test(`while one file is rewritten slowly, ${what}`, async (t) => {
    const files = {
      'a.htpasswd': 'alice:{PLAIN}0\ncarol:{PLAIN}0\n',
      'a.htgroup': 'ops: carol\nbanned: alice\n',
    };
    const { path, timer, kindOf, accountOf } = await openStore(t, files, { watch: true });
    const edited = { 'a.htpasswd': users, 'a.htgroup': groups };
    for (const [file, text] of Object.entries(edited)) replace(path(file), text);
    writeFileSync(path(slow), '');
    const kinds = new Set();
    for (const character of edited[slow]) {
      appendFileSync(path(slow), character);
      await timer.advance(200);
      kinds.add(kindOf(name));
      t.not(accountOf(name)?.groups.includes('banned'), false);
      t.equal(kindOf('carol'), 'found', 'those whom the edit left alone stay');
    }
    t.ok(kinds.has('unavailable'), 'the other file did go live');
    await timer.advance(2000);
    t.equal(kindOf(name), after);
  });
}

t.test('a new user is not joined to the groups from before a refused group file', async (t) => {
  const { path, timer, kindOf } = await watched(t);
  replace(path('a.htpasswd'), 'alice:{PLAIN}1\nbob:{PLAIN}0\n');
  replace(path('a.htgroup'), 'banned: alice bob\n\0\0\0');
  await timer.advance(2000);
  t.strictSame([kindOf('alice'), kindOf('bob')], ['found', 'unavailable']);
  replace(path('a.htgroup'), 'banned: alice bob\n');
  await timer.advance(2000);
  t.strictSame([kindOf('alice'), kindOf('bob')], ['found', 'found']);
});

t.test('a user file that returns from an outage waits for a group file that is being written', async (t) => {
  const { path, timer, time, kindOf, accountOf } = await watched(t);
  rmSync(path('a.htpasswd'));
  await timer.advance(1000);
  time.skipped += 6000;
  await timer.advance(1000);
  t.equal(kindOf('alice'), 'unavailable');
  replace(path('a.htpasswd'), 'bob:{PLAIN}0\n');
  writeFileSync(path('a.htgroup'), '');
  for (const character of 'banned: alice bob\n') {
    appendFileSync(path('a.htgroup'), character);
    await timer.advance(200);
    t.equal(kindOf('bob') === 'found', false);
  }
  await timer.advance(2000);
  t.strictSame(accountOf('bob').groups, ['banned']);
});

t.test("a directory's user is not let in while their ban moves from one group file to another", async (t) => {
  const files = { 'a.htgroup': 'banned: mallory\n', 'b.htgroup': '' };
  const directory = { kind: 'command', argv: ['true'], cwd: '/', ruleNames: [] };
  const { path, timer, kindOf, accountOf } = await openStore(t, files, { watch: true, directory });
  replace(path('a.htgroup'), '');
  for (const character of 'banned: mallory\n') {
    appendFileSync(path('b.htgroup'), character);
    await timer.advance(200);
    t.not(accountOf('mallory')?.groups.includes('banned'), false);
    t.equal(kindOf('carol'), 'found');
  }
  await timer.advance(2000);
  t.strictSame(accountOf('mallory').groups, ['banned']);
});

t.test('a new user does not go live before the groups that were written just after them', async (t) => {
  const { path, accountOf, timer } = await watched(t);
  replace(path('a.htpasswd'), 'bob:{PLAIN}0\n');
  await timer.advance(200);
  replace(path('a.htgroup'), 'banned: bob\n');
  const seen = new Set();
  for (let poll = 0; poll < 10; poll++) {
    seen.add(accountOf('bob')?.groups.join());
    await timer.advance(200);
  }
  t.strictSame([...seen], [undefined, 'banned']);
});

t.test('no part of a slowly written group file goes live', async (t) => {
  const { path, accountOf, timer } = await watched(t);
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
    await timer.advance(400);
    seen.add(accountOf('alice').groups.join());
    appendFileSync(path('a.htgroup'), piece);
  }
  appendFileSync(path('a.htgroup'), 'banned: alice\nnew: alice\n');
  await timer.advance(1200);
  t.strictSame([...seen, accountOf('alice').groups.join()], ['ops,banned', 'ops,banned,new']);
});

t.test('a refresh waits for the rest of a file that looks cut short', async (t) => {
  const { store, path, accountOf, timer } = await openStore(t, FILES);
  writeFileSync(path('a.htgroup'), 'ops: alice\n');
  timer.after(100, () => appendFileSync(path('a.htgroup'), 'banned: alice\nnew: alice\n'));
  await store.refresh();
  t.strictSame(accountOf('alice').groups, ['ops', 'banned', 'new']);
});

t.test('a user is removed even while the file never rests', async (t) => {
  for (const next of [
    (round) => `bob:{PLAIN}${round % 10}\n`,
    (round) => `bob:{PLAIN}0\n${'#\n'.repeat(round)}`,
  ]) {
    const { path, kindOf, timer } = await watched(t);
    for (let round = 0; round < 10; round++) {
      writeFileSync(path('a.htpasswd'), next(round));
      await timer.advance(200);
    }
    t.equal(kindOf('alice'), 'unknown');
    t.equal(kindOf('bob'), 'found');
  }
});

t.test('a refresh waits also for a half-written file that is larger than the old one', async (t) => {
  const { store, path, accountOf, timer } = await openStore(t, FILES);
  writeFileSync(path('a.htgroup'), `ops: alice\n# ${'x'.repeat(99)}\n`);
  timer.after(800, () => appendFileSync(path('a.htgroup'), 'banned: alice\nnew: alice\n'));
  await store.refresh();
  t.strictSame(accountOf('alice').groups, ['ops', 'banned', 'new']);
});

t.test('a group file that is removed and slowly made anew, over and over, does not go live', async (t) => {
  const { path, accountOf, timer } = await watched(t);
  for (let round = 0; round < 5; round++) {
    for (const write of [
      rmSync,
      (to) => writeFileSync(to, 'ops: alice\n'),
      (to) => appendFileSync(to, 'banned: alice\n'),
    ]) {
      write(path('a.htgroup'));
      await timer.advance(200);
      t.strictSame(accountOf('alice').groups, ['ops', 'banned']);
    }
  }
});

t.test('a part of a restless user file does not uncover an entry in a later one', async (t) => {
  const files = { 'a.htpasswd': 'x:!\nbob:!\n', 'b.htpasswd': 'bob:{PLAIN}old\n' };
  const { path, kindOf, timer } = await openStore(t, files, { watch: true });
  for (let round = 0; round < 10; round++) {
    writeFileSync(path('a.htpasswd'), `x:!${'!'.repeat(10 - round)}\n`);
    await timer.advance(200);
  }
  t.equal(kindOf('bob'), 'unusable');
});

for (const [call, code] of [
  ['stat', 'EIO'],
  ['open', 'EMFILE'],
]) {
  t.test(
    `a change during a passing ${code} in ${call} goes live afterwards, and nothing else does`,
    async (t) => {
      const { path, accountOf, timer } = await watched(t);
      const mend = failWith(t, call, code, /htgroup$/);
      replace(path('a.htgroup'), 'new: alice\n');
      await timer.advance(2000);
      t.strictSame(accountOf('alice').groups, ['ops', 'banned']);
      mend();
      await timer.advance(1200);
      t.strictSame(accountOf('alice').groups, ['new']);
    },
  );
}

t.test('an emptied file means no users', async (t) => {
  const { store, path, kindOf, timer } = await watched(t);
  writeFileSync(path('a.htpasswd'), '');
  await timer.advance(1200);
  t.equal(kindOf('alice'), 'unknown');
  t.ok(store.available);
});

for (const [name, harm, message] of [
  ['a.htpasswd', rmSync, /does not exist/],
  ['a.htgroup', rmSync, /does not exist/],
  ['a.htgroup', (path) => replace(path, 'ops: alice\n\0\0\0\0\n'), /NUL/],
]) {
  t.test(`${name} is stood in for during 5 s of ${message}, then the realm is unavailable`, async (t) => {
    const { store, path, kindOf, events, timer } = await watched(t);
    harm(path(name));
    await store.refresh();
    t.strictSame([kindOf('alice'), events], ['found', []]);

    await timer.advance(5400);
    t.notOk(store.available);
    t.strictSame([kindOf('alice'), kindOf('nobody')], ['unavailable', 'unavailable']);
    t.match(events, [{ kind: 'failed', problem: { message } }]);

    replace(path(name), FILES[name]);
    await timer.advance(1200);
    t.equal(kindOf('alice'), 'found');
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

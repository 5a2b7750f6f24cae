import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { AccountIndex } from '#dist/accounts/account-index';
import { DatabaseUsers } from '#dist/accounts/directories/sql/database-users';
import { openStore, sourceOf } from '#rig/accounts';
import { freePort } from '#rig/daemon';
import { until } from '#rig/until';

// Real databases are in test/interop/sql.test.js. Here the order of events has to be chosen.
function openFake(t) {
  const state = { now: 0, asked: [], hashes: { alice: '{PLAIN}1' }, down: false, gate: undefined };
  const fetch = async (name) => {
    state.asked.push(name);
    const stored = state.hashes[name];
    await state.gate;
    if (state.down || name === 'failing') throw new Error('down');
    if (name === 'odd') return { kind: 'unreadable', problem: { place: 'db', message: 'odd' } };
    return stored ? { kind: 'user', user: { stored, groups: [] } } : { kind: 'none' };
  };
  const context = { clock: () => state.now, emit() {} };
  const users = new DatabaseUsers(
    { place: 'db', warnings: [], fetch, close: async () => {} },
    false,
    context,
  );
  t.teardown(() => users.close());
  const roster = new AccountIndex(sourceOf(), [], []);
  return {
    state,
    users,
    find: (name) => users.find(name, roster),
    recall: (name) => users.recall(name, roster),
  };
}

t.test('known and unknown names alike share a query, and are remembered for 5 s', async (t) => {
  for (const [name, kind] of [
    ['alice', 'found'],
    ['nobody', 'unknown'],
  ]) {
    const { state, find } = openFake(t);
    await Promise.all([find(name), find(name)]);
    state.now = 4999;
    t.strictSame([find(name).kind, state.asked.length], [kind, 1]);
    state.now = 5000;
    await find(name);
    t.equal(state.asked.length, 2);
  }
});

t.test('an answer that was on its way before a refresh is not kept', async (t) => {
  const { state, users, find } = openFake(t);
  const stale = find('alice');
  state.hashes = {};
  users.forget();
  await stale;
  t.equal((await find('alice')).kind, 'unknown');
});

t.test('a failure ends what was remembered, and recovery is noticed without a request', async (t) => {
  const { state, users, find } = openFake(t);
  await find('alice');
  state.down = true;
  t.strictSame([(await find('bob')).kind, (await find('alice')).kind], ['unavailable', 'unavailable']);
  t.notOk(users.available);
  state.down = false;
  await until('it is back', () => users.available);
});

t.test('only 4,096 lookups wait at once', async (t) => {
  const { state, find } = openFake(t);
  const lookups = await Promise.all(Array.from({ length: 4100 }, (_, at) => find(`user${at}`)));
  t.strictSame([state.asked.length, lookups.at(-1).kind], [4096, 'unavailable']);
});

t.test('a recheck gets the last answer at once, and leaves two connections to logins', async (t) => {
  const { state, find, recall } = openFake(t);
  await find('alice');
  let open;
  Object.assign(state, { now: 5000, hashes: {}, gate: new Promise((resolve) => (open = resolve)) });
  t.strictSame([recall('alice').kind, recall('a'), recall('b')], ['found', undefined, undefined]);
  const logins = Promise.all(['x', 'y', 'z'].map(find));
  t.strictSame(state.asked.slice(1), ['alice', 'a', 'x', 'y']);
  open();
  await logins;
  t.equal(recall('alice').kind, 'unknown');
});

t.test('a lookup that keeps failing between good ones hides nothing from a recheck', async (t) => {
  const { find, recall } = openFake(t);
  for (const name of ['removed', 'failing', 'alice']) await find(name);
  t.strictSame([recall('removed')?.kind, recall('failing')?.kind], ['unknown', 'unavailable']);
});

t.test('a row that cannot be read is no outage for other users', async (t) => {
  const { users, find, recall } = openFake(t);
  await find('alice');
  t.equal((await find('odd')).kind, 'unavailable');
  t.strictSame([users.available, recall('alice').kind, users.warnings.length], [true, 'found', 1]);
});

t.test('the decoy follows the hashes that have been seen', async (t) => {
  const { state, find } = openFake(t);
  state.hashes = { alice: `$2y$12$${'a'.repeat(53)}`, bob: '!' };
  await find('alice');
  for (const name of ['nobody', 'bob', 'alice '])
    t.equal((await find(name)).decoy, `$2y$12$${'.'.repeat(53)}`);
});

const passwordQuery = 'SELECT hash, name FROM users WHERE name = ?';

t.test('a database that refuses or never answers is unavailable, and its login stays secret', async (t) => {
  const sockets = [];
  const mute = createServer((socket) => sockets.push(socket.on('error', () => {})));
  await once(mute.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => (mute.close(), sockets.forEach((socket) => socket.destroy())));
  // The drivers' own timers decide this, so they are made to run 20 times as fast.
  const realTimeout = setTimeout;
  t.capture(globalThis, 'setTimeout', (run, delay, ...args) => realTimeout(run, delay / 20, ...args));
  const ports = [await freePort(), mute.address().port];
  const trials = ['mysql', 'postgres'].flatMap((scheme) =>
    ports.map(async (port) => {
      const sql = { url: `${scheme}://gate:hunter2@127.0.0.1:${port}/db`, passwordQuery };
      const { store, warnings } = await openStore(t, {}, { directory: { kind: 'sql', ...sql } });
      t.equal((await store.find('alice', '')).kind, 'unavailable');
      t.match(warnings(), [`${scheme}://127.0.0.1:${port}/db: the database`]);
      t.notMatch(warnings().join(), /hunter2|gate:/);
    }),
  );
  await Promise.all(trials);
});

t.test('an unfit URL or query stops the start', async (t) => {
  const host = `127.0.0.1:${await freePort()}`;
  for (const [sql, message] of [
    [{ url: `mysql://${host}/hunter2@db/x`, passwordQuery }, /^sql.url: (?!.*hunter2)/],
    [
      { url: `mysql://${host}/x`, passwordQuery: 'SELECT hash, name FROM users' },
      /does not use the user name/,
    ],
  ]) {
    await t.rejects(openStore(t, {}, { directory: { kind: 'sql', ...sql } }), {
      code: 'bad-config',
      message,
    });
  }
});

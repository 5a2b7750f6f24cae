import { hash } from 'node:crypto';
import { join } from 'node:path';
import { readFileSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as pause } from 'node:timers/promises';
import { openUserFile } from 'htgate';
import { Redis } from 'ioredis';
import { pino } from 'pino';
import t from 'tap';
import { SharedState } from '#dist/auth/shared-state';
import { makeHash } from '#dist/hashes/make';
import { basic } from '#rig/client';
import { freePort, startDaemon } from '#rig/daemon';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { selfSigned } from '#rig/self-signed';
import { startServe } from '#rig/serve';
import { startSite } from '#rig/site';
import { codeFor, startTeam, STEP } from '#rig/team';
import { until } from '#rig/until';

const PASSWORD = '100%-secret';
const SESSION = { secret: 'one secret that every replica shares, long enough' };
const REALMS = { staff: { htpasswd: 'staff.htpasswd', session: SESSION } };

/** It keeps nothing on disk, so each start is an empty one. */
function startRedis(t, port) {
  const settings = ['--bind', '127.0.0.1', '--port', port, '--requirepass', PASSWORD, '--save', ''];
  return startDaemon(t, port, ['redis-server', ...settings.map(String)], { cwd: makeFolder(t) });
}

async function withClient(port, use) {
  const client = new Redis({ host: '127.0.0.1', port, password: PASSWORD, retryStrategy: () => null });
  return use(client).finally(() => client.disconnect());
}

function configFor(port, { password = PASSWORD, database = 0 } = {}) {
  const redis = `redis://:${password}@127.0.0.1:${port}/${database}`;
  return { realms: REALMS, throttle: { failures: 4, redis }, metrics: { listen: 0 } };
}

async function startReplica(t, port, { app, files, ...options } = {}) {
  const replica = await startGateway(t, { config: configFor(port, options), app, files });
  const news = () => replica.logs.filter(({ msg }) => msg.includes('Redis')).map(({ level }) => level);
  return { ...replica, news };
}

async function startAll(t) {
  const port = await freePort();
  const redis = await startRedis(t, port);
  return { port, redis, a: await startReplica(t, port), b: await startReplica(t, port) };
}

/** `info` says that Redis is in use, and `warn` that it is lost. */
function untilNews(replicas, ...levels) {
  return until(`the news is ${levels}`, () => replicas.every(({ news }) => news().join() === levels.join()));
}

const guess = (word, status = 401) => ['/', { login: `alice:${word}` }, status];

async function logIn(replica, login = ALICE) {
  const { headers } = await replica.send('/', login);
  return { headers: { cookie: headers['set-cookie'][0].split(';')[0] } };
}

function logOut(replica, { headers }) {
  return replica.send('/.htgate/logout', { method: 'POST', headers: { ...headers, origin: replica.url } });
}

async function expectSoon(t, replica, options, status) {
  await until(`the status is ${status}`, async () => (await replica.send('/', options)).status === status);
  await expectStatuses(t, replica, [['/', options, status]]);
}

t.test('a password that an admin sets lifts a block on all replicas, and a user’s own on none', async (t) => {
  const port = await freePort();
  await startRedis(t, port);
  const file = join(makeFolder(t, { users: `alice:${await makeHash(Buffer.from('alice-pw'))}\n` }), 'users');
  const config = { ...configFor(port), realms: { staff: { htpasswd: file, account: true } } };
  const [a, b] = [await startSite(t, { config }), await startSite(t, { config })];
  const reloadBoth = () => Promise.all([a.server.reload(), b.server.reload()]);
  await expectStatuses(
    t,
    a,
    ['1', '2', '3', '4'].map((word) => guess(word)),
  );

  const own = { change: 'password', current: 'alice-pw', password: 'my own one', again: 'my own one' };
  t.equal((await b.post('/.htgate/account', own, { ...ALICE, from: '127.0.0.2' })).status, 200);
  await reloadBoth();
  await expectStatuses(t, a, [guess('my own one', 429)]);

  await openUserFile(file).setPassword('alice', { password: 'from the admin' });
  await expectSoon(t, b, { login: 'alice:from the admin' }, 200);
  await expectSoon(t, a, { login: 'alice:from the admin' }, 200);
});

t.test('guesses spread over two replicas meet one limit', async (t) => {
  const { a, b } = await startAll(t);
  for (const [index, replica] of [a, b, a, b].entries()) await expectStatuses(t, replica, [guess(index)]);
  for (const replica of [a, b])
    await expectStatuses(t, replica, [guess('more', 429), ['/', ALICE, 429], ['/', BOB, 200]]);
});

t.test('a burst at both replicas gets no more checks than the limit', async (t) => {
  const { a, b } = await startAll(t);
  const burst = Array.from({ length: 60 }, (_, n) => (n % 2 ? a : b).send('/', { login: `alice:${n}` }));
  t.equal((await Promise.all(burst)).filter(({ status }) => status === 401).length, 4);
  t.same([...a.upstream.seen, ...b.upstream.seen], []);
});

t.test('a block on one replica stops a password that another remembers', async (t) => {
  const { a, b } = await startAll(t);
  await expectStatuses(t, b, [['/', ALICE, 200]]);
  await expectStatuses(
    t,
    a,
    [1, 2, 3].map((n) => guess(n)),
  );
  await expectStatuses(t, b, [['/', ALICE, 200]]);
  await expectStatuses(t, a, [guess(4)]);
  await expectSoon(t, b, ALICE, 429);
});

t.test('lifting a block on one replica lifts it on the others', async (t) => {
  const { a, port } = await startAll(t);
  const state = new SharedState(Date.now, pino({ level: 'silent' }));
  t.teardown(() => state.close());
  const throttle = await state.throttleFor({ ...configFor(port).throttle, window: 300_000 });
  await expectStatuses(t, a, [...[1, 2, 3, 4].map((n) => guess(n)), ['/', ALICE, 429]]);
  const pair = { client: '127.0.0.1', realm: 'staff', site: '', name: 'alice' };
  t.match(await throttle.guard(pair, { id: 'any', repeated: true }), { kind: 'throttled' });
  await throttle.unblock(throttle.blocks()[0].key);
  await expectStatuses(t, a, [['/', ALICE, 200]]);
});

t.test('a cookie works on every replica until a logout on any, also on one that starts later', async (t) => {
  const { a, b, port } = await startAll(t);
  const [ended, other] = [await logIn(a), await logIn(a)];
  await expectStatuses(t, b, [['/', ended, 200]]);
  await logOut(a, ended);
  await expectSoon(t, b, ended, 401);
  for (const replica of [a, b, await startReplica(t, port)])
    await expectStatuses(t, replica, [
      ['/', ended, 401],
      ['/', other, 200],
    ]);
});

t.test('endless logouts take bounded room, and bring no cookie back', async (t) => {
  const { a, port } = await startAll(t);
  const first = await logIn(a);
  await logOut(a, first);
  for (let count = 0; count < 270; count++) await logOut(a, await logIn(a));
  const size = await withClient(port, async (client) => client.zcard(...(await client.keys('*logouts*'))));
  t.equal(size, 257);
  await expectStatuses(t, await startReplica(t, port), [['/', first, 401]]);
});

t.test('killing Redis locks nobody out and renews no allowance, and neither does its return', async (t) => {
  const { a, b, redis, port } = await startAll(t);
  const [before, during, kept] = [await logIn(a), await logIn(a), await logIn(a)];
  await logOut(a, before);
  await expectStatuses(
    t,
    a,
    [1, 2, 3].map((n) => guess(n)),
  );
  await redis.stop('SIGKILL');
  await untilNews([a, b], 'info', 'warn');

  await expectStatuses(t, b, [
    ['/', BOB, 200],
    ['/', kept, 200],
    ['/', before, 401],
    guess(4),
    guess(5, 429),
  ]);
  t.equal((await logOut(b, during)).status, 503, 'a logout that the others cannot hear of is not done');
  await expectStatuses(t, b, [['/', during, 401]]);
  t.match(await (await fetch(`${b.urls.metrics}/metrics`)).text(), /^htgate_redis_down 1$/m);
  t.equal((await fetch(`${b.urls.metrics}/ready`)).status, 200);

  await startRedis(t, port);
  await untilNews([a, b], 'info', 'warn', 'info');
  await expectSoon(t, a, during, 401);
  await expectSoon(t, a, ALICE, 429);
  const late = await startReplica(t, port);
  await expectStatuses(t, late, [guess(6, 429), ['/', before, 401], ['/', during, 401], ['/', kept, 200]]);
});

t.test('a Redis that hangs is given up on, and taken back', async (t) => {
  const { a, b, redis } = await startAll(t);
  const session = await logIn(a);
  redis.child.kill('SIGSTOP');
  try {
    await Promise.all([expectStatuses(t, a, [['/', BOB, 200], guess(1), guess(2)]), logOut(a, session)]);
    await untilNews([a, b], 'info', 'warn');
  } finally {
    redis.child.kill('SIGCONT');
  }
  await untilNews([a, b], 'info', 'warn', 'info');
  await expectSoon(t, b, session, 401);
  await expectStatuses(t, b, [guess(3), guess(4), guess(5, 429)]);
});

t.test('replicas that start without Redis serve, and join when it comes', async (t) => {
  const port = await freePort();
  const [a, b] = [await startReplica(t, port), await startReplica(t, port)];
  await expectStatuses(t, a, [['/', ALICE, 200], ...[1, 2, 3, 4].map((n) => guess(n)), guess(5, 429)]);
  await startRedis(t, port);
  await untilNews([a, b], 'warn', 'info');
  await expectStatuses(t, b, [guess(6, 429)]);
});

t.test('a Redis that answers pings but takes no writes counts as down', async (t) => {
  const { a, port } = await startAll(t);
  const connections = () =>
    withClient(port, async (client) =>
      Number(/total_connections_received:(\d+)/.exec(await client.info())[1]),
    );
  await withClient(port, (client) => client.config('SET', 'maxmemory', '1'));
  await expectStatuses(t, a, [['/', BOB, 200], guess(1)]);
  let expected = (await connections()) + 4;
  await until('the replica has tried twice more', async () => (await connections()) >= ++expected);
  t.same(a.news(), ['info', 'warn']);
  await withClient(port, (client) => client.config('SET', 'maxmemory', '0'));
  await untilNews([a], 'info', 'warn', 'info');
});

t.test('a wrong Redis password is reported without being shown', async (t) => {
  const port = await freePort();
  await startRedis(t, port);
  const replica = await startReplica(t, port, { password: 'mistaken' });
  await expectStatuses(t, replica, [['/', ALICE, 200]]);
  t.match(JSON.stringify(replica.logs), /WRONGPASS/);
  t.notMatch(JSON.stringify(replica.logs), /mistaken/);
});

t.test('every key expires and holds no name, and other databases hear nothing', async (t) => {
  const { a, port } = await startAll(t);
  const apart = await startReplica(t, port, { database: 1 });
  const session = await logIn(a);
  await logOut(a, session);
  await expectStatuses(t, a, [['/', { login: 'typed-as-a-name:x' }, 401]]);
  await withClient(port, async (client) => {
    const keys = await client.keys('*');
    t.equal(keys.length, 4);
    for (const key of keys) {
      t.match(key, /^htgate:(guesses|logouts):[\w-]{22}$/);
      t.ok((await client.pttl(key)) > 0);
    }
    for (const channel of await client.pubsub('CHANNELS')) await client.publish(channel, '["nonsense"');
  });
  await expectStatuses(t, apart, [['/', session, 200]]);
});

t.test('a reload can bring Redis in, with the logouts so far, and take it away', async (t) => {
  const { b, port } = await startAll(t);
  const lone = await startGateway(t, { config: { ...configFor(port), throttle: undefined } });
  const change = (config) => {
    writeFileSync(join(lone.folder, 'htgate.yaml'), lone.textOf(config));
    return lone.server.reload();
  };
  const subscribers = () =>
    withClient(port, async (client) => (await client.pubsub('NUMSUB', 'htgate:0:logouts'))[1]);
  const session = await logIn(lone);
  await logOut(lone, session);
  t.ok(await change(configFor(port)));
  await expectSoon(t, b, session, 401);
  t.equal(await subscribers(), 3);
  t.ok(await change({ ...configFor(port), throttle: 'off' }));
  await until('it has hung up', async () => (await subscribers()) === 2);
});

t.test('keys and messages have the format that version 0.1.0 reads and writes', async (t) => {
  const { a, port } = await startAll(t);
  const keyOf = (kind, text) =>
    `htgate:${kind}:${hash('sha256', `htgate\n${text}`, 'base64url').slice(0, 22)}`;
  const counted = ['client\n127.0.0.1', 'pair\n127.0.0.1\nstaff\n\nalice', 'user\nstaff\n\nalice'];
  const counters = counted.map((text) => keyOf('guesses', text));
  const recordOf = ({ headers }) => {
    const [, expires, id] = headers.cookie.split('=')[1].split('.');
    return JSON.stringify(['staff', 'alice', id, Number(expires)]);
  };
  const [ours, theirs] = [await logIn(a), await logIn(a)];
  await withClient(port, async (subscriber) => {
    const heard = [];
    subscriber.on('message', (channel, message) => heard.push([channel, message.replace(/ \d+$/, ' MS')]));
    await subscriber.subscribe('htgate:0:guesses', 'htgate:0:logouts');
    await expectStatuses(t, a, [guess(1)]);
    await logOut(a, ours);
    await until('all is announced', () => heard.length >= 4);
    t.same(heard.slice(0, 4), [
      ...counters.map((key) => ['htgate:0:guesses', `${key} 1 MS`]),
      ['htgate:0:logouts', recordOf(ours)],
    ]);
  });
  await withClient(port, async (client) => {
    t.same(await client.mget(counters), ['1', '1', '1']);
    const score = await client.zscore(keyOf('logouts', 'staff\nalice'), recordOf(ours));
    t.equal(Number(score), JSON.parse(recordOf(ours))[3]);
    await client.publish('htgate:0:logouts', recordOf(theirs));
    await expectSoon(t, a, theirs, 401);
    await client.set(counters[1], 4, 'EX', 60);
    await client.publish('htgate:0:guesses', `${counters[1]} 4 60000`);
    await expectSoon(t, a, ALICE, 429);
  });
});

t.test('a Redis that may evict keys is warned of at the start', async (t) => {
  const { port } = await startAll(t);
  await withClient(port, (client) => client.config('SET', 'maxmemory-policy', 'volatile-lru'));
  const { logs } = await startReplica(t, port);
  t.match(
    logs
      .filter(({ level }) => level === 'warn')
      .map(({ msg }) => msg)
      .join(),
    /volatile-lru.*noeviction/,
  );
});

const LOSSES = {
  evicted: async (client) => {
    await client.config('SET', 'maxmemory-policy', 'volatile-lru');
    await client.config('SET', 'maxmemory', '1');
    await until('the keys are gone', async () => (await client.dbsize()) === 0);
    await client.config('SET', 'maxmemory', '0');
  },
  flushed: (client) => client.flushall(),
};

for (const [how, lose] of Object.entries(LOSSES)) {
  t.test(`a logout that Redis has ${how} holds at a new replica from its first request`, async (t) => {
    const { a, port } = await startAll(t);
    const [ended, kept] = [await logIn(a), await logIn(a)];
    await logOut(a, ended);
    await withClient(port, lose);
    await expectStatuses(t, await startReplica(t, port), [
      ['/', ended, 401],
      ['/', kept, 200],
    ]);
  });
}

t.test('a logout while the clock is ahead holds at a replica that starts later, alone', async (t) => {
  const port = await freePort();
  await startRedis(t, port);
  let now = Date.now();
  const first = await startGateway(t, { config: configFor(port), clock: () => now });
  const [ended, kept] = [await logIn(first), await logIn(first)];
  now += 86_400_000;
  t.equal((await logOut(first, ended)).status, 200);
  await first.server.close();
  await expectStatuses(t, await startReplica(t, port), [
    ['/', ended, 401],
    ['/', kept, 200],
  ]);
});

/** Stands in for a replica that never answers a roll call, and runs `react` when it hears the first. */
async function onRollCall(t, port, react) {
  const client = new Redis({ host: '127.0.0.1', port, password: PASSWORD, retryStrategy: () => null });
  t.teardown(() => client.disconnect());
  await client.on('error', () => undefined).subscribe('htgate:0:logouts');
  client.once('message', react);
}

t.test('a replica that starts waits for as long as the others keep sending logouts', async (t) => {
  const port = await freePort();
  await startRedis(t, port);
  const session = await logIn(await startGateway(t, { config: { realms: REALMS } }));
  const [, expires, id] = session.headers.cookie.split('=')[1].split('.');
  await onRollCall(t, port, () =>
    withClient(port, async (client) => {
      for (const each of ['1', '2', '3', '4', '5', '6', '7', id]) {
        await pause(200);
        await client.publish('htgate:0:logouts', JSON.stringify(['staff', 'alice', each, Number(expires)]));
      }
    }),
  );
  await expectStatuses(t, await startReplica(t, port), [['/', session, 401]]);
});

t.test(
  'a replica that loses Redis while it waits for the others serves, and trusts no older cookie',
  async (t) => {
    const port = await freePort();
    const redis = await startRedis(t, port);
    const other = await startGateway(t, { config: { realms: REALMS } });
    const session = await logIn(other);
    await onRollCall(t, port, () => redis.stop('SIGKILL'));
    const config = { ...configFor(port), listen: '${ADDRESS}', upstream: other.upstream.url };
    writeFileSync(join(other.folder, 'htgate.yaml'), JSON.stringify(config));
    const replica = await startServe(t, { cwd: other.folder });
    t.equal((await replica.send('/', session)).status, 401);
    t.equal((await replica.send('/', await logIn(replica))).status, 200);
  },
);

for (const proof of ['a cookie', 'a password']) {
  t.test(`a slow response brings no cookie after a logout with ${proof} at another replica`, async (t) => {
    const { a, port } = await startAll(t);
    const held = [];
    const slow = await startReplica(t, port, {
      app: (request, response) => (request.url === '/slow' ? held.push(response) : response.end()),
    });
    const [session, marker] = [await logIn(a), await logIn(a, BOB)];
    const late = slow.send('/slow', ALICE);
    await until('the app has the request', () => held.length === 1);
    await logOut(a, proof === 'a cookie' ? session : { headers: { authorization: basic(ALICE.login) } });
    // Logouts are announced in order, so this one shows that the first has been heard.
    await logOut(a, marker);
    await expectSoon(t, slow, marker, 401);
    held[0].end();
    t.same([(await late).status, (await late).headers['set-cookie']], [200, undefined]);
  });
}

t.test('a rush of right logins from one address at two replicas is all admitted', async (t) => {
  const port = await freePort();
  await startRedis(t, port);
  const names = Array.from({ length: 150 }, (_, number) => `user${number}`);
  const stored = await makeHash(Buffer.from('pw'), { cost: 4 });
  const files = { 'staff.htpasswd': names.map((name) => `${name}:${stored}\n`).join('') };
  const [a, b] = [await startReplica(t, port, { files }), await startReplica(t, port, { files })];
  const rush = names.map((name, index) => (index % 30 === 29 ? b : a).send('/', { login: `${name}:pw` }));
  t.same((await Promise.all(rush)).filter(({ status }) => status !== 200).length, 0);
  t.same(await withClient(port, (client) => client.keys('*')), []);
});

t.test(
  'a used code and wrong guesses count at every replica, and without Redis no code passes',
  async (t) => {
    const port = await freePort();
    const redis = await startRedis(t, port);
    const { throttle } = configFor(port);
    const options = { config: { throttle }, realm: { session: { ...SESSION, login: 'form' } } };
    const a = await startTeam(t, options);
    const { secret, session, recoveryCodes } = await a.enrol('alice');
    const b = await startTeam(t, {
      ...options,
      time: a.time,
      files: { 'staff.profiles': a.read('staff.profiles') },
    });
    const page = await a.askCode('alice');
    const statusesOf = async (...tries) =>
      (await Promise.all(tries.map(([replica, code]) => replica.answer(page, code))))
        .map(({ status }) => status)
        .sort();
    const code = codeFor(secret, a.time.now);
    t.same(await statusesOf([a, code], [b, code]), [303, 403]);
    const guesses = [a, b, a, b, a, b].map((replica) => [replica, 'wrong']);
    t.same(await statusesOf(...guesses), [403, 403, 403, 403, 403, 429]);
    t.notMatch(String(await withClient(port, (client) => client.keys('*'))), new RegExp(`${secret}|alice`));

    redis.child.kill('SIGKILL');
    await a.logged({ level: 'warn' });
    t.same(await statusesOf([a, codeFor(secret, a.time.now + STEP)], [a, recoveryCodes[0]]), [303, 503]);
    await expectStatuses(t, b, [['/', session, 200]]);
  },
);

async function startTeams(t, count, config) {
  const port = await freePort();
  const redis = await startRedis(t, port);
  const realm = { session: { ...SESSION, login: 'form' } };
  const options = { config: { throttle: configFor(port).throttle, ...config }, realm };
  const first = await startTeam(t, options);
  const { secret } = await first.enrol('alice');
  const files = { 'staff.profiles': first.read('staff.profiles') };
  const start = () => startTeam(t, { ...options, time: first.time, files });
  const teams = [first];
  while (teams.length < count) teams.push(await start());
  return { port, redis, teams, start, code: (steps = 0) => codeFor(secret, first.time.now + steps * STEP) };
}

const tryCode = async (team, code) => (await team.answer(await team.askCode('alice'), code)).status;
const joins = ({ logs }) => logs.filter(({ msg }) => msg.startsWith('sharing')).length;

const EMPTYINGS = {
  restarted: async (t, site) => {
    await site.redis.stop('SIGKILL');
    site.redis = await startRedis(t, site.port);
  },
  flushed: (t, { port }) => withClient(port, LOSSES.flushed),
};

for (const [how, empty] of Object.entries(EMPTYINGS)) {
  t.test(`a used code and a block on guesses outlast a Redis that is ${how}, at every replica`, async (t) => {
    const site = await startTeams(t, 2);
    const [a, b] = site.teams;
    const expectAfterEmptying = async (code, status) => {
      const before = joins(b);
      await empty(t, site);
      // It starts before the others are back.
      const late = await site.start();
      if (how === 'restarted') await until('it is back', () => joins(b) > before);
      for (const team of [late, b]) t.equal(await tryCode(team, code), status);
      await until('it is back', async () => (await tryCode(a, code)) === status);
    };
    t.equal(await tryCode(a, site.code()), 303);
    await expectAfterEmptying(site.code(), 403);
    for (let count = 0; count < 5; count++) await tryCode(a, 'wrong');
    await expectAfterEmptying(site.code(1), 429);
  });
}

t.test('a used code outlasts a restart of the only replica, and then one of Redis', async (t) => {
  const site = await startTeams(t, 1);
  await tryCode(site.teams[0], site.code());
  await site.teams[0].server.close();
  const next = await site.start();
  await withClient(site.port, LOSSES.flushed);
  t.equal(await tryCode(next, site.code()), 403);
});

t.test('a replica that starts while Redis is away takes no older cookie until it has joined', async (t) => {
  const { a, redis, port } = await startAll(t);
  const [ended, kept, leaving] = [await logIn(a), await logIn(a), await logIn(a)];
  t.equal((await logOut(a, ended)).status, 200);
  await redis.stop('SIGKILL');
  const late = await startReplica(t, port);
  await expectStatuses(t, late, [
    ['/', ended, 401],
    ['/', kept, 401],
    ['/', await logIn(late), 200],
  ]);
  await logOut(late, leaving);
  await startRedis(t, port);
  await expectSoon(t, late, kept, 200);
  await expectStatuses(t, late, [['/', ended, 401]]);
  await expectSoon(t, a, leaving, 401);
});

t.test('`state_dir` keeps the logouts of other replicas too', async (t) => {
  const { a, redis, port } = await startAll(t);
  const config = { ...configFor(port), state_dir: makeFolder(t) };
  const keeper = await startGateway(t, { config });
  const [ended, kept] = [await logIn(a), await logIn(a)];
  await logOut(a, ended);
  await expectSoon(t, keeper, ended, 401);
  await Promise.all([a.server.close(), keeper.server.close(), redis.stop('SIGKILL')]);
  const empty = await freePort();
  await startRedis(t, empty);
  await expectStatuses(t, await startGateway(t, { config: { ...config, ...configFor(empty) } }), [
    ['/', ended, 401],
    ['/', kept, 200],
  ]);
});

t.test(
  'a Redis user without channels is told the rules that the manual has, and those suffice',
  async (t) => {
    const port = await freePort();
    await startRedis(t, port);
    const allow = (...rules) =>
      withClient(port, (client) => client.acl('SETUSER', 'gate', 'reset', 'on', '>pw', ...rules));
    await allow('~htgate:*', '+@all');
    const throttle = { redis: `redis://gate:pw@127.0.0.1:${port}/2` };
    const team = await startTeam(t, { config: { throttle } });
    const [, rules] = /ACL rules (.*?)\)/.exec((await team.logged({ level: 'warn' })).msg);
    t.match(readFileSync('docs/reference/scaling.md', 'utf8'), rules);
    await allow(...rules.split(' '));
    await until('it has joined', () => joins(team) === 1);
    const { session, recoveryCodes } = await team.enrol('alice');
    t.same([recoveryCodes.length, (await team.post('/.htgate/logout', {}, session)).status], [10, 200]);
  },
);

t.test('`rediss://` is used only with a certificate that is trusted', async (t) => {
  const [port, pair] = [await freePort(), selfSigned('localhost')];
  const throttle = `throttle: { redis: 'rediss://localhost:${port}' }`;
  const config = `listen: \${ADDRESS}\nupstream: http://app\n${throttle}\nroutes: [{ path: /**, require: deny }]\n`;
  const cwd = makeFolder(t, { ...pair, 'htgate.yaml': config });
  const settings = `--bind 127.0.0.1 --port 0 --tls-port ${port} --tls-cert-file cert --tls-key-file key --tls-auth-clients no`;
  await startDaemon(t, port, ['redis-server', ...settings.split(' '), '--save', ''], { cwd });
  const newsOf = async (env) => {
    const { child } = await startServe(t, { cwd, env });
    for await (const line of createInterface(child.stdout)) if (line.includes('Redis')) return line;
  };
  t.match(await newsOf({}), /cannot use Redis.*SELF_SIGNED/);
  t.match(await newsOf({ NODE_EXTRA_CA_CERTS: 'cert' }), 'sharing the throttle');
});

import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { MemoryCounters } from '#dist/auth/counters';
import { networkOf, Throttle } from '#dist/auth/throttle';
import { makeHash } from '#dist/hashes/make';
import { basic, sendRaw } from '#rig/client';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf, startQuickGateway } from '#rig/gateway';

// Each 429 is held back for 250 ms, so the tests wait side by side.
t.jobs = 8;

const range = (count) => [...Array(count).keys()];
const from = (number) => ({ from: `127.0.0.${number}` });

async function start(t, throttle = { failures: 3, window: '1m' }) {
  const time = { now: 0 };
  return { time, gateway: await startQuickGateway(t, { config: { throttle }, clock: () => time.now }) };
}

t.test(
  'after its failures a pair is blocked, for the remembered right password too, until the window ends',
  async (t) => {
    const { gateway, time } = await start(t);
    await expectStatuses(t, gateway, [
      ['/', ALICE, 200],
      ...range(3).map((n) => ['/', { login: `alice:guess${n}` }, 401]),
      ['/', ALICE, 429],
      ['/', { login: 'alice:another' }, 429],
      ['/', BOB, 200],
      ['/', { ...ALICE, ...from(2) }, 200],
    ]);
    time.now = 45_000;
    t.equal((await gateway.send('/', ALICE)).headers['retry-after'], '15');
    time.now = 60_000;
    await expectStatuses(t, gateway, [['/', ALICE, 200]]);
  },
);

t.test('first challenges, a repeated stale password and right logins do not count', async (t) => {
  const { gateway } = await start(t);
  await expectStatuses(t, gateway, [
    ['/', { login: 'alice:typo' }, 401],
    ...range(5).flatMap(() => [
      ['/', {}, 401],
      ['/', { login: 'alice:stale' }, 401],
      ['/', ALICE, 200],
    ]),
  ]);
});

t.test('a page that loads many things at once makes one guess', async (t) => {
  const { gateway } = await start(t);
  const responses = await Promise.all(range(40).map(() => gateway.send('/', ALICE)));
  t.same([...new Set(responses.map(({ status }) => status))], [200]);
});

t.test('200 parallel guesses get no more checks than the throttle allows', async (t) => {
  const { gateway } = await start(t);
  const responses = await Promise.all(range(200).map((n) => gateway.send('/', { login: `alice:guess${n}` })));
  t.same(
    [401, 429].map((status) => responses.filter((response) => response.status === status).length),
    [3, 197],
  );
  t.same(gateway.upstream.seen, []);
});

t.test('guesses pipelined in one packet cannot be tried against the cache', async (t) => {
  const { gateway } = await start(t);
  await expectStatuses(t, gateway, [['/', ALICE, 200]]);
  const ask = (login, last = '') =>
    `GET / HTTP/1.1\r\nHost: a\r\nAuthorization: ${basic(login)}\r\n${last}\r\n`;
  const burst =
    range(10)
      .map((n) => ask(`alice:guess${n}`))
      .join('') + ask(ALICE.login, 'Connection: close\r\n');
  t.match((await sendRaw(gateway.url, burst)).match(/HTTP\/1.1 \d+/g).at(-1), /429$/);
  t.equal(gateway.upstream.seen.length, 1);
});

t.test('an address that tries many users is blocked, except where it has logged in before', async (t) => {
  const { gateway } = await start(t, { failures: 1 });
  await expectStatuses(t, gateway, [
    ['/', ALICE, 200],
    ...range(10).map((n) => ['/', { login: `user${n}:guess` }, 401]),
    ['/', BOB, 429],
    ['/', ALICE, 200],
    ['/', { ...BOB, ...from(2) }, 200],
  ]);
});

t.test('a user whom many addresses try is blocked, except where they have logged in before', async (t) => {
  const { gateway } = await start(t, { failures: 1 });
  await expectStatuses(t, gateway, [
    ['/', ALICE, 200],
    ...range(10).map((n) => ['/', { login: 'alice:guess', ...from(n + 2) }, 401]),
    ['/', { ...ALICE, ...from(50) }, 429],
    ['/', ALICE, 200],
  ]);
});

t.test('an unknown user gets the same responses as a wrong password, throttle included', async (t) => {
  const { gateway } = await start(t);
  const responsesFor = async (name) => {
    const responses = [];
    for (const n of range(5)) {
      const { status, text, headers } = await gateway.send('/', { login: `${name}:guess${n}` });
      responses.push({ status, text, ...headers, date: undefined });
    }
    return responses;
  };
  t.strictSame(await responsesFor('nobody'), await responsesFor('alice'));
  t.same(gateway.upstream.seen, []);
});

t.test('a reload keeps the counts, and `off` lifts every limit', async (t) => {
  const { gateway } = await start(t, { failures: 1 });
  await gateway.send('/', { login: 'alice:guess' });
  await gateway.server.reload();
  await expectStatuses(t, gateway, [['/', ALICE, 429]]);

  const open = (await start(t, 'off')).gateway;
  await expectStatuses(t, open, [
    ...range(15).map((n) => ['/', { login: `alice:${n}` }, 401]),
    ['/', ALICE, 200],
  ]);
});

t.test('each file of htpasswd_dir has counters of its own, whatever host names lead to it', async (t) => {
  const gateway = await startQuickGateway(t, {
    config: { throttle: { failures: 1 }, realms: { sites: { htpasswd_dir: 'sites' } } },
    files: { 'sites/*.a.test': htpasswdOf({ admin: 'a' }), 'sites/b.test': htpasswdOf({ admin: 'b' }) },
  });
  const at = (host, password) => ({ login: `admin:${password}`, headers: { host } });
  await expectStatuses(t, gateway, [
    ['/', at('x.a.test', 'guess'), 401],
    ['/', at('y.a.test', 'a'), 429],
    ['/', at('b.test', 'b'), 200],
    ['/', at('b.test', 'guess'), 401],
    ['/', at('b.test', 'b'), 429],
  ]);
});

const SITES = { 'sites/a.test': htpasswdOf({ admin: 'a' }), 'sites/b.test': htpasswdOf({ admin: 'b' }) };

for (const [source, value] of Object.entries({
  htpasswd: 'staff.htpasswd',
  users: { alice: htpasswdOf({ alice: 'alice-pw' }).trim().slice('alice:'.length) },
  command: [process.execPath, '-e', 'process.exit(1)'],
})) {
  t.test(`a user from \`${source}\` beside htpasswd_dir has one counter for all hosts`, async (t) => {
    const realms = { sites: { htpasswd_dir: 'sites', [source]: value } };
    const gateway = await startQuickGateway(t, {
      config: { throttle: { failures: 1 }, realms },
      files: SITES,
    });
    await expectStatuses(t, gateway, [
      ['/', { login: 'alice:one', headers: { host: 'a.test' } }, 401],
      ['/', { login: 'alice:two', headers: { host: 'b.test' } }, 429],
    ]);
  });
}

t.test('hosts that share a counter do not share a login that is being checked', async (t) => {
  const realms = { sites: { htpasswd_dir: 'sites', htpasswd: 'staff.htpasswd' } };
  const files = { ...SITES, 'sites/a.test': `admin:${await makeHash(Buffer.from('a'))}\n` };
  const gateway = await startQuickGateway(t, { config: { realms }, files });
  const answers = await Promise.all(
    ['a.test', 'b.test'].map((host) => gateway.send('/', { login: 'admin:a', headers: { host } })),
  );
  t.same([answers.map(({ status }) => status), gateway.upstream.seen.length], [[200, 401], 1]);
});

t.test('a guess that meets a full counter waits, and is checked only if another proves right', async (t) => {
  const throttle = new Throttle({ failures: 1, window: 60_000 }, new MemoryCounters(60, () => 0), () => 0);
  const pair = { client: 'a', realm: 'staff', site: '', name: 'alice' };
  const guess = (kind, id) => throttle.guard(pair, { id, repeated: false }, () => nextTurn({ kind }));
  t.same(await Promise.all(['right', 'right', 'wrong', 'right'].map(guess)), [
    { kind: 'right' },
    { kind: 'right' },
    { kind: 'wrong' },
    { kind: 'throttled', retryAfter: 60 },
  ]);
});

t.test('an IPv6 client is its /64, however the address is written', async (t) => {
  const cases = [
    ['192.0.2.1', '192.0.2.1'],
    ['2001:db8:0:1:aaaa::1', '2001:db8:0:1::/64'],
    ['2001:0DB8::1:2:3:4:5', '2001:db8:0:1::/64'],
    ['2001:db8::1:2:3:1.2.3.4', '2001:db8:0:1::/64'],
    ['::1', '0:0:0:0::/64'],
  ];
  for (const [address, network] of cases) t.equal(networkOf(address), network);
});

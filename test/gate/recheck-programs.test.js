import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ALICE, BOB } from '#rig/expect';
import { startQuickGateway } from '#rig/gateway';
import { cookieOf, isCut, openStream, roundsPassed, streamingApp } from '#rig/streams';
import { until } from '#rig/until';

t.jobs = 4;

const PROGRAM = `read -r name; read -r password; echo "$name" >> asked
grep -qx down logins && exit 127
grep -qx "$name:$password" logins`;

async function start(t) {
  const time = { now: 1e12 };
  const gateway = await startQuickGateway(t, {
    app: streamingApp,
    clock: () => time.now,
    config: { realms: { staff: { command: ['sh', 'check.sh'], session: true } }, throttle: { failures: 3 } },
    files: { 'check.sh': PROGRAM, logins: `${ALICE.login}\n${BOB.login}\n` },
  });
  return {
    gateway,
    time,
    /** Changes whom the program accepts, and lets the minute pass for which its answers are remembered. */
    accept(...logins) {
      writeFileSync(join(gateway.folder, 'logins'), logins.join('\n'));
      time.now += 61_000;
    },
    timesAsked: (name) => readFileSync(join(gateway.folder, 'asked'), 'utf8').split(name).length - 1,
    statusOf: async (options) => (await gateway.send('/short', options)).status,
  };
}

for (const beside of [false, true]) {
  const proof = beside ? 'a password beside a cookie' : 'a password';
  t.test(`a user whom the program drops loses the streams that ${proof} opened`, async (t) => {
    const { gateway, accept, timesAsked } = await start(t);
    const streamsOf = async ({ login }) => {
      const headers = beside ? await cookieOf(gateway, login) : {};
      return Promise.all([1, 2, 3].map(() => openStream(gateway, '/', { login, headers })));
    };
    const [bob, alice] = [await streamsOf(BOB), await streamsOf(ALICE)];
    accept(BOB.login);
    await until('hers are closed', () => alice.every(isCut));
    await roundsPassed(gateway);
    t.strictSame([bob.filter(isCut).length, timesAsked('alice'), timesAsked('bob')], [0, 2, 2]);
  });
}

t.test('a session outlasts its one-time password, and so does a stream with only the cookie', async (t) => {
  const { gateway, accept, statusOf, timesAsked } = await start(t);
  const headers = await cookieOf(gateway, ALICE.login);
  const stream = await openStream(gateway, '/', { headers });
  accept(BOB.login);
  const download = await openStream(gateway, '/', { ...ALICE, headers });
  await roundsPassed(gateway);
  await roundsPassed(gateway);
  t.equal(await statusOf({ headers }), 200);
  t.equal(await statusOf({ ...ALICE, headers }), 200);
  t.strictSame([isCut(stream), isCut(download), timesAsked('alice')], [false, false, 1]);
});

t.test('a logout cuts a stream although the program has confirmed its password', async (t) => {
  const { gateway, accept, timesAsked } = await start(t);
  const headers = await cookieOf(gateway, ALICE.login);
  const stream = await openStream(gateway, '/', { ...ALICE, headers });
  accept(ALICE.login, BOB.login);
  await until('it was asked again', () => timesAsked('alice') === 2);
  await roundsPassed(gateway);
  await gateway.send('/.htgate/logout', { method: 'POST', headers: { ...headers, origin: gateway.url } });
  await t.resolves(until('it is closed', () => isCut(stream)));
});

t.test('passwords beside a cookie reach the program only as the throttle allows', async (t) => {
  const { gateway, accept, timesAsked } = await start(t);
  const headers = await cookieOf(gateway, ALICE.login);
  const guesses = await Promise.all(
    Array.from({ length: 8 }, (_, at) => openStream(gateway, '/', { login: `alice:${at}`, headers })),
  );
  accept(ALICE.login);
  await until('all are closed', () => guesses.every(isCut));
  t.equal(timesAsked('alice'), 1 + 3);
});

t.test('a program that fails for a moment cuts no stream, but one that stays down does', async (t) => {
  const { gateway, time, accept, timesAsked } = await start(t);
  const stream = await openStream(gateway, '/', ALICE);
  accept('down');
  await until('it has failed', () => gateway.logs.some(({ msg }) => msg.includes('exited with 127')));
  accept(ALICE.login, BOB.login);
  await until('it was asked again', () => timesAsked('alice') === 3);
  await roundsPassed(gateway);
  t.notOk(isCut(stream));
  accept('down');
  await until('it is closed', () => (time.now += 2000) && isCut(stream));
  t.equal(timesAsked('alice'), 3 + 6);
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ALICE, BOB } from '#rig/expect';
import { startGateway } from '#rig/gateway';
import { cookieOf, isCut, openStream, roundsPassed, streamingApp } from '#rig/streams';
import { until } from '#rig/until';

t.jobs = 4;

const PROGRAM = `read -r name; read -r password; echo "$name" >> asked
grep -qx down logins && exit 127
grep -qx "$name:$password" logins`;

async function start(t) {
  const time = { now: 1e12 };
  const gateway = await startGateway(t, {
    app: streamingApp,
    clock: () => time.now,
    config: { realms: { staff: { command: ['sh', 'check.sh'], session: { secret: 's'.repeat(32) } } } },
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

for (const proof of ['password', 'cookie']) {
  t.test(`a user whom the program drops loses the streams that a ${proof} opened`, async (t) => {
    const { gateway, accept, timesAsked } = await start(t);
    const streamsOf = async ({ login }) => {
      const options = proof === 'cookie' ? { headers: await cookieOf(gateway, login) } : { login };
      return Promise.all([1, 2, 3].map(() => openStream(gateway, '/', options)));
    };
    const [bob, alice] = [await streamsOf(BOB), await streamsOf(ALICE)];
    accept(BOB.login);
    await until('hers are closed', () => alice.every(isCut));
    await roundsPassed(gateway);
    t.strictSame([bob.filter(isCut).length, timesAsked('alice'), timesAsked('bob')], [0, 2, 2]);
  });
}

t.test('a refused password ends every earlier session for good, and no later one', async (t) => {
  const { gateway, accept, statusOf, timesAsked } = await start(t);
  const [used, unused] = [await cookieOf(gateway, ALICE.login), await cookieOf(gateway, ALICE.login)];
  accept('alice:new');
  t.equal(await statusOf({ headers: used }), 401);
  const later = await cookieOf(gateway, 'alice:new');
  for (const headers of [used, unused]) t.equal(await statusOf({ headers }), 401);
  t.equal(await statusOf({ headers: later }), 200);
  t.equal(timesAsked('alice'), 3);
});

t.test(
  'a program that fails for a moment ends no session or stream, but one that stays down cuts streams',
  async (t) => {
    const { gateway, time, accept, statusOf, timesAsked } = await start(t);
    const headers = await cookieOf(gateway, ALICE.login);
    const stream = await openStream(gateway, '/', ALICE);
    accept('down');
    await until('it has failed', () => gateway.logs.some(({ msg }) => msg.includes('exited with 127')));
    t.equal(await statusOf({ headers }), 503);
    accept(ALICE.login, BOB.login);
    t.equal(await statusOf({ headers }), 200);
    await roundsPassed(gateway);
    t.notOk(isCut(stream));
    const before = timesAsked('alice');
    accept('down');
    await until('it is closed', () => (time.now += 2000) && isCut(stream));
    t.equal(timesAsked('alice') - before, 6);
  },
);

t.test('a session that another replica began after a refusal is not ended by it', async (t) => {
  const [here, there] = [await start(t), await start(t)];
  const earlier = await cookieOf(here.gateway, ALICE.login);
  for (const { accept } of [here, there]) accept('alice:new');
  t.equal(await here.statusOf({ headers: earlier }), 401);
  t.equal(await here.statusOf({ headers: await cookieOf(there.gateway, 'alice:new') }), 200);
});

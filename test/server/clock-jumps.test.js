import t from 'tap';
import { makeClock } from '#rig/clock';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { codeFor, startTeam, STEP } from '#rig/team';

const MINUTE = 60_000;
const DAY = 86_400_000;

async function start(t, options) {
  const clock = makeClock();
  const team = await startTeam(t, { clock, ...options });
  return { ...team, clock, logOut: (session) => team.post('/.htgate/logout', {}, session) };
}

for (const name of ['bob', 'alice']) {
  t.test(`alice's logouts hold after ${name} has logged out under a date that was ahead`, async (t) => {
    const team = await start(t);
    const ended = [await team.logIn('alice'), await team.logIn('alice')];
    for (const session of ended) await team.logOut(session);
    const kept = await team.logIn('bob');
    team.clock.jump(DAY);
    await team.logOut(await team.logIn(name));
    team.clock.jump(-DAY);
    await expectStatuses(t, team, [
      ...ended.map((session) => ['/', session, 401]),
      ['/', kept, 200],
      ['/', await team.logIn('alice'), 200],
    ]);
  });
}

for (const jump of [DAY, -DAY]) {
  t.test(`a block lasts its time when the date jumps by ${jump / DAY} day`, async (t) => {
    const team = await start(t, { config: { throttle: { failures: 1, window: '5m' } } });
    const { secret } = await team.enrol('alice');
    const tryCode = async (code) => (await team.answer(await team.askCode('alice'), code)).status;
    for (let count = 0; count < 5; count++) await tryCode('wrong');
    await team.send('/', { login: 'bob:wrong' });
    team.clock.jump(jump);
    const statuses = async () => [
      (await team.send('/', BOB)).status,
      await tryCode(codeFor(secret, team.clock())),
    ];
    team.clock.pass(4 * MINUTE);
    t.same(await statuses(), [429, 429]);
    team.clock.pass(MINUTE);
    t.same(await statuses(), [200, 303]);
  });
}

t.test('a used code stays used when the date comes round again', async (t) => {
  const team = await start(t);
  const { secret } = await team.enrol('alice');
  const code = codeFor(secret, team.clock() + STEP);
  const tryCode = async () => (await team.answer(await team.askCode('alice'), code)).status;
  t.equal(await tryCode(), 303);
  team.clock.pass(60 * MINUTE);
  team.clock.jump(-60 * MINUTE);
  t.equal(await tryCode(), 403);
  await expectStatuses(t, team, [['/', ALICE, 401]]);
});

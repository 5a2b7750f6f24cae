import fc from 'fast-check';
import t from 'tap';
import { Logouts } from '#dist/auth/logouts';
import { Sessions } from '#dist/auth/sessions';
import { runsOf } from '#rig/runs';

const sessionsOf = (logouts, clock, lifetime) =>
  new Sessions('staff', { lifetime, secret: 's' }, { prefix: '', logouts, clock });

const session = (number, name = 'alice') => ({
  realm: 'staff',
  name,
  id: `id${number}`,
  began: 0,
  expires: 1000 + number,
});

t.test('no number of later logouts brings a session back, or ends another user’s', async (t) => {
  const logouts = new Logouts(() => 0);
  for (let number = 0; number < 1000; number++) logouts.add(session(number));
  t.ok([0, 500, 999].every((number) => logouts.has(session(number))));
  t.notOk(logouts.has(session(1000)));
  t.notOk(logouts.has(session(0, 'bob')));
});

t.test(
  'after many logouts, a later session with a shorter lifetime is not taken for an old one',
  async (t) => {
    const logouts = new Logouts(() => 0);
    for (let number = 0; number < 300; number++) logouts.add(session(number));
    const sessions = sessionsOf(logouts, () => 1, 500);
    t.ok(sessions.isLive(sessions.create('alice', '').session));
  },
);

t.test('a clock that is set back brings no session back', async (t) => {
  let now = 500;
  const logouts = new Logouts(() => now);
  const first = { ...session(0), began: 400 };
  logouts.add(first);
  for (let number = 1; number < 300; number++) logouts.add(session(number));
  now = 100;
  logouts.add(session(300));
  t.ok(logouts.has(first));
});

t.test('a user keeps one record for all their expired logouts', async (t) => {
  let now = 0;
  const logouts = new Logouts(() => now);
  for (let number = 0; number < 50; number++) logouts.add(session(number));
  now = 2000;
  logouts.add(session(5000));
  t.same(
    Array.from(logouts.all(), ({ id }) => id),
    ['id49', 'id5000'],
  );
  t.ok(logouts.has(session(0)));
  t.notOk(logouts.has(session(4000)));
});

t.test('however the clock jumps, an ended session stays ended and a new one is live', async (t) => {
  const step = fc.record({
    jump: fc.constantFrom(0, 0, 1, 50, 5000, -50, -5000),
    name: fc.constantFrom('alice', 'bob'),
    lifetime: fc.constantFrom(10, 100),
    end: fc.nat(),
  });
  const holds = (steps) => {
    let now = 1e6;
    const [logouts, told] = [new Logouts(() => now), []];
    logouts.onChange = (logout) => told.push(logout);
    const [made, ended] = [[], []];
    for (const { jump, name, lifetime, end } of steps) {
      now += jump;
      const sessions = sessionsOf(logouts, () => now, lifetime);
      made.push(sessions.create(name, '').session);
      if (!sessions.isLive(made.at(-1))) return false;
      ended.push(made[end % made.length]);
      logouts.add(ended.at(-1));
    }
    const restored = [told, [...logouts.all()]].map((records) => {
      const copy = new Logouts(() => now);
      for (const logout of records) copy.add(logout);
      return copy;
    });
    return [logouts, ...restored].every((each) => ended.every((one) => each.has(one)));
  };
  t.doesNotThrow(() =>
    fc.assert(fc.property(fc.array(step, { maxLength: 60, size: 'max' }), holds), {
      seed: 1,
      numRuns: runsOf(500),
    }),
  );
});

import t from 'tap';
import { Logouts } from '#dist/auth/logouts';

const session = (number, name = 'alice') => ({
  realm: 'staff',
  name,
  id: `id${number}`,
  expires: 1000 + number,
});

t.test('no number of later logouts brings a session back, or ends another user’s', async (t) => {
  const logouts = new Logouts(() => 0);
  for (let number = 0; number < 1000; number++) logouts.add(session(number));
  t.ok([0, 500, 999].every((number) => logouts.has(session(number))));
  t.notOk(logouts.has(session(1000)));
  t.notOk(logouts.has(session(0, 'bob')));
});

import t from 'tap';
import { BOB, expectStatuses } from '#rig/expect';
import { FORM_REALM } from '#rig/site';
import { startTeam } from '#rig/team';

const NEW = { login: 'bob:a new password' };
const setByCommand = (site, password) => site.edit(({ users }) => users.setPassword('bob', { password }));

async function startBlocked(t) {
  const realms = { staff: { ...FORM_REALM, account: true } };
  const site = await startTeam(t, { config: { realms, throttle: { failures: 1 } } });
  await expectStatuses(t, site, [
    ['/', { login: 'bob:wrong' }, 401],
    ['/', { login: 'nobody:wrong' }, 401],
    ['/', BOB, 429],
  ]);
  return site;
}

for (const [way, set] of Object.entries({
  'in the console': (site) => site.change('/user?name=bob', 'set-password', { password: 'a new password' }),
  'by a command': (site) => setByCommand(site, 'a new password'),
}))
  t.test(`a password that is set ${way} lifts the blocks of that user alone`, async (t) => {
    const site = await startBlocked(t);
    await set(site);
    await expectStatuses(t, site, [
      ['/', NEW, 200],
      ['/', { login: 'nobody:other' }, 429],
    ]);
  });

t.test('the limit for a user from all addresses together is lifted too', async (t) => {
  const site = await startTeam(t, { config: { throttle: { failures: 1 } } });
  for (let last = 10; last < 20; last++)
    await site.send('/', { login: 'bob:wrong', from: `127.0.0.${last}` });
  await expectStatuses(t, site, [['/', BOB, 429]]);
  await setByCommand(site, 'a new password');
  await expectStatuses(t, site, [['/', NEW, 200]]);
});

t.test(
  'a user’s own new password gives a guesser no fresh tries, but an admin’s after it does',
  async (t) => {
    const site = await startBlocked(t);
    const own = {
      change: 'password',
      current: 'bob-pw',
      password: 'my own password',
      again: 'my own password',
    };
    const elsewhere = { from: '127.0.0.2' };
    t.equal((await site.post('/.htgate/account', own, { ...BOB, ...elsewhere })).status, 200);
    await site.server.reload();
    await expectStatuses(t, site, [
      ['/', { login: 'bob:my own password', ...elsewhere }, 200],
      ['/', { login: 'bob:my own password' }, 429],
    ]);
    await setByCommand(site, 'a new password');
    await expectStatuses(t, site, [['/', NEW, 200]]);
  },
);

import { join } from 'node:path';
import t from 'tap';
import { Throttle } from '#dist/auth/throttle';
import { BOB, expectStatuses } from '#rig/expect';
import { writeFinished } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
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

t.test('a rehash keeps the password, and so gives a guesser no fresh tries', async (t) => {
  const realms = { staff: { htpasswd: 'staff.htpasswd', rehash: true } };
  const site = await startGateway(t, { config: { realms, throttle: { failures: 1 } } });
  await expectStatuses(t, site, [
    ['/', { login: 'bob:wrong' }, 401],
    ['/', { ...BOB, from: '127.0.0.2' }, 200],
    ['/', BOB, 429],
  ]);
});

/** Each host's file has an `admin`, with the password `old`. */
async function startHosts(t, hosts, realm) {
  const files = Object.fromEntries(hosts.map((host) => [`sites/${host}`, htpasswdOf({ admin: 'old' })]));
  const config = { throttle: { failures: 1 }, realms: { sites: { htpasswd_dir: 'sites', ...realm } } };
  const site = await startGateway(t, { config, files });
  const rewrite = (paths, users) => {
    for (const path of paths) writeFinished(join(site.folder, path), htpasswdOf(users));
    return site.server.reload();
  };
  return { ...site, rewrite };
}

const at = (host, login) => ({ login, headers: { host } });

t.test('where hosts share their counters, one host’s file gives no fresh tries at another', async (t) => {
  const site = await startHosts(t, ['a.test', 'b.test'], { htpasswd: 'staff.htpasswd' });
  await expectStatuses(t, site, [
    ['/', at('a.test', 'admin:wrong'), 401],
    ['/', at('b.test', 'admin:wrong'), 429],
    ['/', at('b.test', 'bob:wrong'), 401],
  ]);
  await site.rewrite(['staff.htpasswd'], { bob: 'new' });
  await site.rewrite(['sites/b.test'], { admin: 'new' });
  await expectStatuses(t, site, [
    ['/', at('a.test', 'admin:old'), 429],
    ['/', at('a.test', 'bob:new'), 200],
  ]);
});

t.test('host files that change together lift their blocks in one pass over the blocks', async (t) => {
  const hosts = Array.from({ length: 20 }, (_, index) => `h${index}.test`);
  const site = await startHosts(t, hosts);
  await expectStatuses(t, site, [['/', at('h7.test', 'admin:wrong'), 401]]);
  const passes = t.capture(Throttle.prototype, 'blocks', Throttle.prototype.blocks);
  await site.rewrite(
    hosts.map((host) => `sites/${host}`),
    { admin: 'new' },
  );
  await expectStatuses(t, site, [['/', at('h7.test', 'admin:new'), 200]]);
  // The reload of the config has a pass of its own, and a poll may come between two files.
  t.ok(passes().length <= 3);
});

t.test('a block does not hold on to a long Host header', async (t) => {
  const site = await startGateway(t, { config: { throttle: { failures: 1 } } });
  const guards = t.capture(Throttle.prototype, 'guard', Throttle.prototype.guard);
  await expectStatuses(t, site, [['/', at('a'.repeat(10_000), 'bob:wrong'), 401]]);
  const sizes = guards()[0]
    .receiver.blocks()
    .map((block) => JSON.stringify(block).length < 1000);
  t.same(sizes, [true]);
});

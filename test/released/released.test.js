// 1/ holds a config, user files and cookies as the first release of their formats made them. They must never be edited.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openUserFile } from 'htgate';
import t from 'tap';
import { expectStatuses } from '#rig/expect';
import { startGateway } from '#rig/gateway';

const FOLDER = join(import.meta.dirname, '1');
const FILES = Object.fromEntries(
  readdirSync(FOLDER).map((name) => [name, readFileSync(join(FOLDER, name), 'utf8')]),
);
const { madeAt, cookies } = JSON.parse(FILES['cookies.json']);
const DAY = 86_400_000;

const as = (name) => ({ login: `${name}:${name}-pw` });
const withCookieOf = (name) => ({ headers: { cookie: cookies[name] } });

t.test('the config and the user files admit whom they did', async (t) => {
  const gateway = await startGateway(t, { files: FILES });
  await expectStatuses(t, gateway, [
    ...['alice', 'bob', 'zoë k', 'dora', 'paul'].map((name) => ['/', as(name), 200]),
    ['/', as('locked'), 401],
    ['/', as('zed'), 401],
    ['/healthz', {}, 200],
    ['/admin/', as('zoë k'), 200],
    ['/admin/', as('bob'), 401],
    ['/home/bob/', as('bob'), 200],
    ['/home/bob/', as('alice'), 403],
    ['/api/v1/x', as('bob'), 403],
    ['/api/v1/x', as('alice'), 200],
    ['/other/x', as('zed'), 200],
  ]);
  t.has(gateway.upstream.seen.slice(-2), [
    { headers: { 'remote-user': 'alice', 'remote-groups': 'admins', 'x-gate': 'htgate' } },
    { url: '/x' },
  ]);
});

t.test('the cookies admit until they expire', async (t) => {
  let now = madeAt + 1000;
  const gateway = await startGateway(t, { files: FILES, clock: () => now });
  await expectStatuses(t, gateway, [['/other/x', withCookieOf('zed'), 200]]);
  now = madeAt + 30 * DAY - 1;
  await expectStatuses(t, gateway, [
    ['/admin/', withCookieOf('alice'), 200],
    ['/admin/', withCookieOf('zoë k'), 200],
    ['/other/x', withCookieOf('zed'), 401],
  ]);
  now = madeAt + 30 * DAY;
  await expectStatuses(t, gateway, [['/', withCookieOf('alice'), 401]]);
});

t.test('such a cookie can be logged out', async (t) => {
  const gateway = await startGateway(t, { files: FILES, clock: () => madeAt + DAY });
  const headers = { cookie: cookies.alice, origin: gateway.url };
  t.equal((await gateway.send('/.htgate/logout', { method: 'POST', headers })).status, 200);
  await expectStatuses(t, gateway, [
    ['/', withCookieOf('alice'), 401],
    ['/', withCookieOf('zoë k'), 200],
  ]);
});

t.test('a user who was locked then can be unlocked', async (t) => {
  const gateway = await startGateway(t, { files: FILES });
  await openUserFile(join(gateway.folder, 'staff.htpasswd')).unlock('locked');
  await gateway.server.reload();
  await expectStatuses(t, gateway, [['/', as('locked'), 200]]);
});

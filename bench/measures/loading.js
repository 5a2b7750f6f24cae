import { appendFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { send } from '#rig/client';
import { startDaemon } from '#rig/daemon';
import { postForm } from '#rig/site';
import {
  bcrypt,
  LOGIN,
  memoryOf,
  ON_PROXY_CORE,
  PASSWORD,
  prepareHtgate,
  startHtgate,
  userFile,
} from '../rig/htgate.js';
import { expectStatus, output, timed } from '../rig/load.js';
import { startApp } from '../rig/peers.js';
import { alternate, atMost, printTable, ratios, spread } from '../rig/report.js';

const OPEN_USERS = fileURLToPath(new URL('../rig/open-users.js', import.meta.url));

export async function measure(scope) {
  const app = await startApp(scope);
  const hash = bcrypt(4);
  const [small, large] = [userFile(100_000, hash), userFile(1_000_000, hash)];
  const configs = {
    '100,000': await prepareHtgate(scope, app, small),
    '1,000,000': await prepareHtgate(scope, app, large),
  };
  const loads = await alternate(configs, 5, async ({ folder }) =>
    JSON.parse(await output(...ON_PROXY_CORE, process.execPath, OPEN_USERS, join(folder, 'htgate.yaml'))),
  );
  const all = (users, field) => loads[users].map((result) => result[field]);
  printTable(
    ['Users', 'ms', 'MB'],
    Object.keys(loads).map((users) => [users, spread(all(users, 'ms')), spread(all(users, 'mb'))]),
  );
  const changes = {
    '100,000': await changePasswords(scope, app, small),
    '1,000,000': await changePasswords(scope, app, large),
  };
  printTable(
    ['Password changes, users', 'Slowest request, ms', 'Peak before, MB', 'Peak after, MB'],
    Object.entries(changes).map(([users, figures]) => [
      users,
      ...Object.values(figures).map(Math.round).map(String),
    ]),
  );
  const growth = (field) => ratios(all('1,000,000', field), all('100,000', field));
  return [
    atMost(
      'Slowest request in five password changes among 100,000 users',
      changes['100,000'].slowest,
      100,
      'ms',
    ),
    atMost('Loading 100,000 users', all('100,000', 'ms'), 500, 'ms'),
    atMost('Loading ten times as many: time', growth('ms'), 10, '×'),
    atMost('Loading ten times as many: memory', growth('mb'), 10, '×'),
    atMost(
      'Slowest request in five reloads of 1,000,000 users',
      await slowestInReloads(scope, app, large, hash),
      100,
      'ms',
    ),
  ];
}

async function slowestInReloads(scope, app, users, hash) {
  const { url, folder } = await startHtgate(scope, app, users);
  const agent = new Agent({ keepAlive: true });
  scope.teardown(() => agent.destroy());
  const request = () => expectStatus(send(url, '/', { login: LOGIN, agent }), 200);
  for (let count = 0; count < 3000; count++) await request();

  let slowest = 0;
  for (let round = 0; round < 5; round++) {
    appendFileSync(join(folder, 'users'), `added${round}:${hash}\n`);
    const deadline = performance.now() + 30_000;
    while ((await send(url, '/', { login: `added${round}:${PASSWORD}`, agent })).status !== 200) {
      if (performance.now() > deadline) throw new Error('The reload did not happen.');
      for (let count = 0; count < 500; count++) slowest = Math.max(slowest, await timed(request));
    }
  }
  return slowest;
}

/** Five users change their passwords on the account page, under a 64 MB heap, while another keeps asking. */
async function changePasswords(scope, app, users) {
  const realms = { staff: { htpasswd: 'users', account: true } };
  const { port, command } = await prepareHtgate(scope, app, users, { realms });
  const limited = command.toSpliced(ON_PROXY_CORE.length + 1, 0, '--max-old-space-size=64');
  const htgate = await startDaemon(scope, port, limited);
  const agent = new Agent({ keepAlive: true });
  scope.teardown(() => agent.destroy());
  const request = () => expectStatus(send(htgate.url, '/', { login: LOGIN, agent }), 200);
  for (let count = 0; count < 3000; count++) await request();
  // The page's code is loaded on first use, which is not what is measured.
  await expectStatus(send(htgate.url, '/.htgate/account', { login: LOGIN }), 200);
  const before = memoryOf(htgate.child, 'VmHWM');

  let slowest = 0;
  const fields = { current: PASSWORD, password: 'another-password', again: 'another-password' };
  for (let round = 1; round <= 5; round++) {
    let done = false;
    const posted = postForm(htgate.url, '/.htgate/account', fields, {
      login: `user${round * 19_999}:${PASSWORD}`,
    });
    const change = expectStatus(posted, 200).finally(() => (done = true));
    const asking = (async () => {
      while (!done) slowest = Math.max(slowest, await timed(request));
    })();
    await Promise.all([change, asking]);
  }
  return { slowest, before, after: memoryOf(htgate.child, 'VmHWM') };
}

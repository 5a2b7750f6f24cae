import { appendFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { send } from '#rig/client';
import {
  bcrypt,
  LOGIN,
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
  const growth = (field) => ratios(all('1,000,000', field), all('100,000', field));
  return [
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

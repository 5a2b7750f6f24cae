import { setTimeout as pause } from 'node:timers/promises';
import { bcrypt, startHtgate, userFile } from '../rig/htgate.js';
import { load } from '../rig/load.js';
import { startApache, startApp, startHaproxy, startNginx } from '../rig/peers.js';
import { alternate, atLeast, printTable, ratios, spread } from '../rig/report.js';
import { loggedIn } from './rate.js';

/** At some 15 requests a second, 32 connections need a long run, and then time to clear their backlog. */
const [ROUNDS, SECONDS, BACKLOG] = [3, 10, 3000];

/** Against the proxies that hash the password of every request. */
export async function measure(scope) {
  const app = await startApp(scope);
  const hash = bcrypt(10);
  const contenders = {
    htgate: await loggedIn(await startHtgate(scope, app, userFile(1, hash))),
    nginx: await loggedIn(await startNginx(scope, app, hash)),
    Apache: await loggedIn(await startApache(scope, app, hash)),
    HAProxy: await loggedIn(await startHaproxy(scope, app, hash)),
  };
  await load(contenders.htgate, 6);
  const results = await alternate(contenders, ROUNDS, (contender) =>
    load(contender, SECONDS).finally(() => pause(BACKLOG)),
  );
  const all = (name, field = 'rate') => results[name].map((result) => result[field]);
  printTable(
    ['Contender', 'Requests/s', 'p99, ms'],
    Object.keys(results).map((name) => [name, spread(all(name)), spread(all(name, 'p99'))]),
  );
  return [atLeast('bcrypt cost 10: rate against nginx', ratios(all('htgate'), all('nginx')), 500, '×')];
}

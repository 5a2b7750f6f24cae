import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { send } from '#rig/client';
import { AUTHORIZATION, bcrypt, LOGIN, startCrowded, startHtgate, userFile } from '../rig/htgate.js';
import { expectStatus, load } from '../rig/load.js';
import { startApache, startApp, startCaddy, startHaproxy, startNginx } from '../rig/peers.js';
import { alternate, atLeast, atMost, printTable, ratios, spread } from '../rig/report.js';

const ROUNDS = 15;
const SECONDS = 2;
/** Before each run, since a contender that has been idle has closed its upstream connections and shrunk its heap. */
const WARM_UP = 1;
/** At some 15 requests a second, 32 connections need a longer run, and then time to clear their backlog. */
const HASHING = { rounds: 3, seconds: 10, backlog: 3000 };

export async function measure(scope) {
  const app = await startApp(scope);
  const hash = bcrypt(10);
  const users = userFile(1, hash);
  const loggedIn = async ({ url }) => {
    await expectStatus(send(url, '/page'), 401);
    await expectStatus(send(url, '/page', { login: LOGIN }), 200);
    return { url: `${url}/page`, header: AUTHORIZATION };
  };

  const mixed = await startHtgate(scope, app, users, {
    realms: { staff: { htpasswd: 'users' }, browsers: { htpasswd: 'users', session: true } },
    routes: [
      { path: '/public/**', require: 'public' },
      { path: '/cookie/**', realm: 'browsers' },
      { path: '/**', realm: 'staff' },
    ],
  });
  const [cookie] = (await send(mixed.url, '/cookie/', { login: LOGIN })).headers['set-cookie'][0].split(';');
  const logging = await startHtgate(scope, app, users, { log: { access: true } });
  const nginx = await startNginx(scope, app, hash);
  const caching = {
    Caddy: await loggedIn(await startCaddy(scope, app, hash)),
    'htgate, access log on': await loggedIn(logging),
    htgate: await loggedIn(await startHtgate(scope, app, users)),
    'htgate, 1,000 routes and 100,000 users': await startCrowded(scope, app),
    'htgate, three routes: Basic': await loggedIn(mixed),
    'htgate, three routes: public': { url: `${mixed.url}/public/page` },
    'htgate, three routes: cookie': { url: `${mixed.url}/cookie/page`, header: `Cookie: ${cookie}` },
    'nginx, no login': { url: `${nginx.url}/public/page` },
  };
  const hashing = {
    nginx: await loggedIn(nginx),
    Apache: await loggedIn(await startApache(scope, app, hash)),
    HAProxy: await loggedIn(await startHaproxy(scope, app, hash)),
  };

  await alternate(caching, 1, (contender) => load(contender, 6));
  const results = {
    ...(await alternate(caching, ROUNDS, async (contender) => {
      truncateSync(join(logging.folder, 'log'));
      await load(contender, WARM_UP);
      return load(contender, SECONDS);
    })),
    ...(await alternate(hashing, HASHING.rounds, (contender) =>
      load(contender, HASHING.seconds).finally(() => pause(HASHING.backlog)),
    )),
  };
  return report(results);
}

function report(results) {
  const all = (name, field = 'rate') => results[name].map((result) => result[field]);
  const against = (name, other, field) => ratios(all(name, field), all(other, field));
  printTable(
    ['Contender', 'Requests/s', 'p99, ms', '× Caddy'],
    Object.keys(results).map((name) => [
      name,
      spread(all(name)),
      spread(all(name, 'p99')),
      spread(against(name, 'Caddy')),
    ]),
  );
  const ofPublic = (kind) => against(`htgate, three routes: ${kind}`, 'htgate, three routes: public');
  return [
    atLeast('bcrypt cost 10: rate against Caddy', against('htgate', 'Caddy'), 1.15, '×'),
    atLeast('bcrypt cost 10: rate against nginx', against('htgate', 'nginx'), 500, '×'),
    atMost('bcrypt cost 10: p99 against Caddy', against('htgate', 'Caddy', 'p99'), 1, '×'),
    atLeast('Access log on, against off', against('htgate, access log on', 'htgate'), 0.85, '×'),
    atLeast('Logged in by Basic, against a public route', ofPublic('Basic'), 0.95, '×'),
    atLeast('Logged in by cookie, against a public route', ofPublic('cookie'), 0.95, '×'),
    atLeast(
      '1,000 routes and 100,000 users, against one of each',
      against('htgate, 1,000 routes and 100,000 users', 'htgate'),
      0.9,
      '×',
    ),
  ];
}

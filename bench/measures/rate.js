import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { send } from '#rig/client';
import { AUTHORIZATION, bcrypt, LOGIN, startCrowded, startHtgate, userFile } from '../rig/htgate.js';
import { load, output } from '../rig/load.js';
import { startApp, startCaddy, startNginx } from '../rig/peers.js';
import { alternate, atLeast, atMost, printTable, ratios, spread } from '../rig/report.js';

const AGAINST_CADDY = parseInt(process.versions.node) >= 24 ? 1.35 : 1;
const ROUNDS = Number(process.env.ROUNDS ?? 15);
const SECONDS = 2;
/** Before each run, since a contender that has been idle has closed its upstream connections and shrunk its heap. */
const WARM_UP = 1;

/** What wrk needs to load a proxy as its one user, once that has been seen to need a login. */
export async function loggedIn({ url }, protocol = 'http') {
  const page = `${url.replace('http', protocol).replace('127.0.0.1', 'localhost')}/page`;
  const status = (...login) =>
    output('curl', '-sk', '--noproxy', '*', '-o', '/dev/null', '-w', '%{http_code}', ...login, page);
  const statuses = [await status(), await status('-u', LOGIN)].join();
  if (statuses !== '401,200') throw new Error(`Expected 401 and 200 from ${page}, got ${statuses}`);
  return { url: page, header: AUTHORIZATION };
}

export async function measure(scope) {
  const app = await startApp(scope);
  const hash = bcrypt(10);
  const users = userFile(1, hash);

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
  const loggingCaddy = await startCaddy(scope, app, hash, { log: true });
  const tls = { cert: 'cert.pem', key: 'key.pem' };
  const nginx = await startNginx(scope, app, hash);
  const contenders = {
    'Caddy, TLS': await loggedIn(await startCaddy(scope, app, hash, { tls }), 'https'),
    'htgate, TLS': await loggedIn(await startHtgate(scope, app, users, { tls }), 'https'),
    'Caddy, access log on': await loggedIn(loggingCaddy),
    'htgate, access log on': await loggedIn(logging),
    htgate: await loggedIn(await startHtgate(scope, app, users)),
    Caddy: await loggedIn(await startCaddy(scope, app, hash)),
    'htgate, 1,000 routes and 100,000 users': await startCrowded(scope, app),
    'htgate, three routes: Basic': await loggedIn(mixed),
    'htgate, three routes: public': { url: `${mixed.url}/public/page` },
    'htgate, three routes: cookie': { url: `${mixed.url}/cookie/page`, header: `Cookie: ${cookie}` },
    'nginx, no login': { url: `${nginx.url}/public/page` },
  };

  await alternate(contenders, 1, (contender) => load(contender, 6));
  const results = await alternate(contenders, ROUNDS, async (contender) => {
    for (const { folder } of [logging, loggingCaddy]) truncateSync(join(folder, 'log'));
    await load(contender, WARM_UP);
    return load(contender, SECONDS);
  });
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
    atLeast('bcrypt cost 10: rate against Caddy', against('htgate', 'Caddy'), AGAINST_CADDY, '×'),
    atLeast(
      'Access logs on: rate against Caddy',
      against('htgate, access log on', 'Caddy, access log on'),
      1.3,
      '×',
    ),
    atLeast('Under TLS: rate against Caddy', against('htgate, TLS', 'Caddy, TLS'), 1, '×'),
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

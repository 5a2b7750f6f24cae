import { once } from 'node:events';
import t from 'tap';
import { WebSocket, WebSocketServer } from 'ws';
import { parse } from 'yaml';
import { basic, send, sendRaw } from '#rig/client';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { example, startCaddy, startNginx } from '#rig/fronts';
import { startGateway } from '#rig/gateway';
import { startTraefik } from '#rig/traefik';
import { until } from '#rig/until';

const SHIPPED = parse(example('front/htgate.yaml', { 'listen: 9091': 'listen: 0' }));
const SITE = 'app.example.com';

const RICHER = {
  routes: [
    { path: '/office/**', require: { ip: '127.0.0.7' } },
    { path: '/local/**', require: { ip: '127.0.0.1' } },
    { path: '/outside/**', require: { not: { ip: '127.0.0.7' } } },
    { path: '/open/**', host: 'other.example.com', require: 'public' },
    { path: '/api/**', preflight: true },
    { path: '/docs/**', methods: 'GET', require: 'public' },
    { path: '/raw/**', authorization: 'pass' },
    ...SHIPPED.routes,
  ],
};

function withSession(session) {
  return { realms: { staff: { ...SHIPPED.realms.staff, session } } };
}

/** `send` comes from a client's address, which is not the front's. */
function seenFrom(gateway, url) {
  const host = `${SITE}:${new URL(url).port}`;
  const sendAsClient = (target, { headers, ...options } = {}) =>
    send(url, target, { from: '127.0.0.2', ...options, headers: { host, ...headers } });
  return { ...gateway, url, host, send: sendAsClient, last: () => gateway.upstream.seen.at(-1) };
}

async function startBehind(t, startFront, keys = {}, surroundings = {}) {
  const config = { ...SHIPPED, listen: undefined, upstream: undefined, ...keys };
  const gateway = await startGateway(t, { config, ...surroundings });
  return seenFrom(gateway, (await startFront(t, gateway)).url);
}

async function startProxyMode(t, keys = {}) {
  const gateway = await startGateway(t, { config: { ...SHIPPED, ...keys } });
  return seenFrom(gateway, gateway.url);
}

async function outcomeOf(site, target, options) {
  const before = site.upstream.seen.length;
  const { status, headers } = await site.send(target, options);
  const forwarded = site.upstream.seen.slice(before).map(({ method, headers }) => ({
    method,
    user: headers['x-forwarded-user'] ?? '',
    groups: headers['x-forwarded-groups'] ?? '',
    authorization: headers.authorization,
    cookie: headers.cookie,
  }));
  return { status, challenge: headers['www-authenticate'], retry: 'retry-after' in headers, forwarded };
}

/** Gives the statuses that came up, so that a caller can see that the cases were worth comparing. */
async function compare(t, front, proxy, cases) {
  const statuses = new Set();
  for (const [target, options] of cases) {
    const expected = await outcomeOf(proxy, target, options);
    t.strictSame(await outcomeOf(front, target, options), expected, `${target} ${JSON.stringify(options)}`);
    statuses.add(expected.status);
  }
  return [...statuses].sort();
}

const LOGINS = [{}, ALICE, BOB, { login: 'alice:wrong' }, { login: 'nobody:wrong' }];
const PATHS = [
  ...['/', '/healthz', '/healthz?a=b', '/healthz/', '/admin', '/admin/x?y=/healthz', '/ADMIN/x', '//admin/x'],
  ...['/%61dmin/x', '/%2561dmin/x', '/admin;a=b/x', '/admin%2Fx', '/a%2Fb', '/admin./x', '/caf%E9', '/..foo'],
  ...['/healthz/../admin/x', '/admin/../healthz', '/admin/%2e%2e/healthz', '/x/..;/admin', '/a%0Ab'],
  ...['/.htgate/nothing', '/.HTGATE/health', '//.htgate/health', '/x/../.htgate/health', '/nginx', '/check'],
];

const PREFLIGHT = { origin: 'https://other.example.com', 'access-control-request-method': 'PUT' };
const WITH_HEADERS = [
  ['/office/x', { from: '127.0.0.7' }],
  ['/office/x', { headers: { 'x-forwarded-for': '127.0.0.7', 'x-real-ip': '127.0.0.7' } }],
  ['/local/x', {}],
  ['/outside/x', {}],
  ['/outside/x', { from: '127.0.0.7', headers: { 'x-forwarded-for': '127.0.0.2' } }],
  ['/outside/x', { from: '127.0.0.7', headers: { connection: 'x-forwarded-for' } }],
  ['/open/x', { headers: { 'x-forwarded-host': 'other.example.com' } }],
  ['/admin/x', { headers: { 'x-forwarded-uri': '/healthz', 'x-forwarded-method': 'GET' } }],
  ['/docs/x', { method: 'DELETE', headers: { 'x-forwarded-method': 'GET' } }],
  ['/docs/x', { headers: { 'x-http-method-override': 'DELETE' } }],
  ['/docs/x', { headers: { authorization: 'Bearer abc', cookie: 'a=1; htgate.staff=x; b={env.HOME}' } }],
  ['/docs/x', { ...ALICE, headers: { cookie: `long=${'c'.repeat(7000)}` } }],
  ['/raw/x', ALICE],
  ['/a', { ...ALICE, headers: { connection: 'x-forwarded-user, x-forwarded-groups' } }],
  ['/api/x', { method: 'OPTIONS', headers: PREFLIGHT }],
  ['/api/x', { method: 'OPTIONS' }],
  [
    '/api/x',
    {
      method: 'OPTIONS',
      headers: { ...PREFLIGHT, 'content-type': 'text/plain', 'content-length': 1 },
      body: 'x',
    },
  ],
  ['/a', { ...BOB, method: 'MOVE', headers: { destination: '/b' } }],
  ['/a', { ...BOB, method: 'MOVE', headers: { destination: '/admin/b' } }],
  ['/a', { ...BOB, method: 'PUT', body: 'x'.repeat(100_000) }],
  ['/a', { method: 'PUT', body: 'x'.repeat(1000) }],
  ['/a', { ...BOB, method: 'PUT', headers: { 'transfer-encoding': 'chunked' }, body: 'x' }],
  ['/a', { headers: { authorization: [basic('bob:bob-pw'), basic('alice:x')] } }],
];

const FORGED = [
  ...['X-Forwarded-User', 'x-forwarded-groups', 'X_Forwarded_User', 'X-Forwarded_User', 'X.Forwarded.User'],
  ...['Remote-User', 'Remote_User', 'Remote-Groups', 'X-Remote-User', 'X-WebAuth-User', 'X-Original-URL'],
  ...['X-Rewrite-URL', 'Proxy', 'Proxy-Authorization', 'X-Forwarded-For', 'X-Real-IP', 'Forwarded'],
  ...['X-Script-Name', 'Script-Name', 'SCRIPT_NAME'],
  ...['X-WebAuth-Role', 'X-WebAuth-Email', 'Remote-Email', 'Remote-Name', 'X-Auth-Request-User'],
  ...['X-Forwarded-Email', 'Tailscale-User-Login', 'X-MS-Client-Principal'],
];

const BALANCER = '127.0.0.9';
const INSIDE = '127.0.0.8/29';

/** What a balancer inside the network sends on: the client's headers, with its address added to the list. */
function viaBalancer(client, { headers = {}, ...options } = {}) {
  const list = [headers['x-forwarded-for'] ?? [], client].flat().join(', ');
  return { ...options, from: BALANCER, headers: { ...headers, 'x-forwarded-for': list } };
}

const FRONTS = { nginx: startNginx, Caddy: startCaddy, 'a stand-in for Traefik': startTraefik };

for (const [name, startFront] of Object.entries(FRONTS)) {
  t.test(`no member of a family of identity headers reaches the app behind ${name}`, async (t) => {
    const front = await startBehind(t, startFront);
    await expectStatuses(t, front, [['/', { ...BOB, headers: { 'X-WebAuth-Role': 'forged' } }, 200]]);
    for (const header of [
      'Remote-Role',
      'x-webauth-org',
      'X-Authentik-Uid',
      'X-Forwarded-Roles',
      'Remote_Name',
    ]) {
      for (const connection of ['close', header])
        await front.send('/', { ...BOB, headers: { [header]: 'forged', connection } });
    }
    t.notMatch(front.upstream.seen.flatMap(({ rawHeaders }) => rawHeaders).join(), /forged/);
  });

  t.test(`behind a load balancer, ${name} has the real client and request checked`, async (t) => {
    const front = await startBehind(t, (t, gateway) => startFront(t, gateway, BALANCER), {
      trusted_proxies: ['127.0.0.1', BALANCER],
      routes: [{ path: '/inside/**', require: { ip: INSIDE } }, ...RICHER.routes],
    });
    const outsider = (headers, options) => viaBalancer('203.0.113.1', { ...options, headers });
    await expectStatuses(t, front, [
      ['/inside/x', viaBalancer('127.0.0.10'), 200],
      ['/inside/x', outsider(), 403],
      ['/inside/x', outsider({ 'x-forwarded-for': '127.0.0.10', 'x-real-ip': '127.0.0.10' }), 403],
      ['/inside/x', { headers: { 'x-forwarded-for': '127.0.0.10' } }, 403],
      ['/inside/x', { from: '127.0.0.10' }, 200],
      ['/admin/x', outsider({ 'x-forwarded-uri': '/healthz' }), 401],
      ['/open/x', outsider({ 'x-forwarded-host': 'other.example.com' }), 401],
      ['DELETE /docs/x', outsider({ 'x-forwarded-method': 'GET' }), 401],
      ['/admin/x', outsider({}, ALICE), 200],
    ]);
    t.has(front.last().headers, { 'x-forwarded-user': 'alice' });
  });
}

for (const [name, startFront] of Object.entries({ nginx: startNginx, Caddy: startCaddy })) {
  t.test(`${name} gives the verdicts of proxy mode for every login, method and spelling`, async (t) => {
    const cases = PATHS.flatMap((path) =>
      LOGINS.flatMap((login) => ['GET', 'HEAD', 'POST'].map((method) => [path, { method, ...login }])),
    );
    const statuses = await compare(t, await startBehind(t, startFront), await startProxyMode(t), cases);
    t.same(statuses, [200, 400, 401, 403, 404]);
  });

  t.test(`${name} gives the verdicts of proxy mode whatever headers the client adds`, async (t) => {
    const [front, proxy] = [await startBehind(t, startFront, RICHER), await startProxyMode(t, RICHER)];
    t.same(await compare(t, front, proxy, WITH_HEADERS), [200, 400, 401, 403]);
  });

  t.test(`${name} passes on a 429 and a 503, and each request is logged once`, async (t) => {
    const keys = { throttle: { failures: 2 } };
    const front = await startBehind(t, startFront, keys);
    const guesses = ['a', 'b', 'c', 'alice-pw'].map((password) => ['/', { login: `alice:${password}` }]);
    t.same(await compare(t, front, await startProxyMode(t, keys), guesses), [401, 429]);
    const logged = () => front.logs.filter(({ msg }) => msg === 'request').map(({ status }) => status);
    await until('all are logged', () => logged().length >= 4);
    t.same(logged(), [401, 401, 429, 429]);

    const broken = {
      realms: { staff: { command: [process.execPath, '-e', 'process.kill(process.pid, 9)'] } },
    };
    await expectStatuses(t, await startBehind(t, startFront, broken), [['/', ALICE, 503]]);
  });

  t.test(`a forged identity does not reach the app behind ${name}`, async (t) => {
    const front = await startBehind(t, startFront);
    for (const [target, login] of [
      ['/healthz', {}],
      ['/', BOB],
    ]) {
      for (const header of FORGED) {
        await expectStatuses(t, front, [
          [target, { ...login, headers: { [header]: ['forged', 'forged'] } }, 200],
        ]);
      }
      await front.send(target, { ...login, headers: { 'X~Forwarded~User': 'forged' } });
    }
    t.same(
      front.upstream.seen.filter(({ rawHeaders }) => /forged|\{http/.test(rawHeaders.join())),
      [],
    );
  });

  t.test(`${name} does not judge a request by one host and send it to another's app`, async (t) => {
    const front = await startBehind(t, startFront, RICHER);
    await front.send('/open/x', { headers: { host: 'other.example.com' } });
    const answer = await sendRaw(
      front.url,
      `GET http://${front.host}/open/x HTTP/1.1\r\nHost: other.example.com\r\nConnection: close\r\n\r\n`,
    );
    t.match(answer, /^HTTP\/1.1 401/);
    t.same(front.upstream.seen, []);
  });

  t.test(`a name that looks like a variable stays text behind ${name}`, async (t) => {
    const user = '{env.HOME}$host';
    const front = await startBehind(
      t,
      startFront,
      { realms: { staff: { plain: 'odd.txt' } } },
      { files: { 'odd.txt': `${user}:pw` } },
    );
    await expectStatuses(t, front, [['/', { login: `${user}:pw` }, 200]]);
    t.equal(front.last().headers['x-forwarded-user'], user);
  });

  t.test(`${name} offers the app no protocol but WebSocket`, async (t) => {
    const front = await startBehind(t, startFront);
    const offered = [];
    front.upstream.server.on('upgrade', ({ headers }, socket) => {
      offered.push(headers.upgrade);
      socket.end('HTTP/1.1 426 Upgrade Required\r\nConnection: close\r\nContent-Length: 0\r\n\r\n');
    });
    const offer = (upgrade) => ({
      headers: { upgrade, connection: 'Upgrade, HTTP2-Settings', 'http2-settings': 'AAMAAABk' },
    });
    const others = ['h2c', 'TLS/1.0', 'h2c, websocket', 'websocket, h2c', 'websocket2'];
    await expectStatuses(
      t,
      front,
      others.map((upgrade) => ['/healthz', offer(upgrade), 200]),
    );
    t.same([offered, front.upstream.seen.filter(({ headers }) => headers.upgrade)], [[], []]);
    for (const upgrade of ['WebSocket', ['h2c', 'websocket'], ['websocket', 'h2c']])
      await front.send('/healthz', offer(upgrade));
    t.same([...new Set(offered)], ['websocket']);
  });

  t.test(`${name} lets nobody in while htgate is down`, async (t) => {
    const front = await startBehind(t, startFront);
    await front.server.close({ grace: 0 });
    t.ok((await front.send('/healthz')).status >= 500);
    t.same(front.upstream.seen, []);
  });

  t.test(`behind ${name} a Basic login sets a private cookie, beside the app's own`, async (t) => {
    const app = (request, response) =>
      response.writeHead(200, { 'set-cookie': 'theme=dark', 'cache-control': 'max-age=60' }).end();
    const front = await startBehind(t, startFront, withSession(true), { app });
    const { headers } = await front.send('/', ALICE);
    t.match(headers['set-cookie'].toSorted(), [/^htgate\.staff=/, 'theme=dark']);
    t.match(headers['cache-control'], /private/);

    const cookie = headers['set-cookie'].map((line) => line.split(';')[0]).join('; ');
    const later = await front.send('/admin/x', { headers: { cookie, authorization: 'Bearer abc' } });
    t.match(later, { status: 200, headers: { 'cache-control': /private/ } });
    t.same(later.headers['set-cookie'], ['theme=dark']);
    t.has(front.last().headers, {
      cookie: 'theme=dark',
      authorization: 'Bearer abc',
      'x-forwarded-user': 'alice',
    });
    t.equal((await front.send('/healthz')).headers['cache-control'], 'max-age=60');
  });

  t.test(`form login, whoami, WebSockets and logout work through ${name}`, async (t) => {
    const front = await startBehind(t, startFront, withSession({ login: 'form' }));
    const origin = `http://${front.host}`;
    const { location } = (await front.send('/admin/x?y=1', { headers: { accept: 'text/html' } })).headers;
    t.match(location, /^\/\.htgate\/login\?/);
    const form = { 'content-type': 'application/x-www-form-urlencoded', origin };
    const submit = (headers) =>
      front.send(location, { method: 'POST', headers, body: 'username=alice&password=alice-pw' });
    t.equal((await submit({ ...form, origin: `http://${SITE}:1` })).status, 403);
    const login = await submit(form);
    t.equal(login.headers.location, '/admin/x?y=1');
    const cookie = login.headers['set-cookie'][0].split(';')[0];
    t.has(JSON.parse((await front.send('/.htgate/whoami', { headers: { cookie } })).text), { name: 'alice' });
    t.same(front.upstream.seen, []);

    const greeted = [];
    new WebSocketServer({ server: front.upstream.server }).on('connection', (socket, { headers }) => {
      greeted.push(headers['x-forwarded-user']);
      socket.close();
    });
    const connect = (origin) => new WebSocket(front.url, { origin, headers: { host: front.host, cookie } });
    await t.rejects(once(connect(`http://${SITE}:1`), 'open'), /403/);
    await once(connect(origin), 'close');
    t.same(greeted, ['alice']);

    await expectStatuses(t, front, [['/admin/x', { headers: { cookie } }, 200]]);
    await front.send('/.htgate/logout', { method: 'POST', headers: { cookie, origin } });
    await expectStatuses(t, front, [['/admin/x', { headers: { cookie } }, 401]]);
  });
}

t.test("a client's script name does not reach the app behind a stand-in for Traefik", async (t) => {
  const front = await startBehind(t, startTraefik);
  const statuses = { 'X-Script-Name': 200, SCRIPT_NAME: 200, X_Script_Name: 400, 'X-Script_Name': 400 };
  for (const [name, status] of Object.entries(statuses))
    await expectStatuses(t, front, [['/', { ...BOB, headers: { [name]: '/forged' } }, status]]);
  t.notMatch(front.upstream.seen.flatMap(({ rawHeaders }) => rawHeaders).join(), /forged/);
});

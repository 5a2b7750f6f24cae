import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { WebSocket, WebSocketServer } from 'ws';
import { basic } from '#rig/client';
import { ALICE, BOB } from '#rig/expect';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

t.jobs = 4;

const stream = (_request, response) =>
  response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\n\n');

/** An event stream and a WebSocket; `open` counts how many of the two still are. */
async function connect(gateway, { login, headers }) {
  const events = await gateway.open('/events', { login, headers });
  const socket = new WebSocket(gateway.url.replace('http', 'ws'), {
    origin: gateway.url,
    headers: headers ?? (login && { authorization: basic(login) }),
  });
  await once(socket, 'open');
  const state = { open: 2 };
  for (const connection of [events.resume(), socket])
    connection.on('error', () => undefined).on('close', () => state.open--);
  return state;
}

async function start(t, options) {
  const gateway = await startGateway(t, { app: stream, ...options });
  return { gateway, sockets: new WebSocketServer({ server: gateway.upstream.server }) };
}

const LOSSES = {
  'is removed': () => ['staff.htpasswd', htpasswdOf({ bob: 'bob-pw' })],
  'is locked': () => ['staff.htpasswd', htpasswdOf({ alice: 'alice-pw', bob: 'bob-pw' }).replace(':', ':!')],
  'gets a new password': () => ['staff.htpasswd', htpasswdOf({ alice: 'new', bob: 'bob-pw' })],
  'leaves a group that the app was told of': () => ['staff.htgroup', ''],
  'is ruled out by a new config': ({ textOf }) => [
    'htgate.yaml',
    textOf({ routes: [{ path: '/**', require: { users: 'bob' } }] }),
  ],
};

for (const [loss, change] of Object.entries(LOSSES)) {
  t.test(`a user who ${loss} loses open streams and WebSockets, and others keep theirs`, async (t) => {
    const { gateway, sockets } = await start(t);
    const bob = await connect(gateway, BOB);
    const alice = await connect(gateway, ALICE);
    const [name, text] = change(gateway);
    writeFileSync(join(gateway.folder, name), text);
    await until('both ends are closed', () => alice.open === 0 && sockets.clients.size === 1);
    t.equal(bob.open, 2);
    t.same(
      gateway.logs.filter(({ reason }) => reason === 'revoked').map(({ user }) => user),
      ['alice', 'alice'],
    );
  });
}

t.test('anonymous streams end when their route stops being public', async (t) => {
  const { gateway } = await start(t, { config: { routes: [{ path: '/**', require: 'public' }] } });
  const anonymous = await connect(gateway, {});
  writeFileSync(join(gateway.folder, 'htgate.yaml'), gateway.textOf({}));
  await t.resolves(until('they are closed', () => anonymous.open === 0));
});

t.test('streams end with the session that admitted them', async (t) => {
  const time = { now: 1e12 };
  const config = { realms: { staff: { htpasswd: 'staff.htpasswd', session: true } } };
  const { gateway } = await start(t, { config, clock: () => time.now });
  const first = (await gateway.open('/', ALICE)).on('error', () => undefined);
  const byCookie = await connect(gateway, {
    headers: { cookie: first.headers['set-cookie'][0].split(';')[0] },
  });
  time.now += 12 * 3_600_000;
  await t.resolves(until('they are closed', () => byCookie.open === 0));
});

t.test('a new session secret ends the streams that cookies of its realm admitted', async (t) => {
  const realm = (letter) => ({ htpasswd: 'staff.htpasswd', session: { secret: letter.repeat(40) } });
  const configWith = (letter) => ({
    realms: { staff: realm(letter), other: realm('o') },
    routes: [
      { path: '/**', host: 'other.test', realm: 'other' },
      { path: '/**', realm: 'staff' },
    ],
  });
  const { gateway } = await start(t, { config: configWith('a') });
  const cookieAt = async (host) => {
    const first = (await gateway.open('/', { ...ALICE, headers: { host } })).on('error', () => undefined);
    return first.headers['set-cookie'][0].split(';')[0];
  };
  const headers = { host: 'other.test', cookie: await cookieAt('other.test') };
  const kept = (await gateway.open('/', { headers })).on('error', () => undefined).resume();
  const byCookie = await connect(gateway, { headers: { cookie: await cookieAt('a.test') } });
  writeFileSync(join(gateway.folder, 'htgate.yaml'), gateway.textOf(configWith('b')));
  await until('they are closed', () => byCookie.open === 0);
  t.notOk(kept.destroyed);
});

t.test('an ask service is asked again when the question changes or its answer is old', async (t) => {
  const state = { now: 0, status: 204 };
  const service = await startUpstream(t, (_request, response) => response.writeHead(state.status).end());
  const config = { routes: [{ path: '/**', require: { ask: service.url } }] };
  const { gateway } = await start(t, { config, clock: () => state.now });
  const bob = await connect(gateway, BOB);
  writeFileSync(join(gateway.folder, 'staff.htgroup'), 'more: bob\n');
  await until('it is asked about the new group', () => service.seen.length === 4);
  t.equal(bob.open, 2);
  state.status = 403;
  await t.resolves(until('they are closed', () => (state.now += 1000) && bob.open === 0));
});

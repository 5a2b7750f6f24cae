import { once } from 'node:events';
import { join } from 'node:path';
import t from 'tap';
import { WebSocket, WebSocketServer } from 'ws';
import { basic } from '#rig/client';
import { ALICE, BOB } from '#rig/expect';
import { writeFinished } from '#rig/folder';
import { htpasswdOf, startQuickGateway } from '#rig/gateway';
import { cookiesOf, postForm } from '#rig/site';
import { cookieOf, isCut, openStream, roundsPassed, streamingApp } from '#rig/streams';
import { startTeam } from '#rig/team';
import { QUICK_TIMER } from '#rig/timer';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

t.jobs = 4;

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
  const gateway = await startQuickGateway(t, { app: streamingApp, ...options });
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
    writeFinished(join(gateway.folder, name), text);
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
  writeFinished(join(gateway.folder, 'htgate.yaml'), gateway.textOf({}));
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
  writeFinished(join(gateway.folder, 'htgate.yaml'), gateway.textOf(configWith('b')));
  await until('they are closed', () => byCookie.open === 0);
  t.notOk(kept.destroyed);
});

t.test('an ask service is asked again when the question changes or its answer is old', async (t) => {
  const state = { now: 0, status: 204 };
  const service = await startUpstream(t, (_request, response) => response.writeHead(state.status).end());
  const config = { routes: [{ path: '/**', require: { ask: service.url } }] };
  const { gateway } = await start(t, { config, clock: () => state.now });
  const bob = await connect(gateway, BOB);
  writeFinished(join(gateway.folder, 'staff.htgroup'), 'more: bob\n');
  await until('it is asked about the new group', () => service.seen.length === 4);
  t.equal(bob.open, 2);
  state.status = 403;
  await t.resolves(until('they are closed', () => (state.now += 1000) && bob.open === 0));
});

t.test('a service that hangs delays no revocation that does not need it', async (t) => {
  const state = { now: 0, hangs: false, status: 204 };
  const slow = await startUpstream(t, (_request, response) => state.hangs || response.writeHead(204).end());
  const quick = await startUpstream(t, (_request, response) => response.writeHead(state.status).end());
  const routes = [
    { path: '/slow/**', require: { ask: slow.url } },
    { path: '/quick', require: { ask: quick.url } },
    { path: '/**' },
  ];
  const { gateway } = await start(t, { config: { routes }, clock: () => state.now });
  const lost = await Promise.all([
    openStream(gateway, '/', ALICE),
    openStream(gateway, '/slow/alice', ALICE),
    openStream(gateway, '/quick', BOB),
  ]);
  const kept = await Promise.all(
    Array.from({ length: 20 }, (_, at) => openStream(gateway, `/slow/${at}`, BOB)),
  );
  state.hangs = true;
  await until('16 questions hang', () => (state.now += 60_000) && slow.seen.length >= 21 + 16);

  state.status = 403;
  state.now += 60_000;
  writeFinished(join(gateway.folder, 'staff.htpasswd'), htpasswdOf({ bob: 'bob-pw' }));
  await gateway.server.reload();
  await until('the three are closed', () => lost.every(isCut));
  t.equal(kept.filter(isCut).length, 0, 'before any question has timed out');
  t.equal(slow.seen.length, 21 + 16);
});

async function startWithSessions(t) {
  const time = { now: 1e12 };
  const config = {
    realms: { staff: { htpasswd: 'staff.htpasswd', session: { lifetime: '1m' } } },
    throttle: { failures: 3 },
  };
  const gateway = await startQuickGateway(t, { app: streamingApp, config, clock: () => time.now });
  const headers = await cookieOf(gateway, ALICE.login);
  return { gateway, time, headers, openWith: (login) => openStream(gateway, '/', { login, headers }) };
}

t.test(
  'a right password keeps a transfer open past the expiry of its cookie, until it changes',
  async (t) => {
    const { gateway, time, openWith } = await startWithSessions(t);
    const kept = await Promise.all(Array.from({ length: 10 }, () => openWith(ALICE.login)));
    const stale = await Promise.all(Array.from({ length: 10 }, () => openWith('alice:former')));
    const bare = await openWith(undefined);
    await roundsPassed(gateway);
    time.now += 60_000;
    await until('the others are closed', () => [bare, ...stale].every(isCut));
    await roundsPassed(gateway);
    t.equal(kept.filter(isCut).length, 0);
    t.equal((await gateway.send('/short', ALICE)).status, 200, 'and she is not throttled');
    writeFinished(join(gateway.folder, 'staff.htpasswd'), htpasswdOf({ alice: 'new' }));
    await until('they are closed', () => kept.every(isCut));
  },
);

t.test('a logout cuts a transfer that also carried a right password', async (t) => {
  const { gateway, time, headers, openWith } = await startWithSessions(t);
  const transfer = await openWith(ALICE.login);
  await gateway.send('/.htgate/logout', { method: 'POST', headers: { ...headers, origin: gateway.url } });
  time.now += 60_000;
  await t.resolves(until('it is closed', () => isCut(transfer)));
});

t.test('passwords sent beside a cookie are guesses like any other', async (t) => {
  const { gateway, time, openWith } = await startWithSessions(t);
  const guesses = [];
  for (const guess of [1, 2, 3, 4, 5, 6, 7, 8, 'alice-pw']) guesses.push(await openWith(`alice:${guess}`));
  await roundsPassed(gateway);
  time.now += 60_000;
  await until('all are closed, the right one too', () => guesses.every(isCut));
  t.equal((await gateway.send('/short', ALICE)).status, 429);
});

const ENDINGS = {
  'a logout': async (team) =>
    team.post('/.htgate/logout', {}, { headers: await cookieOf(team, ALICE.login) }),
  'a logout with the expired cookie': (team, headers) => team.post('/.htgate/logout', {}, { headers }),
  'a logout with the password': (team) => team.post('/.htgate/logout', {}, ALICE),
  '`user logout`': (team) => team.edit(({ profiles }) => profiles.logOut('alice')),
};

for (const [ending, end] of Object.entries(ENDINGS)) {
  t.test(`${ending} cuts streams that a password has kept open past their session`, async (t) => {
    const team = await startTeam(t, {
      timer: QUICK_TIMER,
      app: streamingApp,
      realm: { session: true, second_factor: 'off' },
    });
    const headers = await cookieOf(team, ALICE.login);
    const streams = [await openStream(team, '/', { ...ALICE, headers }), await openStream(team, '/', ALICE)];
    team.time.now += 13 * 3_600_000;
    await roundsPassed(team);
    t.notOk(streams.some(isCut));
    await end(team, headers);
    await t.resolves(until('they are closed', () => streams.every(isCut)));
  });
}

t.test('a stream that began a session ends with its logout, and not with that of another', async (t) => {
  const { gateway, headers } = await startWithSessions(t);
  const logOut = ({ cookie }) => postForm(gateway.url, '/.htgate/logout', {}, { headers: { cookie } });
  const stream = await openStream(gateway, '/', ALICE);
  await logOut(headers);
  await roundsPassed(gateway);
  t.notOk(isCut(stream));
  await logOut(cookiesOf(stream).headers);
  await t.resolves(until('it is closed', () => isCut(stream)));
});

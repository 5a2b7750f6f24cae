import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { WebSocket, WebSocketServer } from 'ws';
import { basic, send } from '#rig/client';
import { writeFinished } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { cookiesOf } from '#rig/site';
import { roundsPassed } from '#rig/streams';
import { startTeam } from '#rig/team';
import { QUICK_TIMER } from '#rig/timer';
import { until } from '#rig/until';

const DAY = 86_400_000;
const [OLD_HASH] = htpasswdOf({ alice: 'alice-pw' }).match(/\{.*/);

/** Each is tried with what alice held before the change: her password, a cookie, a token and an invitation. */
const WAYS = [
  'Basic',
  'form',
  'cookie',
  'token',
  'invitation',
  'WebSocket by password',
  'WebSocket by cookie',
  'WebSocket by token',
  'forward-auth by password',
  'forward-auth by cookie',
  'forward-auth by token',
  'account page by password',
  'account page by cookie',
  'account page by token',
  'console by password',
  'console by cookie',
  'console by token',
];

/** The ways in that each proof opens while it is valid. A way that is missing here must always refuse. */
const OPENED_BY = {
  password: ['Basic', 'form', ...WAYS.filter((way) => way.endsWith(' by password'))],
  cookie: ['cookie', 'WebSocket by cookie', 'forward-auth by cookie', 'account page by cookie'],
  token: ['token', 'WebSocket by token', 'forward-auth by token'],
  invitation: ['invitation'],
};

const profileFile = ({ folder }) => join(folder, 'staff.profiles');
const rewriteUsers = ({ folder }, users) =>
  writeFinished(join(folder, 'staff.htpasswd'), htpasswdOf({ ...users, bob: 'bob-pw' }));
async function outlastGrace(team) {
  await team.server.reload();
  team.time.now += 6000;
  await until('the realm is down', async () => (await team.send('/')).status === 503);
}

// For each state: the proofs that are still valid, and the change that leads there.
const STATES = {
  active: [['password', 'cookie', 'token', 'invitation'], () => undefined],
  'expiring later': [
    ['password', 'cookie', 'token', 'invitation'],
    (team) => team.edit(({ profiles }) => profiles.setExpiry('alice', team.time.now + 1)),
  ],
  locked: [[], (team) => team.edit(({ users }) => users.lockUser('alice'))],
  'locked and unlocked': [
    ['password', 'token'],
    async (team) => {
      await team.edit(({ users }) => users.lockUser('alice'));
      await team.edit(({ users }) => users.unlockUser('alice'));
    },
    'streams may have been cut',
  ],
  expired: [
    [],
    async (team) => {
      await team.edit(({ profiles }) => profiles.setExpiry('alice', team.time.now + 1));
      team.time.now++;
    },
  ],
  'expired and extended': [
    ['password', 'token', 'invitation'],
    async (team) => {
      await team.edit(({ profiles }) => profiles.setExpiry('alice', team.time.now));
      await team.edit(({ profiles }) => profiles.setExpiry('alice', team.time.now + DAY));
    },
    'streams may have been cut',
  ],
  removed: [[], (team) => team.edit(({ users }) => users.removeUser('alice'))],
  'removed and added again with the same hash': [
    ['password'],
    (team) =>
      team.edit(async ({ users }) => {
        await users.removeUser('alice');
        await users.addUser('alice', { hash: OLD_HASH }, { groups: ['admins'] });
      }),
    'streams may have been cut',
  ],
  'renamed, and the name given to someone else': [
    [],
    (team) =>
      team.edit(async ({ users }) => {
        await users.renameUser('alice', 'alicia');
        await users.addUser('alice', { password: 'not-hers' }, { groups: ['admins'] });
      }),
  ],
  'with a new password': [
    [],
    (team) => team.edit(({ users }) => users.setPassword('alice', { password: 'another-pw' })),
  ],
  'with a new password from another tool': [
    [],
    (team) => team.edit(() => rewriteUsers(team, { alice: 'another-pw' })),
  ],
  'logged out by an admin': [
    ['password', 'token', 'invitation'],
    (team) => team.edit(({ profiles }) => profiles.logOut('alice')),
  ],
  'with a second factor': [['token'], (team) => team.enrol('alice')],
  'with a second factor that was reset': [
    ['password', 'token', 'invitation'],
    async (team) => {
      await team.enrol('alice');
      await team.edit(({ profiles }) => profiles.removeFactor('alice'));
    },
    'streams may have been cut',
  ],
  'without the second factor that has become required': [
    ['token'],
    (team) =>
      team.edit(() =>
        writeFinished(
          join(team.folder, 'htgate.yaml'),
          team.read('htgate.yaml').replace('optional', 'required'),
        ),
      ),
  ],
  'whose profile file is missing': [
    [],
    (team) => {
      rmSync(profileFile(team));
      return outlastGrace(team);
    },
  ],
  'whose profile file is half written': [
    [],
    (team) => {
      writeFinished(profileFile(team), readFileSync(profileFile(team), 'utf8').replace(/\[end]\n$/, ''));
      return outlastGrace(team);
    },
  ],
  'whose profile file is emptied': [
    [],
    (team) => {
      writeFinished(profileFile(team), '');
      return outlastGrace(team);
    },
  ],
};

function openSocket(t, { url }, headers) {
  const socket = new WebSocket(url.replace('http', 'ws'), { headers, origin: url });
  t.teardown(() => socket.terminate());
  return once(socket, 'open').then(
    () => socket.on('error', () => undefined),
    () => undefined,
  );
}

t.jobs = 4;
for (const [state, [validProofs, change, streamsMayBeCut]] of Object.entries(STATES)) {
  t.test(`every way in, for a user ${state}`, async (t) => {
    const config = { forward_auth: { listen: 0 }, throttle: false };
    const team = await startTeam(t, { config, timer: QUICK_TIMER });
    new WebSocketServer({ server: team.upstream.server });
    const { token } = await team.edit(({ profiles }) => profiles.addToken('alice', 'ci'));
    const { target } = await team.edit(({ invite }) => invite('alice'));
    const proofs = {
      password: { authorization: basic('alice:alice-pw') },
      cookie: (await team.logIn('alice')).headers,
      token: { authorization: basic(`alice:${token}`) },
    };
    const byEach = (attempt) => Promise.all(Object.values(proofs).map(attempt));
    const earlier = await byEach((headers) => openSocket(t, team, headers));
    await change(team);

    const admits = async (url, path, headers) => (await send(url, path, { headers })).status === 200;
    const yieldsSession = async (response) =>
      response.headers['set-cookie'] !== undefined && admits(team.url, '/', cookiesOf(response).headers);
    const check = { 'x-forwarded-method': 'GET', 'x-forwarded-host': 'app.test', 'x-forwarded-uri': '/' };
    const [byPassword, byCookie, byToken] = await byEach((headers) => admits(team.url, '/', headers));
    const results = [
      byPassword,
      await yieldsSession(await team.askCode('alice')),
      byCookie,
      byToken,
      undefined,
      ...(await byEach(async (headers) => Boolean(await openSocket(t, team, headers)))),
      ...(await byEach((headers) => admits(team.urls.forwardAuth, '/check', { ...check, ...headers }))),
      ...(await byEach((headers) => admits(team.url, '/.htgate/account', headers))),
      ...(await byEach((headers) => admits(team.urls.console, '/users', headers))),
    ];

    const expected = WAYS.map((way) => validProofs.some((proof) => OPENED_BY[proof].includes(way)));
    const [kept, cut] = [true, false].map((wanted) => earlier.filter((_, at) => expected[5 + at] === wanted));
    await until('the sockets without access are cut', () =>
      cut.every(({ readyState }) => readyState !== WebSocket.OPEN),
    );
    if (kept.length > 0 && !streamsMayBeCut) {
      if (cut.length === 0) await roundsPassed(team);
      t.ok(
        kept.every(({ readyState }) => readyState === WebSocket.OPEN),
        'the other sockets stay open',
      );
    }
    // Last, since it changes the password.
    results[4] = await yieldsSession(
      await team.post(target, { password: 'invited-pw', again: 'invited-pw' }),
    );
    const named = (cells) => Object.fromEntries(WAYS.map((way, at) => [way, cells[at]]));
    t.strictSame(named(results), named(expected));
  });
}

import { cpSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { SESSIONS } from '#dist/auth/kept-files';
import { LAST_LOGINS } from '#dist/auth/last-logins';
import { StateDir } from '#dist/files/state-dir';
import { StateWriter } from '#dist/files/state-writer';
import { runCli } from '#rig/cli';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { failWith } from '#rig/faults';
import { makeFolder } from '#rig/folder';
import { CONSOLE, cookiesOf } from '#rig/site';
import { codeFor, startTeam, STEP, TEAM_REALM } from '#rig/team';
import { until } from '#rig/until';

const start = (t, state, options) =>
  startTeam(t, { ...options, config: { state_dir: state, ...options?.config } });

/** The folder as a kill at this moment would leave it. */
function copyOf(t, state) {
  const copy = makeFolder(t);
  cpSync(state, copy, { recursive: true, filter: (path) => !path.includes('.htgate-') });
  return copy;
}

t.test('sessions, logouts and used codes outlast a kill, with no secret in the config', async (t) => {
  const state = makeFolder(t);
  const first = await start(t, state);
  const { secret, session } = await first.enrol('alice');
  const ended = await first.logIn('bob');
  await first.post('/.htgate/logout', {}, ended);
  const code = codeFor(secret, first.time.now);
  t.equal((await first.answer(await first.askCode('alice'), code)).status, 303);

  const files = { 'staff.profiles': first.read('staff.profiles') };
  const second = await start(t, copyOf(t, state), { files, time: first.time });
  await expectStatuses(t, second, [
    ['/', session, 200],
    ['/', ended, 401],
  ]);
  t.equal((await second.answer(await second.askCode('alice'), code)).status, 403);
  await first.server.close();
  t.same(
    readdirSync(state).map((name) => statSync(join(state, name)).mode & 0o777),
    [0o600, 0o600, 0o600],
  );
});

t.test(
  'a known client stays known, so guesses from elsewhere do not shut it out after a restart',
  async (t) => {
    const [state, config] = [makeFolder(t), { throttle: { failures: 1 } }];
    const first = await start(t, state, { config });
    await first.send('/', ALICE);
    await first.server.close();
    const second = await start(t, state, { config });
    for (let at = 2; at < 12; at++) await second.send('/', { login: `alice:${at}`, from: `127.0.0.${at}` });
    await expectStatuses(t, second, [
      ['/', { ...ALICE, from: '127.0.0.99' }, 429],
      ['/', ALICE, 200],
    ]);
  },
);

t.test('last logins are written in the background, and only for users who got in', async (t) => {
  const state = makeFolder(t);
  const team = await start(t, state);
  const began = team.time.now;
  const { token } = await team.edit(({ profiles }) => profiles.addToken('alice', 'ci'));
  team.time.now += 5000;
  await team.send('/', { login: 'bob:wrong' });
  await team.send('/', { login: `alice:${token}` });
  const read = () => new StateDir(state).read(LAST_LOGINS);
  await until('it is written', async () => (await read())?.get('staff', 'alice'));
  t.same((await read()).toJSON(), { since: began, users: [['staff', 'alice', began + 5000]] });
  await team.server.close();

  const later = await start(t, state, { time: { now: began + 1e6 } });
  await later.send('/', BOB);
  await later.server.close();
  t.match((await read()).toJSON(), {
    since: began,
    users: [
      ['staff', 'alice'],
      ['staff', 'bob', began + 1e6],
    ],
  });
});

/** From now on no file can be made in a `state_dir`. With `EIO`, none can be overwritten either. */
const fillDisk = (t, code = 'ENOSPC') =>
  failWith(t, 'open', code, code === 'EIO' ? /sessions\.json/ : /\.json\.htgate-/);

const TWO_REALMS = {
  console: { ...CONSOLE, realm: 'staff' },
  realms: {
    staff: TEAM_REALM,
    shared: { htpasswd: 'staff.htpasswd', session: { secret: 's'.repeat(32) } },
  },
  routes: [
    { path: '/shared', realm: 'shared' },
    { path: '/**', realm: 'staff' },
  ],
};

t.test('on a full disk, each logout that was reported as done outlasts a restart', async (t) => {
  const state = makeFolder(t);
  const team = await start(t, state, { config: TWO_REALMS });
  const logIn = async (at) => ({ at, ...cookiesOf(await team.send(at, BOB)) });
  const [done, kept] = [[await logIn('/'), await logIn('/shared')], await logIn('/shared')];
  for (const session of done) await team.post('/.htgate/logout', {}, session);
  const emptyDisk = fillDisk(t);
  let last, response;
  do {
    last = await logIn(done.length % 2 ? '/' : '/shared');
    response = await team.post('/.htgate/logout', {}, last);
  } while (response.status === 200 && done.push(last) < 500);
  t.ok(done.length > 100, 'the room that was set aside takes the first ones');
  t.match(response, { status: 503, text: 'a copy of the cookie may still work' });
  t.match(response.headers['set-cookie'], [/^htgate\.staff=; /, /^htgate\.shared=; /]);
  t.ok(await team.logged({ level: 'error' }));
  const again = { headers: { ...last.headers, accept: 'application/json' } };
  t.equal((await team.post('/.htgate/logout', {}, again)).status, 503, 'nor is a second try');
  await expectStatuses(t, team, [[last.at, last, 401]]);

  const restarted = await start(t, copyOf(t, state), { config: TWO_REALMS });
  const statuses = await Promise.all(done.map(async (one) => (await restarted.send(one.at, one)).status));
  t.same(new Set(statuses), new Set([401]));
  await expectStatuses(t, restarted, [['/shared', kept, 200]]);

  emptyDisk();
  t.equal((await team.post('/.htgate/logout', {}, again)).status, 200);
  const later = await start(t, copyOf(t, state), { config: TWO_REALMS });
  await expectStatuses(t, later, [[last.at, last, 401]]);
});

t.test('no code passes while it cannot be stored as used', async (t) => {
  const team = await start(t, makeFolder(t));
  const { secret } = await team.enrol('alice');
  const mend = fillDisk(t, 'EIO');
  const page = await team.askCode('alice');
  for (const code of [codeFor(secret, team.time.now), 'wrong'])
    t.equal((await team.answer(page, code)).status, 503);
  mend();
  t.equal((await team.answer(page, codeFor(secret, team.time.now + STEP))).status, 303);
});

t.test('a logout beside 100,000 others leaves what is stored of them untouched', async (t) => {
  const expires = Date.now() + 3_600_000;
  const logouts = Array.from({ length: 100_000 }, (_, n) => ({
    realm: 'staff',
    name: `u${n}`,
    id: 'a',
    expires,
  }));
  const data = { secret: 's'.repeat(32), logouts, codes: [] };
  const state = makeFolder(t, { 'sessions.json': JSON.stringify({ format: 1, data }) });
  const team = await start(t, state);
  const { ino } = statSync(join(state, 'sessions.json'));
  await team.post('/.htgate/logout', {}, await team.logIn('alice'));
  t.equal(statSync(join(state, 'sessions.json')).ino, ino);
  t.equal((await new StateDir(state).read(SESSIONS)).entries.length, 100_001);
});

t.test('a restart under a wrong date brings no session back', async (t) => {
  const [state, time] = [makeFolder(t), { now: Date.now() }];
  const first = await start(t, state, { time });
  const ended = [await first.logIn('alice'), await first.logIn('alice')];
  for (const session of ended) await first.post('/.htgate/logout', {}, session);
  await first.server.close();
  const ahead = await start(t, state, { time: { now: time.now + 400 * 86_400_000 } });
  await ahead.post('/.htgate/logout', {}, await ahead.logIn('bob'));
  await ahead.server.close();
  const back = await start(t, state, { time });
  await expectStatuses(t, back, [
    ...ended.map((session) => ['/', session, 401]),
    ['/', await back.logIn('alice'), 200],
  ]);
});

t.test('a damaged file stops the start, and is left as it is', async (t) => {
  for (const name of ['sessions.json', 'logins.json', 'clients.json']) {
    const state = makeFolder(t, { [name]: '{"format":1,"data":{"secret":"short"}}' });
    await t.rejects(start(t, state), { message: new RegExp(`${name}: this file is damaged`) });
    t.same(readdirSync(state), [name]);
    const cwd = makeFolder(t, {
      'htgate.yaml': `upstream: http://app\nstate_dir: ${state}\nroutes: [{ path: /**, require: public }]\n`,
    });
    t.match(await runCli(['check'], { cwd }), { code: 1, stdout: `${name}: this file is damaged` });
  }
});

t.test('changes made during a write are in the next one, and a failure is reported once', async (t) => {
  const path = join(makeFolder(t), 'state');
  const [dir, file, errors] = [new StateDir(path), { name: 'n.json', format: 1, parse: (data) => data }, []];
  let value = 0;
  const writer = new StateWriter(
    () => dir.write(file, value),
    (error) => errors.push(error),
  );
  writeFileSync(path, 'in the way');
  t.same([await writer.write(), await writer.write(), errors.length], [false, false, 1]);
  rmSync(path);
  mkdirSync(path);
  const first = writer.write();
  await Promise.resolve();
  value = 1;
  await writer.write();
  t.same([await first, await dir.read(file)], [true, 1]);
  await writer.close();
});

t.test('a server that stops late does not undo a logout at the one that has taken over', async (t) => {
  const state = makeFolder(t);
  const [old, next] = [await start(t, state), await start(t, state)];
  const session = await next.logIn('alice');
  await next.post('/.htgate/logout', {}, session);
  await old.server.close();
  await expectStatuses(t, await start(t, copyOf(t, state)), [['/', session, 401]]);
});

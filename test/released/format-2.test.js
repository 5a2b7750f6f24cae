// 2/ holds a whole site as version 0.2.0 made it, and the test secrets that go with it. It must never be edited.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runCli } from '#rig/cli';
import { expectStatuses } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { postForm } from '#rig/site';
import { codeFor, STEP, ticketOf } from '#rig/team';

const FOLDER = join(import.meta.dirname, '2');
const FILES = Object.fromEntries(
  readdirSync(FOLDER)
    .filter((name) => name !== 'state')
    .map((name) => [name, readFileSync(join(FOLDER, name), 'utf8')]),
);
const made = JSON.parse(FILES['secrets.json']);
const as = (name) => ({ login: `${name}:${name}-password` });
const cookieRows = (cookies, status) =>
  Object.entries(cookies).map(([path, cookie]) => [path, { headers: { cookie } }, status]);

t.test('its files and its state mean what they did, at the first start and at the next', async (t) => {
  const STATE = makeFolder(t);
  cpSync(join(FOLDER, 'state'), STATE, { recursive: true });
  for (const start of [1, 2]) {
    const gateway = await startGateway(t, { files: FILES, env: { STATE }, clock: () => made.madeAt });
    await expectStatuses(t, gateway, [
      ...cookieRows(made.live, 200),
      ...cookieRows(made.ended, 401),
      ['/', as('bob'), 200],
      ['/', { login: `zoë k:${made.token}` }, 200],
      ['/', as('eve'), 401],
      ['/', as('alice'), 401],
      ['/directory/', as('bob'), 503],
    ]);
    t.equal((await gateway.send(made.invitation)).status, 200);
    t.match((await gateway.send('/devices/')).headers['www-authenticate'], /^Digest realm="Devices"/);

    const post = (fields) => postForm(gateway.url, '/.htgate/login?realm=staff', fields);
    const tryCode = async (username, code) =>
      (await post({ ...ticketOf(await post({ username, password: `${username}-password` })), code })).status;
    t.equal(await tryCode('alice', made.alice.usedCode), 403);
    t.equal(await tryCode('alice', codeFor(made.alice.secret, made.madeAt + STEP)), start === 1 ? 303 : 403);
    t.equal(await tryCode('gus', codeFor(made.gus.secret, made.madeAt + STEP)), 429);
    t.equal(await tryCode('alice', made.alice.recoveryCode), 303);
    await gateway.server.close();
  }
});

t.test('commands read it, and an edit keeps every other line of its profile file', async (t) => {
  const cwd = makeFolder(t, FILES);
  const env = { UPSTREAM: 'http://app', STATE: join(FOLDER, 'state') };
  const htgate = (...args) => runCli([...args, '--realm', 'staff'], { cwd, env });
  t.match(await htgate('user', 'show', 'bob'), {
    code: 0,
    stdout: new Date(made.madeAt).toISOString().slice(0, 10),
  });
  t.match(await htgate('user', 'expire', 'bob', '2099-01-01'), { code: 0 });
  const lines = readFileSync(join(cwd, 'staff.profiles'), 'utf8').split('\n');
  t.equal(lines.filter((line) => !line.startsWith('bob expires')).join('\n'), FILES['staff.profiles']);
});

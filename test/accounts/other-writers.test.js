import { closeSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { createServer, loadConfig, openUserFile } from 'htgate';
import t from 'tap';
import { runCli } from '#rig/cli';
import { send } from '#rig/client';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { startConsole, startSite } from '#rig/site';
import { until } from '#rig/until';

// The whole product beside a real slow writer. These tests wait in real time, so a few run at once.
t.jobs = 4;

const BOB = { login: 'bob:bob-pw' };
const NOT_BANNED = { not: { groups: 'banned' } };
const [HEAD, BANS] = [`# ${'x'.repeat(40)}\nadmins: alice\n`, 'banned: bob\n'];

/** Empties a file and writes `head`, as `slow-command > file` does. Call the result to write the rest. */
function beginWriting(path, head) {
  const descriptor = openSync(path, 'w');
  writeSync(descriptor, head);
  return (rest) => (writeSync(descriptor, rest), closeSync(descriptor));
}

/** Runs `action` while the file holds only `head`. The rest comes when it has ended, or is clearly waiting. */
async function whileHalfWritten(path, head, rest, action, wait = 1500) {
  const finish = beginWriting(path, head);
  const acting = action();
  await Promise.race([acting, pause(wait)]).finally(() => finish(rest));
  return acting;
}

const BACKUP = htpasswdOf(Object.fromEntries(Array.from({ length: 600 }, (_, at) => [`u${at}`, 'pw'])));
for (const [command, run] of Object.entries({
  'user add': (cwd) => runCli('user add new --file users --generate --cost 4'.split(' '), { cwd }),
  htpasswd: (cwd) => runCli('htpasswd -b users new pw'.split(' '), { cwd }),
  'the library': (cwd) => openUserFile(join(cwd, 'users')).add('new', { hash: '{PLAIN}x' }),
})) {
  t.test(`${command} loses nobody while a backup is being put back`, async (t) => {
    const folder = makeFolder(t, { users: BACKUP });
    const attempt = () => run(folder).catch(({ message }) => ({ stderr: message }));
    const { stderr } = await whileHalfWritten(join(folder, 'users'), '', BACKUP, attempt, 3000);
    // On a busy machine, the writer may outlast its patience.
    if (stderr?.includes('still writing')) await run(folder);
    const names = readFileSync(join(folder, 'users'), 'utf8').match(/^\w+/gm);
    t.same([names.length, names.at(-1)], [601, 'new']);
  });
}

t.test('a listing waits for the whole file', async (t) => {
  const path = join(makeFolder(t), 'users');
  t.equal((await whileHalfWritten(path, 'a:!\n', BACKUP, () => openUserFile(path).list())).length, 601);
});

const TWO_REALMS = {
  config: {
    realms: {
      staff: { htpasswd: 'staff.htpasswd', htgroup: 'staff.htgroup', account: true },
      other: { htpasswd: 'other.htpasswd', htgroup: 'other.htgroup' },
    },
    routes: [
      { path: '/other/**', realm: 'other', require: NOT_BANNED },
      { path: '/**', realm: 'staff' },
    ],
  },
  files: { 'other.htpasswd': htpasswdOf({ bob: 'bob-pw' }), 'other.htgroup': BANS },
};

t.test('a password change puts no half-written file of another realm in force', async (t) => {
  const site = await startSite(t, TWO_REALMS);
  const finish = beginWriting(join(site.folder, 'other.htgroup'), HEAD);
  t.teardown(() => finish(BANS));
  const fields = { current: 'alice-pw', password: 'a-new-one', again: 'a-new-one' };
  t.equal((await site.post('/.htgate/account?realm=staff', fields, { login: 'alice:alice-pw' })).status, 200);
  t.equal((await site.send('/other/', BOB)).status, 403);
  t.equal((await site.send('/', { login: 'alice:a-new-one' })).status, 200);
});

const BANNING = {
  config: { routes: [{ path: '/**', require: NOT_BANNED }] },
  files: { 'staff.htgroup': HEAD + BANS },
};

t.test('a console edit keeps the part of a group file that is yet to be written', async (t) => {
  const site = await startConsole(t, BANNING);
  const add = () => site.change('/user?name=alice', 'add-member', { group: 'ops' });
  await whileHalfWritten(join(site.folder, 'staff.htgroup'), HEAD, BANS, add);
  t.match(site.read('staff.htgroup'), /\nbanned: bob\nops: alice\n$/);
});

t.test('a rehash neither cuts a user file short nor forces a group file', async (t) => {
  const realms = { staff: { htpasswd: 'staff.htpasswd', htgroup: 'staff.htgroup', rehash: true } };
  const site = await startSite(t, { ...BANNING, config: { ...BANNING.config, realms } });
  const finish = beginWriting(join(site.folder, 'staff.htgroup'), `${HEAD}${HEAD}`);
  t.teardown(() => finish(BANS));
  const logIn = () => site.send('/', { login: 'alice:alice-pw' });
  const [alice, bob] = [htpasswdOf({ alice: 'alice-pw' }), htpasswdOf({ bob: 'bob-pw' })];
  t.equal((await whileHalfWritten(join(site.folder, 'staff.htpasswd'), alice, bob, logIn)).status, 200);
  t.match(site.read('staff.htpasswd'), bob);
  await until('the whole user file is live', async () => (await site.send('/', BOB)).status !== 401);
  t.equal((await site.send('/', BOB)).status, 403);
});

/** A config as text, and the place at which it is valid but lets bob in. */
function cutConfig({ textOf }) {
  const keys = Object.entries(JSON.parse(textOf({}))).map(
    ([key, value]) => `${key}: ${JSON.stringify(value)}\n`,
  );
  return [`${keys.join('')}routes:\n  - path: /**\n`, `    require: ${JSON.stringify(NOT_BANNED)}\n`];
}

for (const [name, parts] of [
  ['staff.htgroup', () => [HEAD + HEAD, BANS]],
  ['htgate.yaml', cutConfig],
]) {
  t.test(`a reload waits for the rest of ${name}`, async (t) => {
    const site = await startGateway(t, BANNING);
    const reload = async () => [await site.server.reload(), (await site.send('/', BOB)).status];
    t.same(await whileHalfWritten(join(site.folder, name), ...parts(site), reload), [true, 403]);
  });

  t.test(`the start waits for the rest of ${name}`, async (t) => {
    const site = await startGateway(t, BANNING);
    async function start() {
      const config = await loadConfig({ file: join(site.folder, 'htgate.yaml'), env: {} });
      const server = await createServer(config, { logStream: { write: () => {} } });
      t.teardown(() => server.close({ grace: 0 }));
      return (await send((await server.listen()).proxy, '/', BOB)).status;
    }
    t.equal(await whileHalfWritten(join(site.folder, name), ...parts(site), start), 403);
  });
}

t.test('loading waits for a file that the config draws on', async (t) => {
  const folder = makeFolder(t);
  const env = { HTGATE_UPSTREAM: 'http://127.0.0.1:1', HTGATE_USERS_FILE: join(folder, 'users') };
  const load = () => loadConfig({ env, cwd: folder });
  const config = await whileHalfWritten(env.HTGATE_USERS_FILE, 'a:{PLAIN}1\n', 'b:{PLAIN}2\n', load);
  t.equal([...config.realms.values()][0].accounts.users.length, 2);
});

t.test("the wildcard's users stay out while a host's file is missing", async (t) => {
  const site = await startGateway(t, {
    config: { realms: { sites: { htpasswd_dir: 'hosts' } } },
    files: { 'hosts/a.test': htpasswdOf({ alice: 'pw' }), 'hosts/*.test': htpasswdOf({ bob: 'bob-pw' }) },
  });
  rmSync(join(site.folder, 'hosts/a.test'));
  await site.server.reload();
  t.equal((await site.send('/', { ...BOB, headers: { host: 'a.test' } })).status, 401);
});

t.test('user rename finishes one that was killed after its second write', async (t) => {
  const cwd = makeFolder(t, { users: htpasswdOf({ rob: 'pw' }), groups: 'staff: rob bob\n' });
  const { code } = await runCli('user rename bob rob --file users --group-file groups'.split(' '), { cwd });
  t.same([code, readFileSync(join(cwd, 'groups'), 'utf8')], [0, 'staff: rob\n']);
});

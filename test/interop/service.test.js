import { execFile, spawn } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { MAIN } from '#rig/cli';
import { send } from '#rig/client';
import { freePort, SERVER_PATH, startDaemon } from '#rig/daemon';
import { ALICE } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { example } from '#rig/fronts';
import { htpasswdOf } from '#rig/gateway';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

const UNIT = example('htgate.service');
const setting = (name) => new RegExp(`^${name}=(.*)`, 'm').exec(UNIT)?.[1];
const run = (program, args, env) =>
  promisify(execFile)(program, args, { env: { PATH: SERVER_PATH, ...env } });
/** The unit's ExecReload. */
const reload = (pid) => run('sh', ['-c', setting('ExecReload')], { MAINPID: pid });

/** Runs htgate with `log.file`, under the command `wrapper` if there is one. */
async function serve(t, { wrapper = [], realm } = {}) {
  const [port, upstream] = [await freePort(), await startUpstream(t)];
  const folder = makeFolder(t, {
    users: htpasswdOf({ alice: 'alice-pw' }),
    'htgate.yaml': JSON.stringify({
      listen: `127.0.0.1:${port}`,
      upstream: upstream.url.replace('127.0.0.1', 'localhost'),
      log: { file: 'htgate.log' },
      realms: { staff: { htpasswd: 'users', ...realm } },
    }),
  });
  const command = [...wrapper, process.execPath, MAIN, 'serve'];
  return { folder, ...(await startDaemon(t, port, command, { cwd: folder })) };
}

t.test('systemd accepts the unit without a remark, and rates it as well confined', async (t) => {
  const folder = makeFolder(t, {
    'htgate.service': UNIT,
    'slip.service': `${UNIT}[Service]\nProtectHom=yes\n`,
  });
  const analyze = (name, ...args) => run('systemd-analyze', [...args, join(folder, name)]);
  t.same(await analyze('htgate.service', 'verify'), { stdout: '', stderr: '' });
  t.match((await analyze('slip.service', 'verify')).stderr, /ProtectHom/, 'it would remark on a slip');
  await t.resolves(analyze('htgate.service', 'security', '--offline=true', '--threshold=20'));
  t.same(
    ['MemoryDenyWriteExecute', 'PrivateUsers'].filter(setting),
    [],
    'Node can compile, and bind port 80',
  );
});

t.test(
  "the unit lets its group use htgate's sockets, and outlasts a reload that comes too early",
  async (t) => {
    const folder = makeFolder(t, { users: htpasswdOf({ alice: 'alice-pw' }) });
    const [socket, { url }] = [join(folder, 'socket'), await startUpstream(t)];
    const flags = ['--upstream', url, '--htpasswd', 'users', '--listen', `unix:${socket}`];
    const script = `umask ${setting('UMask')} && exec "$@"`;
    const child = spawn('sh', ['-c', script, 'sh', process.execPath, MAIN, 'serve', ...flags], {
      cwd: folder,
    });
    t.teardown(() => child.kill('SIGKILL'));
    const { mode } = await until('it listens', () => statSync(socket, { throwIfNoEntry: false }));
    t.equal(mode & 0o022, 0o020, 'to connect takes the right to write');
    t.equal(setting('RestartForceExitStatus'), 'SIGHUP');
  },
);

/** The system calls of a name or a group, such as `@system-service`. */
async function callsOf(name) {
  if (!name.startsWith('@')) return [name];
  const { stdout } = await run('systemd-analyze', ['syscall-filter', name]);
  return (await Promise.all(stdout.match(/(?<=^ +)[@\w-]+$/gm).map(callsOf))).flat();
}

t.test('the unit allows every system call of a start, a rehash, a reload and a stop', async (t) => {
  const wrapper = ['strace', '--follow-forks', '--output=trace'];
  const { folder, url, child } = await serve(t, { wrapper, realm: { rehash: true } });
  const textOf = (name) => readFileSync(join(folder, name), 'utf8');
  const pid = parseInt(textOf('trace'));
  t.teardown(() => child.exitCode === null && process.kill(pid, 'SIGKILL'));
  t.equal((await send(url, '/', ALICE)).status, 200);
  t.match(textOf('users'), /^alice:\$2y\$/);
  await reload(pid);
  await until('it has reloaded', () => textOf('htgate.log').includes('reloaded the config'));
  process.kill(pid, 'SIGTERM');
  await until('it has stopped', () => child.exitCode === 0);

  const allowed = new Set((await Promise.all(setting('SystemCallFilter').split(' ').map(callsOf))).flat());
  const made = new Set(textOf('trace').match(/(?<=^\d+ +)\w+(?=\()/gm));
  t.ok(made.has('bind'));
  t.same(
    [...made].filter((call) => !allowed.has(call)),
    [],
  );
  const families = new Set(textOf('trace').match(/(?<=socket(?:pair)?\()AF_\w+/g));
  t.same(
    [...families].filter((family) => !setting('RestrictAddressFamilies').split(' ').includes(family)),
    [],
  );
});

t.test('logrotate rotates the log under load, and every request is in it once', async (t) => {
  const { folder, url, child, stop } = await serve(t);
  const stanza = example('logrotate.conf', {
    '/var/log/htgate': folder,
    'htgate htgate': `${process.getuid()} ${process.getgid()}`,
    'systemctl try-reload-or-restart htgate.service': `MAINPID=${child.pid} ${setting('ExecReload')}`,
  });
  writeFileSync(join(folder, 'stanza'), stanza, { mode: 0o644 });

  let [sent, rotating] = [0, true];
  const statuses = new Set();
  const client = async () => {
    while (rotating) statuses.add((await send(url, `/${sent++}`, ALICE)).status);
  };
  const load = Promise.all(Array.from({ length: 8 }, client));
  try {
    for (let turn = 0; turn < 6; turn++) {
      await until('the new file has grown', () => statSync(join(folder, 'htgate.log')).size > 20_000);
      await run('logrotate', ['--force', '--state', join(folder, 'status'), join(folder, 'stanza')]);
    }
  } finally {
    rotating = false;
    await load;
  }
  await stop();

  const logs = readdirSync(folder).filter((name) => name.startsWith('htgate.log'));
  const numbers = logs
    .map((name) => (name.endsWith('.gz') ? gunzipSync : Buffer.from)(readFileSync(join(folder, name))))
    .flatMap((bytes) => String(bytes).split('\n').slice(0, -1))
    .map((line) => JSON.parse(line))
    .filter(({ msg }) => msg === 'request')
    .map(({ path }) => Number(path.slice(1)));
  t.same([logs.length, [...statuses]], [7, [200]]);
  t.same([numbers.length, new Set(numbers).size], [sent, sent]);
});

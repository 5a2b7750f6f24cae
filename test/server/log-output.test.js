import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { createServer, loadConfig } from 'htgate';
import { runCli } from '#rig/cli';
import { send } from '#rig/client';
import { freePort } from '#rig/daemon';
import { ALICE } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { startServe } from '#rig/serve';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

t.jobs = 4;

async function makeSite(t, keys) {
  const { url: upstream } = await startUpstream(t);
  const config = { listen: '${ADDRESS}', upstream, realms: { staff: { htpasswd: 'users' } }, ...keys };
  return makeFolder(t, { 'htgate.yaml': JSON.stringify(config), users: htpasswdOf({ alice: 'alice-pw' }) });
}

/** Makes more log than a pipe holds. */
async function fillLog(htgate) {
  const agent = new Agent({ keepAlive: true });
  for (let count = 0; count < 400; count++) await htgate.send(`/${'x'.repeat(1000)}`, { agent });
  agent.destroy();
}

async function servesAndStops(t, htgate) {
  t.equal((await htgate.send('/', ALICE)).status, 200);
  htgate.child.kill('SIGTERM');
  t.strictSame(await htgate.ended, { code: 0, signal: null, errors: '' });
}

t.test('on a full disk, lines are dropped and counted, and serving and stopping go on', async (t) => {
  const metrics = `127.0.0.1:${await freePort()}`;
  const cwd = await makeSite(t, { metrics: { listen: metrics } });
  const htgate = await startServe(t, { cwd, stdout: openSync('/dev/full', 'w') });
  const dropped = async () => {
    const { text } = await send(`http://${metrics}`, '/metrics').catch(() => ({ text: '' }));
    return Number(/^htgate_log_lines_dropped_total (\d+)/m.exec(text)?.[1]);
  };
  const atStart = await until('the first lines are dropped', dropped);
  for (let count = 0; count < 5; count++) await htgate.send('/', ALICE);
  await until('five more are dropped', async () => (await dropped()) === atStart + 5);
  await servesAndStops(t, htgate);
});

t.test('a reader that has left holds nothing up', async (t) => {
  const htgate = await startServe(t, { cwd: await makeSite(t) });
  htgate.child.stdout.destroy();
  await fillLog(htgate);
  await servesAndStops(t, htgate);
});

t.test('a reader that has stalled holds nothing up', async (t) => {
  const htgate = await startServe(t, { cwd: await makeSite(t) });
  await fillLog(htgate);
  await servesAndStops(t, htgate);
});

t.test('a reader that catches up gets every line, whole', async (t) => {
  const htgate = await startServe(t, { cwd: await makeSite(t) });
  await fillLog(htgate);
  let text = '';
  htgate.child.stdout.on('data', (chunk) => (text += chunk));
  const requests = () =>
    text
      .split('\n')
      .slice(0, -1)
      .map(JSON.parse)
      .filter(({ msg }) => msg === 'request');
  await t.resolves(until('all are read', () => requests().length === 400));
});

t.test('once a log stream works again, a line says how many were lost', async (t) => {
  const file = join(await makeSite(t), 'htgate.yaml');
  const lines = [];
  let failures = 0;
  let broken = false;
  const write = (line) => {
    if (broken && ++failures) throw Object.assign(new Error('no room'), { code: 'ENOSPC' });
    lines.push(JSON.parse(line));
  };
  const config = await loadConfig({ file, env: { ADDRESS: '127.0.0.1:0' } });
  const server = await createServer(config, { logStream: { write } });
  t.teardown(() => server.close({ grace: 0 }));
  const { proxy } = await server.listen();
  broken = true;
  for (let count = 0; count < 3; count++) t.equal((await send(proxy, '/', ALICE)).status, 200);
  await until('three writes have failed', () => failures === 3);
  broken = false;
  await send(proxy, '/', ALICE);
  t.has(await until('it is reported', () => lines.find(({ dropped }) => dropped)), {
    level: 'error',
    msg: '3 log lines were dropped: ENOSPC',
  });
});

const logged = (file, text) =>
  until(`${file} has "${text}"`, () => existsSync(file) && readFileSync(file, 'utf8').includes(text));

t.test('log.file is added to, and opened again at SIGHUP even if the config is refused', async (t) => {
  const cwd = await makeSite(t, { log: { file: 'log' } });
  const [file, old] = [join(cwd, 'log'), join(cwd, 'log.1')];
  writeFileSync(file, 'earlier\n');
  const htgate = await startServe(t, { cwd });
  await htgate.send('/before');
  await logged(file, '/before');

  renameSync(file, old);
  writeFileSync(join(cwd, 'htgate.yaml'), 'broken: [');
  htgate.child.kill('SIGHUP');
  await until('the new file is in use', async () => {
    await htgate.send('/after');
    return existsSync(file) && statSync(file).size > 0;
  });
  await servesAndStops(t, htgate);
  t.match(readFileSync(old, 'utf8'), /^earlier\n\{.*listening on[^]*"\/before"/);
  t.match(readFileSync(file, 'utf8'), /"user":"alice"/);
  t.equal(statSync(file).mode & 0o007, 0, 'others cannot read it');
  t.equal(htgate.child.stdout.read(), null);
});

const CUT = '{"level":"info","ti';
const linesAfterCuts = (file) => readFileSync(file, 'utf8').split(`${CUT}\n`).slice(1);

t.test('after a restart, the log begins on a new line if a full disk had cut the last one', async (t) => {
  for (const log of [{ file: 'log' }, { level: 'info' }]) {
    const cwd = await makeSite(t, { log });
    const file = join(cwd, 'log');
    writeFileSync(file, CUT);
    await servesAndStops(t, await startServe(t, { cwd, stdout: openSync(file, 'a') }));
    t.match(linesAfterCuts(file), [/^\{.*listening on/], log.file ?? 'standard output');
  }
});

t.test('after a reopen, the log begins on a new line if the last one is cut, and only then', async (t) => {
  const cwd = await makeSite(t, { log: { file: 'log' } });
  const file = join(cwd, 'log');
  const htgate = await startServe(t, { cwd });
  await logged(file, 'route ');
  appendFileSync(file, CUT);
  for (const count of [1, 2]) {
    htgate.child.kill('SIGHUP');
    await until('it has reloaded', () => readFileSync(file, 'utf8').split('reloaded').length > count);
  }
  await servesAndStops(t, htgate);
  t.match(linesAfterCuts(file), [/^(\{.*\}\n)+$/]);
});

t.test('if log.file cannot be opened again, the old file says so and stays in use', async (t) => {
  const cwd = await makeSite(t, { log: { file: 'logs/log' } });
  mkdirSync(join(cwd, 'logs'));
  const htgate = await startServe(t, { cwd });
  renameSync(join(cwd, 'logs'), join(cwd, 'moved'));
  htgate.child.kill('SIGHUP');
  await logged(join(cwd, 'moved/log'), 'its folder does not exist');
  await servesAndStops(t, htgate);
  t.match(readFileSync(join(cwd, 'moved/log'), 'utf8'), /"user":"alice"/);
});

t.test('a rotation that met a shortage of descriptors is made up for afterwards', async (t) => {
  const cwd = await makeSite(t, { log: { file: 'log' } });
  const [file, old] = [join(cwd, 'log'), join(cwd, 'log.1')];
  const htgate = await startServe(t, { cwd });
  renameSync(file, old);
  await htgate.hog(true);
  await until('the old file tells of the shortage', () => {
    if (existsSync(file)) renameSync(file, old);
    htgate.child.kill('SIGHUP');
    return /log\.file: .*too many files/.test(readFileSync(old, 'utf8'));
  });
  await htgate.hog(false);
  await until('the new file is in use', async () => {
    await htgate.send('/after');
    return existsSync(file) && statSync(file).size > 0;
  });
  await servesAndStops(t, htgate);
});

t.test('reloads leave no descriptors open on a pipe whose reader has stalled', async (t) => {
  const cwd = await makeSite(t, { log: { file: 'pipe' } });
  const pipe = join(cwd, 'pipe');
  execFileSync('mkfifo', [pipe]);
  const reader = openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
  t.teardown(() => closeSync(reader));
  const config = await loadConfig({ file: join(cwd, 'htgate.yaml'), env: { ADDRESS: '127.0.0.1:0' } });
  const server = await createServer(config);
  t.teardown(() => server.close({ grace: 0 }));
  const { proxy } = await server.listen();
  await fillLog({ send: (target, options) => send(proxy, target, options) });
  for (let count = 0; count < 10; count++) await server.reload();
  const { ino } = statSync(pipe);
  const isPipe = (name) => statSync(`/dev/fd/${name}`, { throwIfNoEntry: false })?.ino === ino;
  // The reader's, the stalled write's and the newest.
  await t.resolves(until('three are open', () => readdirSync('/dev/fd').filter(isPipe).length === 3));
});

t.test('a log.file that is full, or a pipe whose reader has stalled, holds nothing up', async (t) => {
  for (const file of ['/dev/full', 'pipe']) {
    const cwd = await makeSite(t, { log: { file } });
    execFileSync('mkfifo', [join(cwd, 'pipe')]);
    const reader = openSync(join(cwd, 'pipe'), constants.O_RDONLY | constants.O_NONBLOCK);
    t.teardown(() => closeSync(reader));
    const htgate = await startServe(t, { cwd });
    await fillLog(htgate);
    htgate.child.kill('SIGHUP');
    await servesAndStops(t, htgate);
  }
});

t.test('a log.file that cannot be used stops the start, with the cause', async (t) => {
  for (const [file, stderr] of [
    ['absent/log', /^log.file: cannot open \S+absent\/log: its folder does not exist/],
    ['.', /it is a folder/],
    ['pipe', /a pipe that nothing reads/],
    ['users', /^htgate.yaml:1:\d+: this is a user, group or profile file/],
  ]) {
    const cwd = await makeSite(t, { log: { file } });
    execFileSync('mkfifo', [join(cwd, 'pipe')]);
    t.match(await runCli(['serve'], { cwd, env: { ADDRESS: '127.0.0.1:0' } }), { code: 1, stderr });
  }
});

import { spawn } from 'node:child_process';
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { MAIN } from '#rig/cli';
import { send } from '#rig/client';
import { freePort } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { until } from '#rig/until';

t.jobs = 3;

/** `preload` is a script that Node runs before htgate. A debugger would open at `debuggerUrl`. */
async function start(t, args, { preload = '', options = '' } = {}) {
  const cwd = makeFolder(t, {
    'preload.cjs': preload,
    'htgate.yaml': JSON.stringify({
      listen: '127.0.0.1:0',
      log: { file: 'log' },
      routes: [{ path: '/**', upstream: 'http://127.0.0.1:1', require: 'public' }],
    }),
  });
  const address = `127.0.0.1:${await freePort()}`;
  const NODE_OPTIONS = `--inspect-port=${address} --require ./preload.cjs ${options}`;
  const child = spawn(process.execPath, [MAIN, ...args], { cwd, env: { TMPDIR: cwd, NODE_OPTIONS } });
  t.teardown(() => child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text));
  const file = join(cwd, 'log');
  const log = () => output.stdout + (existsSync(file) ? readFileSync(file, 'utf8') : '');
  await until('it listens', () => log().includes('listening on'));
  const reacted = () =>
    until('the signal has had an effect', () => log().includes('reloaded') || output.stderr);
  return { child, output, file, reacted, debuggerUrl: `http://${address}` };
}

const DEMO = ['demo', '--port', '0'];

t.test('SIGUSR1 reopens log.file, and opens no debugger', async (t) => {
  const { child, output, file, reacted } = await start(t, ['serve']);
  renameSync(file, `${file}.1`);
  child.kill('SIGUSR1');
  await reacted();
  t.equal(output.stderr, '');
  t.ok(existsSync(file));
});

t.test('SIGUSR1 opens no debugger in the demo', async (t) => {
  const { child, output, reacted } = await start(t, DEMO);
  child.kill('SIGUSR1');
  await reacted();
  t.equal(output.stderr, '');
});

t.test('a SIGUSR1 while the first library loads opens no debugger', async (t) => {
  const preload = `
    const load = require.extensions['.js'];
    require.extensions['.js'] = (...args) => {
      require.extensions['.js'] = load;
      console.log('signal sent');
      process.kill(process.pid, 'SIGUSR1');
      return load(...args);
    };`;
  for (const args of [['serve'], DEMO])
    t.match((await start(t, args, { preload })).output, { stdout: 'signal sent', stderr: /^$/ }, args[0]);
});

t.test('a debugger that SIGUSR1 opened while Node started is closed', async (t) => {
  const preload = "process.kill(process.pid, 'SIGUSR1');";
  for (const args of [['serve'], DEMO]) {
    const { output, debuggerUrl } = await start(t, args, { preload });
    t.match(output.stderr, 'Debugger listening');
    await t.rejects(send(debuggerUrl, '/json/version'), { code: 'ECONNREFUSED' });
  }
});

t.test('a debugger that --inspect asked for stays open', async (t) => {
  const { debuggerUrl } = await start(t, ['serve'], { options: '--inspect' });
  t.equal((await send(debuggerUrl, '/json/version')).status, 200);
});

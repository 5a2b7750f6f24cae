import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { MAIN } from './cli.js';
import { send } from './client.js';
import { freePort } from './daemon.js';
import { until } from './until.js';

const HOG = fileURLToPath(new URL('descriptor-hog.js', import.meta.url));

/**
 * `htgate serve` as a process of its own, for the config in `cwd`, which must have `listen: ${ADDRESS}`.
 * `descriptors` is its limit. `hog(true)` makes it open files until it can open no more, and `hog(false)` closes them.
 */
export async function startServe(
  t,
  { cwd, stdout = 'pipe', descriptors = 1024, port, tls, env, preload } = {},
) {
  const address = `127.0.0.1:${port ?? (await freePort())}`;
  const command = [
    process.execPath,
    '--import',
    HOG,
    ...(preload ? ['--import', preload] : []),
    MAIN,
    'serve',
  ];
  const child = spawn('sh', ['-c', `ulimit -n ${descriptors} && exec "$@"`, 'sh', ...command], {
    cwd,
    env: { PATH: process.env.PATH, ADDRESS: address, ...env },
    stdio: ['ignore', stdout, 'pipe', 'ipc'],
  });
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  const ended = once(child, 'exit').then(([code, signal]) => ({ code, signal, errors }));
  t.teardown(() => child.kill('SIGKILL'));
  const url = `${tls ? 'https' : 'http'}://${address}`;
  await until('htgate listens', () => {
    if (child.exitCode !== null) throw new Error(`htgate ended before it listened:\n${errors}`);
    return send(`http://${address}`, '/.htgate/health').then(Boolean, ({ code }) => code !== 'ECONNREFUSED');
  });
  function hog(on) {
    child.send(on);
    const died = ended.then((end) => Promise.reject(new Error(`htgate ended: ${JSON.stringify(end)}`)));
    return Promise.race([once(child, 'message'), died]);
  }
  return { child, ended, url, hog, send: (target, options) => send(url, target, options) };
}

import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { WITHOUT_TAP } from './cli.js';
import { until } from './until.js';

/** Where test/interop/install.sh puts the programs of conda-forge. */
const CONDA = join(import.meta.dirname, '../../.conda/bin');
/** Debian keeps servers in sbin, which is not on an ordinary user's PATH. */
export const SERVER_PATH = `${process.env.PATH}:/usr/sbin:/sbin:${CONDA}`;

/** Below the range that Linux picks ports from, so that no other test is given it before its server has started. */
export async function freePort() {
  for (;;) {
    const port = randomInt(12_000, 32_000);
    const server = createServer();
    try {
      await once(server.listen(port, '127.0.0.1'), 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false));
    socket.on('connect', () => resolve(Boolean(socket.destroy())));
  });
}

/** Runs a server in the foreground until the test ends. Resolves once it accepts on loopback `port`. */
export async function startDaemon(t, port, [program, ...args], { env, ...options } = {}) {
  // In a process group of its own, because Apache signals its whole group when it stops.
  const child = spawn('/usr/bin/env', [...WITHOUT_TAP, program, ...args], {
    env: { PATH: SERVER_PATH, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
    ...options,
  });
  let output = '';
  let over = false;
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (text) => (output += text));
  child.on('error', (error) => (output += error.message));
  const ended = new Promise((resolve) => child.on('close', resolve)).then(() => (over = true));
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  t.teardown(() => stop());
  await until(`${program} listens`, () => {
    if (over) throw new Error(`${program} ended before it listened:\n${output}`);
    return accepts(port);
  });
  return { child, stop, output: () => output, url: `http://127.0.0.1:${port}` };
}

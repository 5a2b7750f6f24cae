import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Arguments for `env`. tap puts its loader into every child, which slows it and handles its signals. */
export const WITHOUT_TAP = ['-u', 'NODE_OPTIONS'];
export const PLAIN_NODE = [...WITHOUT_TAP, process.execPath];

/** Starts `htgate` with nothing of this process's environment but PATH. `output` grows as it prints. */
export function startCli(args, { cwd, env, input = '' } = {}) {
  const child = spawn('env', [...PLAIN_NODE, MAIN, ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  child.stdin.on('error', () => child.stdin.destroy()).end(input);
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  return { child, output, ended };
}

export function runCli(args, options) {
  return startCli(args, options).ended;
}

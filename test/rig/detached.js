import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Runs a program in a session of its own, where it cannot reach the terminal. `input: null` leaves its input open. */
export async function runDetached([program, ...args], { cwd, input = '' } = {}) {
  const child = spawn(program, args, { cwd, detached: true, env: { PATH: process.env.PATH } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => child.stdin.destroy());
  if (input !== null) child.stdin.end(input);
  const [code] = await once(child, 'close');
  return { code, ...output };
}

import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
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

/** Runs a command to its end in a new process. For tests of start-up, signals, pipes, and commands that race. */
export function runCliAlone(args, options) {
  return startCli(args, options).ended;
}

const HOST = fileURLToPath(new URL('command-host.js', import.meta.url));
/** A command that takes longer, as when it waits for a lock, holds up the next one only for this long. */
const TURN = 700;
const idleHosts = new Set();
let nextTurn = Promise.resolve();

/** Runs a command to its end. All but the servers share a process with earlier commands, which saves its start. */
export function runCli(args, options) {
  if (args[0] === 'serve' || args[0] === 'demo') return runCliAlone(args, options);
  const turn = nextTurn;
  const result = turn.then(() => runInHost(args, options));
  nextTurn = turn.then(() => Promise.race([result.catch(() => {}), pause(TURN, null, { ref: false })]));
  return result;
}

async function runInHost(args, { cwd = process.cwd(), env, input = '' } = {}) {
  const [host = startHost()] = idleHosts;
  idleHosts.delete(host);
  host.ref();
  host.send({ args, cwd, env: { PATH: process.env.PATH, ...env }, input });
  const result = await new Promise((resolve, reject) => {
    const crashed = (code, signal) =>
      reject(new Error(`htgate ${args.join(' ')} crashed: ${signal ?? code}`));
    host.once('exit', crashed).once('message', (message) => (host.off('exit', crashed), resolve(message)));
  });
  host.unref();
  idleHosts.add(host);
  return result;
}

function startHost() {
  const stdio = ['ignore', 'ignore', 'inherit', 'ipc'];
  const host = fork(HOST, [MAIN], { env: {}, execArgv: [], stdio, serialization: 'advanced' });
  host.channel.unref();
  return host.on('exit', () => idleHosts.delete(host));
}

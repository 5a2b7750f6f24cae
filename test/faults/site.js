import { once } from 'node:events';
import { closeSync, existsSync, openSync, renameSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { runCli } from '#rig/cli';
import { send } from '#rig/client';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { startServe } from '#rig/serve';
import { postForm } from '#rig/site';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';
import { coderFiles } from './endings.js';
import { filesOf, FIRST } from './model.js';

const CONSOLE_CHANGES = {
  add: 'add-user',
  passwd: 'set-password',
  lock: 'lock-user',
  unlock: 'unlock-user',
  remove: 'remove-user',
  join: 'add-member',
  leave: 'remove-member',
};

const PRELOAD = join(import.meta.dirname, 'in-server.js');
const DAY = 86_400_000;

/**
 * A real server on the model's files, or two that share a Redis, and the things that can be done to them. Each edit
 * says if it was acknowledged.
 */
export async function startSite(t, { steps, withRedis }) {
  const upstream = await startUpstream(t);
  const redisPort = await freePort();
  const startRedis = () =>
    startDaemon(
      t,
      redisPort,
      ['redis-server', '--bind', '127.0.0.1', '--port', `${redisPort}`, '--save', ''],
      {
        cwd: makeFolder(t),
      },
    );
  let redis = withRedis && (await startRedis());
  const throttle = withRedis ? { failures: 10_000, redis: `redis://127.0.0.1:${redisPort}` } : 'off';
  const textsOf = (version) => filesOf(version, { upstream: upstream.url, throttle });
  const guests = htpasswdOf({ guest: 'guest-pw' });
  const cwd = makeFolder(t, { ...textsOf(FIRST), ...coderFiles(steps), guests, 'faults.json': '{}' });
  async function start(number, port, consolePort) {
    const env = { STATE: `state-${number}`, CONSOLE: consolePort };
    const started = await startServe(t, { cwd, port, env, stdout: 'ignore', preload: PRELOAD });
    const consoleUrl = `http://127.0.0.1:${consolePort}`;
    await until('the console listens', () => send(consoleUrl, '/').catch(() => false));
    return { ...started, consoleUrl, again: () => start(number, port, consolePort) };
  }
  const servers = [];
  while (servers.length < (withRedis ? 2 : 1))
    servers.push(await start(servers.length, await freePort(), await freePort()));
  const [{ url, consoleUrl }] = servers;
  let faults = {};
  let restarting;
  const at = (file) => join(cwd, file);
  const answers = (pending, status) =>
    pending.then(
      (response) => response.status === status,
      () => false,
    );

  function replace(file, text) {
    writeFileSync(at('new'), text);
    renameSync(at('new'), at(file));
  }

  function lose(file) {
    renameSync(at(file), at('aside'));
    return () => {
      if (existsSync(at(file))) throw new Error(`${file} was started anew`);
      renameSync(at('aside'), at(file));
    };
  }

  async function setFaults(next) {
    await restarting;
    replace('faults.json', JSON.stringify((faults = next)));
    await Promise.all(servers.map(({ child }) => child.kill('SIGUSR2') && once(child, 'message')));
    return () => setFaults({});
  }

  async function restart(signal, number) {
    const { child, ended, again } = servers[number];
    child.kill(signal);
    const { code, errors } = await ended;
    if (signal === 'SIGTERM' && code !== 0) throw new Error(`htgate stopped with ${code}: ${errors}`);
    servers[number] = await again();
  }

  return {
    at,
    textsOf,
    replace,
    urls: servers.map((server) => server.url),
    /** As the servers see it. */
    date: () => Date.now() + (faults.jump ?? 0),
    reload: () => servers.forEach(({ child }) => child.kill('SIGHUP')),
    /** Restarts the servers with these numbers, or all, at once. */
    restart: (signal, numbers = [...servers.keys()]) =>
      (restarting = Promise.all(numbers.map((number) => restart(signal, number)))),

    async editByCommand({ verb, name, group, password }) {
      const secret = verb === 'add' || verb === 'passwd' ? ['--password-stdin', '--cost', '4'] : [];
      const args = {
        join: ['group', 'add-user', group, name],
        leave: ['group', 'remove-user', group, name],
        expire: ['user', 'expire', name, '2001-01-01'],
        extend: ['user', 'expire', name, 'never'],
        'add-token': ['token', 'add', name, 'ci'],
        'remove-token': ['token', 'remove', name, 'ci'],
      }[verb] ?? ['user', verb, name, ...secret];
      const { code, stdout } = await runCli([...args, '--realm', 'staff'], { cwd, input: `${password}\n` });
      return code === 0 && { output: stdout.trim() };
    },

    editByConsole({ verb, name, group, password }) {
      const fields = { change: CONSOLE_CHANGES[verb], name, group, password };
      const target = verb === 'add' ? '/users' : `/user?name=${name}`;
      return answers(postForm(consoleUrl, target, fields, { login: 'root:root-pw' }), 303);
    },

    changeGuestPassword(current, password) {
      const [fields, login] = [{ current, password, again: password }, `guest:${current}`];
      return answers(postForm(url, '/.htgate/account?realm=guests', fields, { login }), 200);
    },

    /** Rewrites a file in place, a line at a time. Gives its longest pause, in milliseconds. */
    async rewriteSlowly(file, text) {
      const lines = text.split(/(?<=\n)/);
      const descriptor = openSync(at(file), 'w');
      let [last, longest] = [performance.now(), 0];
      for (const line of lines) {
        await pause(1500 / lines.length);
        writeSync(descriptor, line);
        longest = Math.max(longest, performance.now() - last);
        last = performance.now();
      }
      closeSync(descriptor);
      return longest;
    },

    /** Each outage returns how to end it. */
    outages: {
      'user file': () => lose('users'),
      'group file': () => lose('groups'),
      'profile file': () => lose('profiles'),
      'clock ahead': () => setFaults({ jump: DAY }),
      'clock behind': () => setFaults({ jump: -DAY }),
      'full disk': () => setFaults({ disk: 'full' }),
      'broken disk': () => setFaults({ disk: 'broken' }),
      ...(withRedis && {
        async Redis() {
          await redis.stop('SIGKILL');
          return async () => (redis = await startRedis());
        },
      }),
      app() {
        const { port } = upstream.server.address();
        upstream.server.close().closeAllConnections();
        return () => once(upstream.server.listen(port, '127.0.0.1'), 'listening');
      },
      async descriptors() {
        await servers[0].hog(true);
        return () => servers[0].hog(false);
      },
    },
  };
}

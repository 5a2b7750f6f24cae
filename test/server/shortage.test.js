import { writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import bcrypt from 'bcryptjs';
import t from 'tap';
import { ALICE, BOB } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { startServe } from '#rig/serve';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

t.jobs = 2;

/** A server that has no descriptor left. `send` uses a connection from before that. */
async function startStarved(t, realm) {
  const { url: upstream } = await startUpstream(t);
  const config = { listen: '${ADDRESS}', upstream, realms: { staff: { htpasswd: 'users', ...realm } } };
  const users = `alice:${bcrypt.hashSync('alice-pw', 4)}\n${htpasswdOf({ bob: 'bob-pw', carol: 'carol-pw' })}`;
  const cwd = makeFolder(t, { 'htgate.yaml': JSON.stringify(config), users });
  const server = await startServe(t, { cwd, descriptors: 256 });
  let log = '';
  server.child.stdout.on('data', (text) => (log += text));
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  t.teardown(() => agent.destroy());
  const send = (target, options) => server.send(target, { agent, ...options });
  await send('/.htgate/health');
  await server.hog(true);
  return {
    ...server,
    cwd,
    config,
    send,
    logs: (text) => until(`the log has ${text}`, () => log.includes(text)),
  };
}

const BROWSER = { headers: { accept: 'text/html' } };
const FIRST_USES = [
  ['a slow hash', '/', ALICE, 503, 200],
  ['the upstream', '/', BOB, 503, 200],
  ['a page of its own', '/.htgate/whoami', BOB, 503, 200],
  ['a refusal for a browser', '/', BROWSER, 401, 401],
];

for (const [what, target, options, during, after] of FIRST_USES) {
  t.test(
    `the first use of ${what} without descriptors gets ${during}, and does no lasting harm`,
    async (t) => {
      const { send, hog } = await startStarved(t);
      t.equal((await send(target, options)).status, during);
      await hog(false);
      const { status, headers } = await send(target, options);
      t.equal(status, after);
      if (options === BROWSER) t.match(headers['content-type'], 'text/html');
    },
  );
}

t.test('a rehash that had no descriptors does not stop the login, or later rehashes', async (t) => {
  const { send, hog, logs } = await startStarved(t, { rehash: true });
  await send('/', BOB);
  await logs('could not rehash');
  await hog(false);
  t.equal((await send('/', BOB)).status, 200);
  t.equal((await send('/', { login: 'carol:carol-pw' })).status, 200);
  await t.resolves(logs('replaced a weak hash'));
});

t.test('a reload that had no descriptors is made once there are some', async (t) => {
  const { send, hog, logs, child, cwd, config, ended } = await startStarved(t);
  const routes = [{ regex: '/open/.*', require: 'public' }];
  const tests = [{ request: 'GET /open/x', expect: 'allow' }];
  writeFileSync(join(cwd, 'htgate.yaml'), JSON.stringify({ ...config, routes, tests }));
  child.kill('SIGHUP');
  await logs('the old one stays in force');
  await hog(false);
  await logs('reloaded the config');
  t.equal((await send('/open/x')).status, 200);
  child.kill('SIGTERM');
  t.has(await ended, { code: 0 });
});

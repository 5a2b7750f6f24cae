import { openSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { createServer, loadConfig } from 'htgate';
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
  for (let count = 0; count < 400; count++) await htgate.send(`/${'x'.repeat(1000)}`);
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

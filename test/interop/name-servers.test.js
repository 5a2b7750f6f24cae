import { spawnSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

/** Runs this file again where the only network is loopback, and the only name server is the test's. */
function runIsolated(t) {
  const folder = makeFolder(t, {
    'resolv.conf': 'nameserver 127.0.0.1\noptions timeout:30 attempts:1\n',
    hosts: '127.0.0.1 healthy.test\n',
  });
  const mounts = ['resolv.conf', 'hosts'].map((name) => `mount --bind ${join(folder, name)} /etc/${name}`);
  const script = ['ip link set lo up', ...mounts, 'exec "$@"'].join(' && ');
  const command = [process.execPath, fileURLToPath(import.meta.url), 'isolated'];
  const { status, stdout, stderr } = spawnSync('unshare', ['-rmn', 'sh', '-c', script, 'sh', ...command], {
    env: { PATH: `${process.env.PATH}:/usr/sbin:/sbin` },
    encoding: 'utf8',
  });
  t.equal(status, 0, 'in a network of its own', { output: stdout + stderr });
}

/** Answers nothing until `release`, and from then on that no name exists. */
async function startNameServer(t) {
  const socket = createSocket('udp4').unref();
  const held = [];
  let answer = (...query) => held.push(query);
  socket.on('message', (...query) => answer(...query));
  await once(socket.bind(53, '127.0.0.1'), 'listening');
  t.teardown(() => socket.close());
  function release() {
    answer = (query, { port, address }) => {
      query.writeUInt16BE(0x8183, 2);
      socket.send(query, port, address);
    };
    for (const query of held) answer(...query);
  }
  return { release, wasAsked: (label) => held.some(([query]) => query.includes(label)) };
}

async function checkBeside(t, labels, routeTo, failure) {
  const names = await startNameServer(t);
  const { port } = new URL((await startUpstream(t)).url);
  const { send } = await startGateway(t, {
    config: {
      routes: [
        ...labels.map((label) => ({ path: `/${label}`, ...routeTo(`http://${label}.test:${port}`) })),
        { path: '/', require: 'public', upstream: { url: `http://healthy.test:${port}`, timeout: '4s' } },
      ],
    },
  });
  const stuck = Array.from({ length: 80 }, (_, index) =>
    send(`/${labels[index % labels.length]}`, { login: 'alice:alice-pw' }),
  );
  await until('the name server has been asked', () => labels.slice(0, 2).every(names.wasAsked));
  t.equal((await send('/')).status, 200);
  names.release();
  t.strictSame([...new Set((await Promise.all(stuck)).map(({ status }) => status))], [failure]);
}

if (process.argv[2] === 'isolated') {
  const upstream = (url) => ({ upstream: url });
  t.test('one upstream', (t) => checkBeside(t, ['one'], upstream, 502));
  t.test('five upstreams', (t) => checkBeside(t, ['one', 'two', 'three', 'four', 'five'], upstream, 502));
  t.test('an ask service', (t) => checkBeside(t, ['one'], (url) => ({ require: { ask: url } }), 503));
} else {
  t.test('names whose server hangs do not hold up an upstream of another name', async (t) => runIsolated(t));
}

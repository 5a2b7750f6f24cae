import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runCli } from '#rig/cli';
import { freePort } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { startUpstream } from '#rig/upstream';

const LISTENERS = {
  'an address': (port) => ({ listen: `127.0.0.1:${port}` }),
  'a unix socket': () => ({ listen: 'unix:htgate.sock' }),
  'forward_auth alone': (port) => ({
    listen: undefined,
    upstream: undefined,
    forward_auth: { listen: port },
  }),
};

for (const [what, keysFor] of Object.entries(LISTENERS)) {
  t.test(`health finds a server on ${what}, and misses it once it has stopped`, async (t) => {
    const { folder, server } = await startGateway(t, { config: keysFor(await freePort()) });
    t.match(await runCli(['health'], { cwd: folder }), { code: 0, stdout: /: ok\n$/ });
    await server.close();
    t.match(await runCli(['health'], { cwd: folder }), { code: 1, stderr: /htgate does not answer/ });
  });
}

t.test('a bad edit of the config is shown, and does not fail a server that still answers', async (t) => {
  const env = { PORT: String(await freePort()) };
  const { folder } = await startGateway(t, { config: { listen: '127.0.0.1:${PORT}' }, env });
  writeFileSync(join(folder, 'htgate.yaml'), 'nonsense: true');
  t.match(await runCli(['health'], { cwd: folder, env }), { code: 0, stderr: /nonsense/ });
});

t.test('another program on the port is not taken for htgate', async (t) => {
  const { url } = await startUpstream(t, (request, response) => response.writeHead(404).end());
  const env = { PORT: new URL(url).port, HTGATE_UPSTREAM: url, HTGATE_USERS: 'alice:{PLAIN}pw' };
  t.match(await runCli(['health'], { cwd: makeFolder(t), env }), { code: 1, stderr: /the answer was 404/ });
});

// `npm run test:image`, as root: builds the real Dockerfile with buildah, and runs the result. It takes minutes, so
// CI runs only test/interop/docker.test.js, which carries out the same steps without an engine.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { send } from '#rig/client';
import { freePort, startDaemon } from '#rig/daemon';
import { ALICE } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { CHECKOUT, installNode } from '#rig/image';
import { startUpstream } from '#rig/upstream';

t.setTimeout(30 * 60_000);

const work = makeFolder(t);
const STORAGE = ['--root', join(work, 'root'), '--runroot', join(work, 'run'), '--storage-driver', 'vfs'];
const run = async (program, ...args) =>
  (await promisify(execFile)(program, args, { maxBuffer: Infinity })).stdout.trim();
const buildah = (...args) => run('buildah', ...STORAGE, ...args);

/** Stands in for `node:24-slim`, so that no image registry is needed: a minimal Debian, Node, and our own npm. */
async function makeBaseImage() {
  const [, name, major] = /^FROM (node:(\d+)-slim)/m.exec(readFileSync(join(CHECKOUT, 'Dockerfile'), 'utf8'));
  const container = await buildah('from', 'scratch');
  const root = await buildah('mount', container);
  const [nodeFolder] = await Promise.all([
    installNode(join(work, 'node'), major),
    run('mmdebstrap', '--variant=minbase', 'bookworm', root),
  ]);
  cpSync(join(nodeFolder, 'node'), join(root, 'usr/local/bin/node'));
  const npm = join(realpathSync(await run('which', 'npm')), '../..');
  cpSync(npm, join(root, 'usr/local/lib/node_modules/npm'), { recursive: true, verbatimSymlinks: true });
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(root, 'usr/local/bin/npm'));

  const env = ['PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'];
  // npm must trust the same authorities inside as it does here.
  if (process.env.NODE_EXTRA_CA_CERTS) {
    mkdirSync(join(root, 'etc/ssl'), { recursive: true });
    cpSync(process.env.NODE_EXTRA_CA_CERTS, join(root, 'etc/ssl/extra.pem'), { dereference: true });
    env.push('NODE_EXTRA_CA_CERTS=/etc/ssl/extra.pem');
  }
  await buildah('config', ...env.flatMap((pair) => ['--env', pair]), container);
  await buildah('commit', '--rm', container, `docker.io/library/${name}`);
}

await makeBaseImage();
// The default format has no place for a HEALTHCHECK.
await buildah('build', '--isolation=chroot', '--pull-never', '--format=docker', '--tag=htgate', CHECKOUT);
const { config } = JSON.parse(await buildah('inspect', '--type=image', 'htgate')).Docker;
const container = await buildah('from', '--pull-never', 'htgate');

/** buildah's arguments to run `command` in the container, as the image's user. */
function inside(command, env = {}) {
  const variables = Object.entries(env).map(([name, value]) => `--env=${name}=${value}`);
  return ['run', '--isolation=chroot', ...variables, container, '--', ...command];
}

t.test(
  'the image runs as user 1000, has a private volume for state, and no maps or type files',
  async (t) => {
    t.equal(await buildah(...inside(['id', '-u'])), '1000');
    t.same(Object.keys(config.Volumes), ['/var/lib/htgate-state']);
    t.equal(await buildah(...inside(['stat', '-c', '%u %a', '/var/lib/htgate-state'])), '1000 700');
    const find = 'find /opt/htgate -type f ( -name *.map -o -name *.d.ts )';
    t.equal(await buildah(...inside(find.split(' '))), '');
  },
);

t.test('it serves under its init, passes its health check, and stops cleanly', async (t) => {
  const [port, upstream] = [await freePort(), await startUpstream(t)];
  const env = {
    HTGATE_LISTEN: `127.0.0.1:${port}`,
    HTGATE_UPSTREAM: upstream.url,
    HTGATE_USERNAME: 'alice',
    HTGATE_PASSWORD: 'alice-pw',
  };
  const health = () => buildah(...inside(config.Healthcheck.Test.slice(1), env));
  // The shell prints its process id, and then becomes the entry point.
  const command = ['sh', '-c', 'echo $$ && exec "$@"', 'sh', ...config.Entrypoint, ...config.Cmd];
  const { url, child, output } = await startDaemon(t, port, ['buildah', ...STORAGE, ...inside(command, env)]);
  t.equal((await send(url, '/')).status, 401);
  t.match(await send(url, '/', ALICE), { status: 200, text: 'from the app' });
  t.match(await health(), /: ok$/);

  const init = /^\d+$/m.exec(output())[0];
  t.equal(readFileSync(`/proc/${init}/comm`, 'utf8'), 'tini\n');
  const ended = once(child, 'exit');
  process.kill(Number(init), 'SIGTERM');
  t.same(await ended, [0, null]);
  await t.rejects(health(), /does not answer/);
});

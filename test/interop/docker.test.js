import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { parse } from 'yaml';
import { WITHOUT_TAP } from '#rig/cli';
import { send } from '#rig/client';
import { freePort, startDaemon } from '#rig/daemon';
import { ALICE, expectStatuses } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { example } from '#rig/fronts';
import { htpasswdOf } from '#rig/gateway';
import { CHECKOUT, replayDockerfile } from '#rig/image';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

const compose = parse(execFileSync('docker-compose', ['config'], { cwd: CHECKOUT, encoding: 'utf8' }));
const { root, workdir, settings, env: imageEnv } = await replayDockerfile(t);
const [uid, gid] = settings.USER.split(':').map(Number);
const ENTRYPOINT = JSON.parse(settings.ENTRYPOINT);
const HEALTHCHECK = JSON.parse(settings.HEALTHCHECK.split(' CMD ')[1]);
const [CONFIG_MOUNT, VOLUME, STATE] = compose.services.htgate.volumes.map((mount) => mount.split(':'));

// As with `read_only: true`, all that can be written is the volumes.
execFileSync('chmod', ['-R', 'a-w', root]);
execFileSync('chmod', ['-R', 'u+w', join(root, VOLUME[1]), join(root, STATE[1])]);
t.teardown(() => void execFileSync('chmod', ['-R', 'u+w', root]));

/** Spawn options. `mount` is a folder that stands where the config's directory is mounted. */
function container({ mount = join(root, workdir), env } = {}) {
  const nowhere = { HOME: root, TMPDIR: root };
  return {
    cwd: mount,
    env: { ...imageEnv, ...nowhere, ...env },
    ...(process.getuid() === 0 && { uid, gid }),
  };
}

function mountOf(t, files) {
  const folder = makeFolder(t, files);
  chmodSync(folder, 0o755);
  return folder;
}

async function exec(command, options, input = '') {
  const child = spawn('/usr/bin/env', [...WITHOUT_TAP, ...command], options);
  child.stdin.end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { code, stdout, stderr };
}

async function serve(t, port, upstream, options) {
  const daemon = await startDaemon(t, port, [...ENTRYPOINT, ...JSON.parse(settings.CMD)], options);
  t.match(await exec(HEALTHCHECK, options), { code: 0, stderr: /^$/ }, 'the HEALTHCHECK passes');
  return { ...daemon, upstream, send: (target, request) => send(daemon.url, target, request) };
}

t.test('in the Compose file htgate is the only way in, and is locked down', async (t) => {
  const { htgate, app } = compose.services;
  t.has(htgate, { read_only: true, cap_drop: ['ALL'] });
  t.match(htgate.ports, [new RegExp(`^127.0.0.1:8080:${settings.EXPOSE}`)]);
  t.equal(parse(example('compose/htgate.yaml')).listen, Number(settings.EXPOSE));
  t.same(CONFIG_MOUNT.slice(0, 2), [join(CHECKOUT, 'config/compose'), workdir]);
  t.equal(STATE[1], settings.VOLUME);
  t.equal(app.ports, undefined);
  t.same(
    Object.keys(app.networks).map((name) => compose.networks[name].internal),
    [true],
  );
});

t.test('the image has Node 24, no root user, and only what runs', async (t) => {
  const probe = 'process.version + " " + (process.getuid() !== 0)';
  t.match((await exec(['node', '-p', probe], container())).stdout, /^v24\.\S+ true/);
  t.match((await exec(['node', '-e', 'fs.writeFileSync("x", "")'], container())).stderr, /EACCES/);
  const has = (path) => existsSync(join(root, 'opt/htgate', path));
  t.ok(has('node_modules/fastify'));
  t.same(['src', 'node_modules/typescript', 'node_modules/tap'].filter(has), []);
  const files = readdirSync(join(root, 'opt/htgate'), { recursive: true, withFileTypes: true });
  t.same(
    files.filter((file) => file.isFile() && /\.(map|d\.[cm]?ts|tsbuildinfo)$/.test(file.name)),
    [],
  );
});

t.test('a first run with Compose admits nobody until a user is added, and stops cleanly', async (t) => {
  const [port, upstream] = [await freePort(), await startUpstream(t)];
  const config = example('compose/htgate.yaml', {
    'listen: 8080': `listen: 127.0.0.1:${port}`,
    'http://app:80': upstream.url,
    [`${VOLUME[1]}/`]: join(root, VOLUME[1], '/'),
    [STATE[1]]: join(root, STATE[1]),
  });
  const options = container({ mount: mountOf(t, { 'htgate.yaml': config }) });
  const htgate = await serve(t, port, upstream, options);
  await expectStatuses(t, htgate, [
    ['/', {}, 401],
    ['/', { login: 'admin:admin' }, 401],
  ]);

  const add = ['user', 'add', 'alice', '--group', 'admins', '--password-stdin'];
  t.has(await exec([...ENTRYPOINT, ...add], options, 'alice-pw\n'), { code: 0 });
  t.match(readFileSync(join(root, VOLUME[1], 'users.htpasswd'), 'utf8'), /^alice:\$2y\$/);
  await until('alice is in', async () => (await htgate.send('/admin/x', ALICE)).status === 200);
  t.has(upstream.seen.at(-1).headers, { 'x-forwarded-user': 'alice', 'x-forwarded-groups': 'admins' });

  await htgate.stop();
  t.equal(htgate.child.exitCode, 0);
  t.equal((await exec(HEALTHCHECK, options)).code, 1);
});

t.test('the HEALTHCHECK follows tls, and a config with only forward_auth', async (t) => {
  const { url } = await startUpstream(t);
  const mount = mountOf(t, { 'staff.htpasswd': htpasswdOf({ alice: 'alice-pw' }), 'staff.htgroup': '' });
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=example.com -keyout key.pem -out cert.pem';
  execFileSync('openssl', request.split(' '), { cwd: mount, stdio: 'ignore' });
  chmodSync(join(mount, 'key.pem'), 0o644);
  const configs = [
    (port) => `{ listen: "127.0.0.1:${port}", upstream: "${url}", tls: { cert: cert.pem, key: key.pem },
      realms: { staff: { htpasswd: staff.htpasswd } } }`,
    (port) => example('front/htgate.yaml', { 'listen: 9091': `listen: ${port}` }),
  ];
  for (const configFor of configs) {
    const port = await freePort();
    writeFileSync(join(mount, `${port}.yaml`), configFor(port));
    await serve(t, port, undefined, container({ mount, env: { HTGATE_CONFIG: `${port}.yaml` } }));
  }
});

t.test('the variables of the nginx sidecar images work, but not their default logins', async (t) => {
  const upstream = await startUpstream(t);
  const { hostname, port: appPort } = new URL(upstream.url);
  const forward = { FORWARD_HOST: hostname, FORWARD_PORT: appPort };
  for (const variables of [
    { ...forward, HTPASSWD: htpasswdOf({ alice: 'alice-pw' }) },
    { PROXY_PASS: upstream.url, BASIC_AUTH_USERNAME: 'alice', BASIC_AUTH_PASSWORD: 'alice-pw' },
  ]) {
    const port = await freePort();
    const env = {
      ...variables,
      PORT: `127.0.0.1:${port}`,
      CLIENT_MAX_BODY_SIZE: '1k',
      PROXY_READ_TIMEOUT: '60s',
    };
    await expectStatuses(t, await serve(t, port, upstream, container({ env })), [
      ['/', ALICE, 200],
      ['/', { login: 'foo:bar' }, 401],
      ['PUT /', { ...ALICE, body: 'x'.repeat(2000) }, 413],
    ]);
  }
  t.match(await exec([...ENTRYPOINT, 'serve'], container({ env: forward })), {
    code: 1,
    stderr: /no default login/,
  });
});

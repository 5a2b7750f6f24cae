import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { MAIN, runCli, runCliAlone, startCli } from '#rig/cli';
import { send } from '#rig/client';
import { ALICE } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

async function serve(t, options, ...flags) {
  const cli = startCli(['serve', ...flags], options);
  t.teardown(() => cli.child.kill('SIGKILL'));
  const [, url] = await until('it listens', () => /listening on ([^"\s]+)/.exec(cli.output.stdout));
  return { ...cli, url };
}

function folderWith(t, upstream, listen = '127.0.0.1:0') {
  return makeFolder(t, {
    'htgate.yaml': `listen: ${listen}\nupstream: ${upstream.url}\nrealms: { staff: { htpasswd: users } }\n`,
    users: htpasswdOf({ alice: 'alice-pw' }),
  });
}

t.test('variables alone protect an app, and the start says what is protected', async (t) => {
  const upstream = await startUpstream(t);
  const env = {
    HTGATE_LISTEN: '127.0.0.1:0',
    HTGATE_UPSTREAM: upstream.url,
    HTGATE_USERNAME: 'alice',
    HTGATE_PASSWORD: 'alice-pw',
    HTGATE_PUBLIC: '/healthz',
  };
  const { url, output } = await serve(t, { cwd: makeFolder(t), env });
  t.equal((await send(url, '/')).status, 401);
  t.same(upstream.seen, []);
  t.equal((await send(url, '/', ALICE)).status, 200);
  t.equal((await send(url, '/healthz')).status, 200);
  t.match(output.stdout, /route \/healthz: public[^]*route \/\*\*: valid-user in realm \w+ -> http:/);
});

t.test('SIGTERM lets a request in flight finish, logs it, and exits 0', async (t) => {
  const upstream = await startUpstream(t, () => undefined);
  const { url, child, ended } = await serve(t, { cwd: folderWith(t, upstream) });
  const pending = send(url, '/slow', ALICE);
  const [, response] = await once(upstream.server, 'request');
  child.kill('SIGTERM');
  await until('it stops accepting', () =>
    send(url, '/.htgate/health').then(
      () => false,
      () => true,
    ),
  );
  response.end('whole');
  t.equal((await pending).text, 'whole');
  t.match(await ended, { code: 0, stdout: /"path":"\/slow"/, stderr: /^$/ });
});

t.test('SIGHUP reloads', async (t) => {
  const cwd = folderWith(t, await startUpstream(t));
  const { url, child, output } = await serve(t, { cwd });
  writeFileSync(join(cwd, 'users'), htpasswdOf({ carol: 'pw' }));
  child.kill('SIGHUP');
  await until('it has reloaded', () => output.stdout.includes('reloaded the config'));
  t.equal((await send(url, '/', { login: 'carol:pw' })).status, 200);
});

t.test('a taken port, an unreadable file or no users give one line and exit 1', async (t) => {
  const upstream = await startUpstream(t);
  const taken = folderWith(t, upstream, new URL(upstream.url).host);
  const env = { HTGATE_UPSTREAM: upstream.url, HTGATE_LISTEN: '127.0.0.1:0' };
  const cases = [
    [{ cwd: taken }, /^listen: cannot listen on 127\.0\.0\.1:\d+: something else is listening there/],
    [{ cwd: makeFolder(t), env: { ...env, HTGATE_HTPASSWD: 'absent' } }, /absent/],
    [{ cwd: makeFolder(t), env }, /HTGATE_USERS/],
  ];
  for (const [options, message] of cases) {
    const { code, stderr } = await runCli(['serve'], options);
    t.same({ code, lines: stderr.trim().split('\n').length }, { code: 1, lines: 1 });
    t.match(stderr, message);
  }
});

t.test('flags alone protect an app, outrank variables, and outlast a reload', async (t) => {
  const upstream = await startUpstream(t);
  const cwd = makeFolder(t, { users: htpasswdOf({ alice: 'alice-pw' }) });
  const env = { HTGATE_UPSTREAM_FILE: 'absent', HTGATE_HTPASSWD: 'absent', HTGATE_REALM: 'Ours' };
  const flags = ['--upstream', upstream.url, '--htpasswd', 'users', '--listen', '127.0.0.1:0'];
  const { url, child, output } = await serve(t, { cwd, env }, ...flags);
  t.match(await send(url, '/'), { status: 401, headers: { 'www-authenticate': /"Ours"/ } });
  t.equal((await send(url, '/', ALICE)).status, 200);

  writeFileSync(join(cwd, 'users'), htpasswdOf({ carol: 'pw' }));
  child.kill('SIGHUP');
  await until('it has reloaded', () => output.stdout.includes('reloaded the config'));
  t.equal((await send(url, '/', { login: 'carol:pw' })).status, 200);
  t.equal((await send(url, '/', ALICE)).status, 401);
});

t.test('a flag that is wrong, missing, or given beside a config is named', async (t) => {
  const upstream = await startUpstream(t);
  const [empty, configured] = [makeFolder(t), folderWith(t, upstream)];
  const both = `--upstream ${upstream.url} --htpasswd users`;
  for (const [cwd, flags, code, stderr] of [
    [empty, '--listen nowhere:x', 1, /^--listen: .*\n--htpasswd: there are no users.*\n--upstream: not set/],
    [
      empty,
      '--upstream ftp://me:secret@localhost --htpasswd=',
      1,
      /^--htpasswd: set but empty.*\n--upstream: (?!.*secret)/,
    ],
    [configured, both, 2, /^--upstream: is for running with no config, but there is htgate.yaml/],
    [configured, `${both} --config htgate.yaml`, 2, /cannot be used with/],
  ])
    t.match(await runCli(['serve', ...flags.split(' ')], { cwd }), { code, stderr }, flags);
});

t.test('a SIGHUP during the start waits until the server is up', async (t) => {
  const cwd = folderWith(t, await startUpstream(t));
  writeFileSync(
    join(cwd, 'hangup.cjs'),
    "process.on('newListener', function send(name) { if (name === 'SIGHUP') { process.off('newListener', send); queueMicrotask(() => process.kill(process.pid, name)); } });",
  );
  const child = spawn(process.execPath, ['--require', './hangup.cjs', MAIN, 'serve'], { cwd, env: {} });
  t.teardown(() => child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  await until('it has reloaded', () => output.includes('reloaded the config'));
  t.match(output, /listening on[^]*reloaded the config/);
});

t.test('a SIGTERM while the listeners are being opened ends the server', async (t) => {
  const cwd = folderWith(t, await startUpstream(t));
  writeFileSync(
    join(cwd, 'stop.cjs'),
    "process.on('newListener', (name) => name === 'SIGINT' && queueMicrotask(() => process.emit('SIGTERM')));",
  );
  const child = spawn(process.execPath, ['--require', './stop.cjs', MAIN, 'serve'], { cwd, env: {} });
  t.teardown(() => child.kill('SIGKILL'));
  await until('it has ended', () => child.exitCode !== null);
  t.equal(child.exitCode, 0);
});

t.test('wrong usage exits 2', async (t) => {
  for (const args of [['serve', '--nope'], ['nope'], []])
    t.equal((await runCliAlone(args)).code, 2, args.join(' '));
});

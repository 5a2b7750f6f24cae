import t from 'tap';
import { runCli } from '#rig/cli';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { startUpstream } from '#rig/upstream';

const HTACCESS = 'AuthType Basic\nAuthName Staff\nAuthUserFile users\nRequire user alice\n';

t.test('the printed config protects the app as it stands', async (t) => {
  const app = await startUpstream(t);
  const cwd = makeFolder(t, { 'www/admin/.htaccess': HTACCESS, users: htpasswdOf({ alice: 'a', bob: 'b' }) });
  const args = [
    'import',
    'www/admin/.htaccess',
    '--root',
    'www',
    '--server-root',
    '.',
    '--upstream',
    app.url,
  ];
  const { code, stdout, stderr } = await runCli(args, { cwd });
  t.strictSame([code, stderr], [0, '']);
  t.match(stdout, '# www/admin/.htaccess:4\n  - path: /admin/**\n');

  const { send } = await startGateway(t, { config: `${stdout}listen: 127.0.0.1:0\n` });
  for (const login of [undefined, 'bob:b']) t.equal((await send('/admin/x', { login })).status, 401);
  t.strictSame(app.seen, []);
  t.equal((await send('/admin/x', { login: 'alice:a' })).status, 200);
  t.equal((await send('/x')).status, 200);
});

t.test('what is not translated gives exit 1, and the config all the same', async (t) => {
  const cwd = makeFolder(t, { '.htaccess': `${HTACCESS}Require host example.com\n` });
  const [text, json] = await Promise.all(
    [[], ['--json']].map((flags) => runCli(['import', '.htaccess', ...flags], { cwd })),
  );
  t.match(text, { code: 1, stderr: /^not translated: \.htaccess:5: `Require host`/m });
  t.match(text.stderr, /^note: --upstream: .*gets 502/m);
  t.match(text.stdout, 'upstream: http://upstream.invalid');
  t.strictSame([json.code, json.stderr], [1, '']);
  t.match(JSON.parse(json.stdout), { config: text.stdout, problems: [{ place: '.htaccess:5' }] });
});

t.test('--define and --undefine reach the import', async (t) => {
  const cwd = makeFolder(t, { '.htaccess': '<IfDefine !OPEN>\nRequire ip ${NET}\n</IfDefine>' });
  const result = await runCli(['import', '.htaccess', '--undefine', 'OPEN', '-D', 'NET=10.1'], { cwd });
  t.match(result, { code: 0, stdout: /ip: 10\.1\.0\.0\/16/ });
});

for (const [args, code, message] of [
  [[], 2, /missing required argument/],
  [['gone.conf'], 1, /^gone\.conf: this file does not exist/],
  [['.'], 1, /is a folder/],
  [['.htaccess', '--upstream', 'app:3000'], 2, /^--upstream: this is not a URL/],
  [['.htaccess', '--upstream', 'http://a:secret@app'], 2, /^--upstream: a login here would be printed/],
  [['.htaccess', '--port', 'https'], 2, /Write a port/],
]) {
  t.test(`import ${args.join(' ')} prints no config, and exits ${code}`, async (t) => {
    const result = await runCli(['import', ...args], { cwd: makeFolder(t, { '.htaccess': HTACCESS }) });
    t.strictSame([result.code, result.stdout], [code, '']);
    t.match(result.stderr, message);
  });
}

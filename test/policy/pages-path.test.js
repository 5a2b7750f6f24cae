import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runCli } from '#rig/cli';
import { send } from '#rig/client';
import { parse, problemsOf } from '#rig/config';
import { ALICE } from '#rig/expect';
import { FORM_REALM, startConsole, startSite } from '#rig/site';

const MOVED = { pages_path: '/tool/auth' };
const PUBLIC = [{ path: '/private/**' }, { path: '/**', require: 'public' }];

const about = (uri) => ({
  'x-forwarded-method': 'GET',
  'x-forwarded-host': 'a.test',
  'x-forwarded-uri': uri,
});

t.test('pages_path is a plain folder that nothing else has', async (t) => {
  for (const path of ['/.htgate', '/auth', '/Tool/.htgate', '/checkin', '/a-b/c_d~/v1.2'])
    t.equal(parse(`pages_path: ${path}/`).table.pagesPath, path);
  for (const [complaint, paths] of [
    [
      /cannot hold/,
      ['/', 'auth', '//a', '/a//b', '/a/..', '/a/./b', '/a.', '/a b', '/%61', '/a?b', '/a/**', '/é'],
    ],
    [/is taken/, ['/check', '/nginx/refusal', '/.htgate/health', '/.HTGATE']],
  ]) {
    for (const path of paths)
      t.match(await problemsOf(() => parse(`pages_path: "${path}"`)), [complaint], path);
  }
  t.match(await problemsOf(() => parse('pages_path: /auth\nroutes:\n  - path: /a/**\n  - path: /AUTH/x')), [
    /:4:11: htgate answers the paths under `pages_path` itself/,
  ]);
});

t.test('no reading under pages_path or /.htgate/ reaches the app, and only health stays', async (t) => {
  const site = await startSite(t, { config: { ...MOVED, routes: PUBLIC } });
  for (const [status, paths] of [
    [200, ['/tool/auth/whoami', '/tool/%61uth/whoami', '/tool/auth/health', '/.htgate/health']],
    [404, ['/tool/auth', '/tool/auth/', '/tool/auth/x', '/.htgate/whoami', '/.htgate/login', '/.htgate']],
    [
      400,
      ['/TOOL/auth/x', '/tool//auth/x', '/tool%2Fauth/x', '/tool;a/auth./x', '//x/tool/auth', '//.htgate/x'],
    ],
  ]) {
    for (const path of paths) t.equal((await site.send(path, ALICE)).status, status, path);
  }
  const move = { method: 'MOVE', headers: { destination: '/tool/auth/x' } };
  t.equal((await site.send('/tool/x', move)).status, 400);
  t.strictSame(site.upstream.seen, []);
  const neighbours = ['/tool', '/tool/', '/tool/authors', '/auth/login'];
  for (const path of neighbours) await site.send(path);
  t.strictSame(
    site.upstream.seen.map(({ url }) => url),
    neighbours,
  );
});

t.test('under forward_auth no page is taken for a check, and no check for a page', async (t) => {
  const site = await startSite(t, { config: { ...MOVED, routes: PUBLIC, forward_auth: { listen: 0 } } });
  const ask = (path, options) => send(site.urls.forwardAuth, path, options);
  t.match((await ask('/tool/auth/whoami', ALICE)).text, 'alice');
  for (const path of ['/check', '/check?a=b', '/nginx'])
    t.equal((await ask(path, { headers: about('/x') })).status, 200, path);
  for (const path of ['/tool/auth/health', '/tool//auth/x', '/TOOL/auth/x', '/former/login', '/check/x', '/'])
    t.equal((await ask(path, { headers: about('/x') })).status, 400, path);
  for (const uri of ['/tool/auth/health', '/tool/auth/login', '/.htgate/login'])
    t.equal((await ask('/check', { headers: about(uri) })).status, 404, uri);
});

t.test('a reload moves the pages, on both listeners', async (t) => {
  const config = { realms: { staff: FORM_REALM }, routes: PUBLIC, forward_auth: { listen: 0 } };
  const site = await startSite(t, { config });
  writeFileSync(join(site.folder, 'htgate.yaml'), site.textOf({ ...config, ...MOVED }));
  await site.server.reload();
  for (const url of [site.url, site.urls.forwardAuth]) {
    t.match((await send(url, '/tool/auth/whoami', ALICE)).text, 'alice');
    t.equal((await send(url, '/.htgate/whoami', ALICE)).status, 404);
  }
  t.strictSame(site.upstream.seen, []);
});

t.test('explain, config tests and invitations know where the pages are', async (t) => {
  const config = { ...MOVED, realms: { staff: { ...FORM_REALM, profiles: 'staff.profiles' } } };
  const site = await startConsole(t, { config, files: { 'staff.profiles': 'htgate-profiles 1\n[end]\n' } });
  const run = (...args) => runCli(args, { cwd: site.folder });
  t.match((await run('explain', 'GET', '/tool/auth/login')).stdout, 'answered by htgate itself');

  const form = { name: 'carol', site: 'https://a.test/tool/' };
  t.match((await site.change('/users', 'invite-user', form)).text, 'https://a.test/tool/auth/invite?');
  const { stdout } = await run('user', 'invite', 'dana', '--url', 'https://a.test');
  t.match(stdout, /^https:\/\/a.test\/tool\/auth\/invite\?/);

  const tests = [{ request: 'GET /tool/auth/login', expect: 401 }];
  writeFileSync(join(site.folder, 'other.yaml'), site.textOf({ ...config, tests }));
  const checked = await run('check', '--config', 'other.yaml');
  t.match(checked.stdout + checked.stderr, 'cannot be tested');
});

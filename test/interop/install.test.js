import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';
import { send } from '#rig/client';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { startUpstream } from '#rig/upstream';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
// tap's loader, and npm's settings for this package, must not reach the installs.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_OPTIONS|_?TAP|npm_config_local)/.test(name)),
);
const run = async (cwd, program, ...args) => (await promisify(execFile)(program, args, { cwd, env })).stdout;

const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
const TESTED = ['fastify', '@fastify/http-proxy', '@fastify/reply-from'].map(
  (name) => packages[`node_modules/${name}`].version,
);

const work = makeFolder(t);
const source = join(work, 'source');

t.before(async () => {
  const files = await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(source, file));
  }
  await run(source, 'git', 'init', '-q');
  await run(source, 'git', 'add', '.');
  await run(
    source,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-qm',
    'All',
  );
});

/** The versions that htgate, installed in `folder`, really loads. */
function versionsIn(folder) {
  const find = (from, name) => createRequire(from).resolve(`${name}/package.json`);
  const htgate = join(folder, 'node_modules/htgate/package.json');
  const plugin = find(htgate, '@fastify/http-proxy');
  return [find(htgate, 'fastify'), plugin, find(plugin, '@fastify/reply-from')].map(
    (file) => JSON.parse(readFileSync(file, 'utf8')).version,
  );
}

async function protectsAnApp(t, name, spec) {
  const folder = join(work, name);
  mkdirSync(folder);
  // The project has another version that the plugin would accept, and that npm would therefore share with it.
  await run(folder, 'npm', 'install', '--prefix', folder, '--save-exact', '@fastify/reply-from@12.6.2', spec);
  t.same(versionsIn(folder), TESTED);
  await run(folder, 'htpasswd', '-cbB', 'users', 'alice', 'alice-pw');
  const upstream = await startUpstream(t);
  const port = await freePort();
  const settings = {
    HTGATE_LISTEN: `127.0.0.1:${port}`,
    HTGATE_UPSTREAM: upstream.url,
    HTGATE_HTPASSWD: 'users',
  };
  const { url } = await startDaemon(t, port, [join(folder, 'node_modules/.bin/htgate'), 'serve'], {
    cwd: folder,
    env: settings,
  });
  t.match(await send(url, '/', { login: 'alice:wrong', headers: { accept: 'text/html' } }), {
    status: 401,
    text: /<html/,
  });
  t.same(upstream.seen, []);
  t.match(await send(url, '/', { login: 'alice:alice-pw' }), { status: 200, text: 'from the app' });
  const exported = await run(
    folder,
    'node',
    '-e',
    'import("htgate").then((all) => console.log(Object.keys(all)))',
  );
  t.match(exported, /createServer[^]*loadConfig/);
}

t.test('installed from a git URL, it protects an app', (t) =>
  protectsAnApp(t, 'from-git', `git+file://${source}`),
);

t.test('installed from `npm pack`, it protects an app', async (t) => {
  await run(source, 'npm', 'ci', '--engine-strict');
  await run(source, 'npm', 'pack');
  await protectsAnApp(
    t,
    'from-pack',
    join(
      source,
      readdirSync(source).find((name) => name.endsWith('.tgz')),
    ),
  );
});

import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { loadConfig } from '#dist/config/load';
import { PLAIN_NODE } from '#rig/cli';
import { completed, load, problemsOf } from '#rig/config';
import { makeFolder } from '#rig/folder';

t.test('the config is the given file, else HTGATE_CONFIG, else ./htgate.yaml', async (t) => {
  const cwd = makeFolder(t, {
    'htgate.yaml': completed('listen: 1'),
    'named.yaml': completed('listen: 2'),
    'sub/given.yaml': completed('listen: 3'),
  });
  const env = { HTGATE_CONFIG: 'named.yaml' };
  t.equal((await loadConfig({ cwd, env: {} })).listen.port, 1);
  t.equal((await loadConfig({ cwd, env })).listen.port, 2);
  const config = await loadConfig({ cwd, env, file: 'sub/given.yaml' });
  t.equal(config.realms.get('staff').accounts.userFiles[0].path, join(cwd, 'sub/staff.htpasswd'));
  t.equal((await loadConfig(config.origin)).listen.port, 3);
});

t.test('a config that cannot be read says why', async (t) => {
  const cwd = makeFolder(t, { 'htgate.yml': '', 'folder/a': '', big: `#${'x'.repeat(4 * 1024 * 1024)}` });
  for (const [origin, expected] of [
    [{}, /no config in .*Rename htgate.yml/],
    [{ file: 'missing' }, /^missing: the config does not exist/],
    [{ file: 'folder' }, /is a folder/],
    [{ file: 'big' }, /limit of 4 MiB/],
    [{ env: { HTGATE_CONFIG: '' } }, /^HTGATE_CONFIG: set but empty/],
  ]) {
    t.match(await problemsOf(() => loadConfig({ cwd, env: {}, ...origin })), [expected]);
  }
  symlinkSync('nowhere', join(cwd, 'htgate.yaml'));
  const env = { HTGATE_UPSTREAM: 'http://app', HTGATE_USERS: 'a:b' };
  t.match(
    await problemsOf(() => loadConfig({ cwd, env })),
    [/does not exist/],
    'a broken link is not passed over',
  );
});

t.test('a config means the same however it was saved', async (t) => {
  const text = completed('routes:\n  - path: /café\n\n    require: { users: zoë } # é');
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  for (const [form, bytes] of Object.entries({
    CRLF: text.replaceAll('\n', '\r\n'),
    CR: text.replaceAll('\n', '\r'),
    BOM: `\ufeff${text}`,
    'no last newline': text.trimEnd(),
    'last spaces': text.replaceAll('\n', ' \t\n'),
    'document marks': `---\n${text}...\n`,
    'UTF-16LE': utf16(`\ufeff${text}`),
    'UTF-16BE': utf16(`\ufeff${text}`).swap16(),
    'UTF-16 unmarked': utf16(text),
    'Latin-1': Buffer.from(text, 'latin1'),
  })) {
    const { table, warnings } = await load(t, '', { 'htgate.yaml': bytes });
    const [route] = table.routes;
    t.equal(warnings.length, form === 'Latin-1' ? 1 : 0, 'only a guessed encoding gets a warning');
    t.strictSame([route.label, route.requirement.users], ['/café', new Set(['zoë'])], form);
  }
});

t.test('pages and ${file:…} are read at load, and listed for watching', async (t) => {
  const config = await load(
    t,
    `pages: { 403: no.html, 502: { redirect: /später } }
routes: [{ path: /a, pages: { 502: no.html }, request_headers: { X-Key: "k \${file:key}" } }]`,
    { 'no.html': '<p>No', key: '\ufeffsecret\r\n' },
  );
  const [route] = config.table.routes;
  const page = { kind: 'html', html: '<p>No' };
  t.strictSame(route.requestHeaders, [['X-Key', 'k secret']]);
  t.strictSame([route.pages.get(403), route.pages.get(502)], [page, page]);
  t.strictSame(config.pages.get(502), { kind: 'redirect', location: '/sp%C3%A4ter' });
  t.strictSame(
    [...config.files].sort(),
    ['htgate.yaml', 'key', 'no.html'].map((name) => join(config.origin.cwd, name)),
  );
  t.match(await problemsOf(() => load(t, 'listen: 8${file:e}', { e: '\n' })), [/the file is empty/]);
});

t.test('beside a file, a setting in the environment is never ignored in silence', async (t) => {
  const warnings = async (text, env) => (await load(t, text, {}, env)).warnings.map(({ place }) => place);
  t.match(await problemsOf(() => load(t, '', {}, { HTGATE_LISTEN: '1' })), [/^HTGATE_LISTEN: has no effect/]);
  t.equal((await load(t, 'listen: ${HTGATE_LISTEN}', {}, { HTGATE_LISTEN: '1' })).listen.port, 1);
  t.strictSame(await warnings('', { HTPASSWD: 'a:b', PORT: '1', HTGATE_LISTN: '1' }), [
    'HTPASSWD',
    'PORT',
    'HTGATE_LISTN',
  ]);
  const kubernetes = { HTGATE_PORT: 'tcp://10.0.0.1:80', HTGATE_SERVICE_HOST: '10.0.0.1', PORT: '1' };
  t.strictSame(await warnings('listen: 2', kubernetes), []);
});

t.test('an unknown HTGATE_ variable is told with the nearest name', async (t) => {
  const meant = {
    HTGATE_UPSTREAM_URL: 'HTGATE_UPSTREAM',
    HTGATE_PASSWORD_FIEL: 'HTGATE_PASSWORD_FILE',
    HTGATE_TRUSTED_PROXY: 'HTGATE_TRUSTED_PROXIES',
    HTGATE_PUBLIC_PATHS: 'HTGATE_PUBLIC',
    HTGATE_LISTEN_FILE: 'HTGATE_LISTEN',
    HTGATE_PORT: 'HTGATE_LISTEN',
    htgate_realm: 'HTGATE_REALM',
  };
  const env = Object.fromEntries(Object.keys(meant).map((name) => [name, 'secret']));
  const expected = Object.entries(meant).map(
    ([name, near]) => `${name}: htgate does not read this variable. Did you mean ${near}?`,
  );
  const links = {
    HTGATE_PORT_80_TCP_ADDR: '1',
    HTGATE_ADMIN_SERVICE_PORT_HTTP: '1',
    HTGATE_ADMIN_PORT: 'tcp://a:1',
  };
  const { warnings } = await load(t, 'listen: ${HTGATE_OWN}', {}, { ...env, ...links, HTGATE_OWN: '1' });
  t.strictSame(
    warnings.map(({ place, message }) => `${place}: ${message}`),
    expected,
  );

  const cwd = makeFolder(t);
  for (const more of [{}, { HTGATE_HTPASSWD: 'users' }]) {
    const problems = await problemsOf(() => loadConfig({ cwd, env: { ...env, ...more } }));
    t.strictSame(problems.slice(1), expected, 'also where that keeps htgate from starting');
  }
});

t.test('a config loads only the libraries that it needs', async (t) => {
  const cwd = makeFolder(t, {
    'plain.yaml': completed(''),
    'hooks.mjs': `import { writeSync } from 'node:fs';
      export const load = (url, context, next) => (writeSync(1, url + '\\n'), next(url, context));`,
    'main.mjs': `import { createRequire, register } from 'node:module';
      register('./hooks.mjs', import.meta.url);
      const { loadConfig } = await import('${new URL('../../dist/config/load.js', import.meta.url)}');
      await loadConfig();
      console.log(Object.keys(createRequire(import.meta.url).cache).join('\\n'));`,
  });
  const packages = (env) => {
    const output = execFileSync('env', [...PLAIN_NODE, 'main.mjs'], { cwd, env, encoding: 'utf8' });
    return [...new Set(output.match(/(?<=node_modules\/)[^/]+/g))].sort();
  };
  t.strictSame(packages({ HTGATE_UPSTREAM: 'http://app', HTGATE_USERS: 'a:b' }), []);
  t.strictSame(packages({ HTGATE_CONFIG: 'plain.yaml' }), ['yaml']);
});

import { join } from 'node:path';
import { loadConfig } from 'htgate';
import t from 'tap';
import { checkSite, guessSite } from '#dist/inspect/invitation-site';
import { makeFolder } from '#rig/folder';

async function load(t, keys) {
  const config = { upstream: 'http://127.0.0.1:3000', realms: { staff: { htpasswd: 'users' } }, ...keys };
  const folder = makeFolder(t, { 'htgate.yaml': JSON.stringify(config), users: '' });
  const loaded = await loadConfig({ file: join(folder, 'htgate.yaml'), env: {} });
  return [loaded, loaded.realms.get('staff')];
}

const onHosts = (...host) => ({ routes: [{ path: '/**', host }] });

t.test('the site’s address is guessed from the config, and left empty if it gives no hint', async (t) => {
  for (const [keys, site] of [
    [{ listen: 8080 }, 'http://localhost:8080'],
    [{ listen: 443, tls: 'self-signed' }, 'https://localhost'],
    [{ listen: 80, ...onHosts('*.example.com', 'app.example.com') }, 'http://app.example.com'],
    [{ listen: 8080, trusted_proxies: '10.0.0.1', ...onHosts('app.example.com') }, 'https://app.example.com'],
    [{ listen: 8080, trusted_proxies: '10.0.0.1' }, ''],
  ])
    t.equal(guessSite(...(await load(t, keys)), 'localhost'), site, JSON.stringify(keys));
});

t.test(
  'a host that the realm is not served on brings a warning, and a realm with no login an error',
  async (t) => {
    const served = await load(t, onHosts('app.example.com'));
    t.same(checkSite(...served, 'https://APP.example.com/', 'site'), {
      origin: 'https://app.example.com',
      address: 'https://app.example.com',
      pagesPath: '/.htgate',
      warnings: [],
    });
    t.match(checkSite(...served, 'https://example.com', 'site').warnings, [{ message: 'may give 404' }]);
    const open = await load(t, { routes: [{ path: '/**', require: 'public' }] });
    t.throws(() => checkSite(...open, 'https://example.com', 'site'), /no route asks for a login/);
  },
);

t.test('a sub-path is the start of pages_path, or what a trusted front cuts off', async (t) => {
  const front = { trusted_proxies: '10.0.0.1' };
  for (const [keys, path, pagesPath, warnings] of [
    [{ pages_path: '/tool/auth' }, '', '/tool/auth', 0],
    [{ pages_path: '/tool/auth' }, '/tool/', '/tool/auth', 0],
    [{ ...front, pages_path: '/tool/auth' }, '/tool', '/tool/auth', 0],
    [{ ...front, pages_path: '/toolbox' }, '/tool', '/tool/toolbox', 1],
    [front, '/tool/', '/tool/.htgate', 1],
  ]) {
    const site = checkSite(...(await load(t, keys)), `https://a.test${path}`, 'site');
    t.same([site.pagesPath, site.warnings.length], [pagesPath, warnings]);
  }
  for (const [keys, path] of [
    [{}, '/tool'],
    [front, '//tool'],
    [front, '/tool?a'],
    [front, '/#a'],
  ]) {
    const loaded = await load(t, keys);
    t.throws(() => checkSite(...loaded, `https://a.test${path}`, 'site'), /Give only https:\/\/a.test\./);
  }
});

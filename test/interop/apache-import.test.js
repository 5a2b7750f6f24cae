import { join } from 'node:path';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { importApache } from '#dist/import/import';
import { startApache } from '#rig/apache';
import { send } from '#rig/client';
import { compare, describe, matrix } from '#rig/comparison';
import { freePort } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';
import { CONFIGS } from './apache-configs.js';
import { PAGES, randomSite, VIRTUAL_PAGES } from './apache-random.js';

t.setTimeout(600_000);

const MODULES =
  `access_compat alias auth_basic authn_core authn_file authz_groupfile authz_host authz_user dir
  lbmethod_byrequests proxy proxy_balancer proxy_http rewrite setenvif slotmem_shm`.split(/\s+/);
const ACCOUNTS = {
  users: htpasswdOf({ alice: 'a', bob: 'b', carol: 'c' }),
  partners: htpasswdOf({ bob: 'other', dave: 'd' }),
  groups: 'admins: alice\neditors: bob carol\n',
};
const LOGINS = [undefined, 'alice:a', 'bob:b', 'carol:c', 'dave:d', 'alice:wrong'];
const ADDRESSES = ['127.0.0.1', '127.0.0.2', '127.0.0.9'];

function writeFiles(folder, files, urls = {}) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(join(folder, name, '..'), { recursive: true });
    writeFileSync(
      join(folder, name),
      text.replace(/@([AB]?)/g, (_, which) => urls[which] ?? folder),
    );
  }
}

const pagesOf = (paths, root) =>
  Object.fromEntries(paths.map((path) => [root + path.replace(/\/$/, '/index.html'), '']));

async function startImported(t, files, options) {
  const imported = importApache(files, options);
  const gateway = await startGateway(t, {
    config: `${imported.config}\nlisten: 127.0.0.1:0\nthrottle: off\n`,
  });
  return { ...imported, gateway };
}

const isMoreOpen = ({ apache, htgate }) => htgate === 'leak' || (htgate === 'allow' && apache !== 'allow');

for (const [
  name,
  { files, paths = [], virtual = [], hosts = [undefined], reported = [], stricter = [] },
] of Object.entries(CONFIGS)) {
  t.test(`Apache and the imported config agree on ${name}`, async (t) => {
    const upstreams = await Promise.all([0, 1, 2].map(() => startUpstream(t)));
    const folder = makeFolder(t, { ...ACCOUNTS, ...pagesOf(paths, 'www') });
    writeFiles(folder, files, { A: upstreams[1].url, B: upstreams[2].url });
    const whole = 'site.conf' in files;
    const config = `DirectoryIndex index.php index.html
      ${whole ? 'Include site.conf' : '<Directory ${ROOT}/www>\nAllowOverride All\n</Directory>'}`;
    const apache = await startApache(t, { folder, modules: MODULES, config });
    const given = whole ? ['httpd.conf'] : Object.keys(files).filter((file) => file.endsWith('.htaccess'));
    const options = { cwd: folder, upstream: upstreams[0].url, root: whole ? undefined : 'www' };
    const { gateway, problems } = await startImported(t, given, options);
    t.strictSame(
      problems.map(({ place }) => place),
      reported,
    );

    const method = ['GET', 'HEAD', 'POST', 'DELETE'];
    const requests = matrix({
      host: hosts,
      path: [...paths, ...virtual],
      method,
      login: LOGINS,
      from: ADDRESSES,
    });
    const results = await compare(apache, gateway, requests, upstreams);
    const differing = results.filter(({ apache, htgate }) => apache !== htgate);
    t.strictSame(describe(results.filter(isMoreOpen)), [], 'htgate is never more open');
    t.strictSame(
      describe(differing.filter(({ path }) => !stricter.includes(path))),
      [],
      'the statuses agree',
    );
    t.strictSame([...new Set(differing.map(({ path }) => path))], stricter, 'it is stricter where expected');
    const misrouted = results.filter(
      ({ htgate, path, forwarded }) =>
        htgate === 'allow' && forwarded.htgate !== (forwarded.apache ?? `0 ${path}`),
    );
    t.strictSame(describe(misrouted), [], 'the same upstream gets the same path');
    t.ok(new Set(results.map(({ apache }) => apache === 'allow')).size === 2, 'some pass and some do not');
  });
}

/** The guards of the main config that Debian installs, but for its own folders. */
const STOCK = readFileSync('/etc/apache2/apache2.conf', 'utf8')
  .match(/^<(Directory \/|FilesMatch .*)>$[^]*?^<\/.*$/gm)
  .join('\n');
const OVERRIDES = '<Directory ${ROOT}/www>\nAllowOverride All\nRequire all granted\n</Directory>';
const LOGIN = 'AuthType Basic\nAuthName Staff\nAuthUserFile @/www/.htpasswd\nRequire valid-user';
const TO_B = 'RewriteRule ^ http://b.test%{REQUEST_URI} [R=302]';
const virtualHost = (...lines) =>
  `<VirtualHost *>\nServerName a.test\nServerAlias b.test\nDocumentRoot @/www\n${lines.join('\n')}\n</VirtualHost>`;

for (const [name, { files, main = OVERRIDES, served }] of Object.entries({
  'an .htaccess file beside .htpasswd': {
    files: { 'www/.htaccess': `<Files page>\n${LOGIN}\n</Files>` },
    served: 'c.test/pub/x',
  },
  'an .htaccess file that redirects every name but one': {
    files: { 'www/.htaccess': `RewriteEngine On\nRewriteCond %{HTTP_HOST} !^b\\.test$ [NC]\n${TO_B}` },
    served: 'b.test/page',
  },
  'a virtual host that redirects some names': {
    files: { 'site.conf': virtualHost(`RewriteEngine On\nRewriteCond %{SERVER_NAME} ^[cd]\n${TO_B}`) },
    served: 'a.test/page',
  },
  'a virtual host that redirects by <If>': {
    files: {
      'site.conf': virtualHost(
        `<Location /pub>\n<If "%{HTTP_HOST} != 'b.test'">\nRedirect / http://b.test/\n</If>\n</Location>`,
      ),
    },
    served: 'a.test/page',
  },
  'an alias for a folder that no section opens': {
    files: { 'site.conf': virtualHost('Alias /extra @/extra') },
    served: 'a.test/page',
  },
  'a virtual host that opens one folder of its root': {
    files: { 'site.conf': virtualHost('<Directory @/www/pub>\nRequire all granted\n</Directory>') },
    main: '',
    served: 'a.test/pub/x',
  },
})) {
  t.test(`the import of ${name} is no more open than a stock Apache`, async (t) => {
    const upstream = await startUpstream(t);
    const paths = ['/page', '/pub/x', '/pub/.htgroup', '/.htaccess', '/.htpasswd'];
    const folder = makeFolder(t, {
      ...pagesOf(paths, 'www'),
      'www/.htpasswd': ACCOUNTS.users,
      'extra/x': '',
    });
    writeFiles(folder, files);
    const config = `${STOCK}\n${main}\nIncludeOptional site.con[f]`;
    const apache = await startApache(t, { folder, modules: MODULES, config });
    const { gateway } = await startImported(t, Object.keys(files), { cwd: folder, upstream: upstream.url });
    const requests = matrix({
      host: ['a.test', 'b.test', 'c.test'],
      path: [...paths, '/%2ehtpasswd', '/.htpasswd/x', '/extra/x'],
      login: LOGINS.slice(0, 2),
    });
    const results = await compare(apache, gateway, requests, [upstream]);
    t.strictSame(describe(results.filter(isMoreOpen)), []);
    t.match(
      results.find(({ host, path }) => host + path === served),
      { apache: 'allow', htgate: 'allow' },
    );
    t.equal((await send(gateway.url, '/.htgate/health')).status, 200);
  });
}

const GUARD = `<Location />
  AuthType Basic\nAuthName Staff\nAuthUserFile @/users\nRequire valid-user\n</Location>`;
const OPEN = '<VirtualHost *:${PORT}>\nServerName open.test\n</VirtualHost>';
const guarded = (address, lines) =>
  `<VirtualHost ${address}>\nServerName app.test\n${lines}\n${GUARD}\n</VirtualHost>`;

for (const [name, site] of Object.entries({
  'ProxyPass on another port': `${OPEN}\n${guarded('*:${OTHER}', 'ProxyPass / @A/')}`,
  'a rewrite on another port': `${OPEN}\n${guarded('*:${OTHER}', 'RewriteEngine On\nRewriteRule ^ @A%{REQUEST_URI} [P]')}`,
  'a handler under another name': `${OPEN}\n${guarded('*:${PORT}', 'SetHandler proxy:@A')}`,
  'a redirect to another name': `<VirtualHost *:\${PORT}>\nServerName open.test\nProxyPass / @A/\nRewriteEngine On
    RewriteCond %{HTTP_HOST} !^app\nRewriteRule ^ http://app.test:\${PORT}%{REQUEST_URI} [R]\n</VirtualHost>
    ${guarded('*:${PORT}', 'ProxyPass / @A/')}`,
  'an open host on another address': `<VirtualHost 127.0.0.2:\${PORT}>\nServerName open.test\nProxyPass / @A/
    </VirtualHost>\n${guarded('*:${PORT}', 'ProxyPass / @A/')}`,
})) {
  t.test(`an app that Apache guards by ${name} is not open after an import`, async (t) => {
    const app = await startUpstream(t);
    const folder = makeFolder(t, ACCOUNTS);
    const [port, other] = [await freePort(), await freePort()];
    writeFiles(folder, { 'site.conf': site }, { A: app.url });
    const config = `Define PORT ${port}\nDefine OTHER ${other}
      Listen 127.0.0.1:${port}\nListen 127.0.0.1:${other}\nInclude site.conf`;
    await startApache(t, { folder, modules: MODULES, config });
    const urls = [port, other].map((one) => `http://127.0.0.1:${one}`);
    for (const url of urls)
      await until(`${url} answers`, () =>
        send(url, '/', { headers: { host: 'app.test' } }).catch(() => false),
      );
    const { gateway, problems } = await startImported(t, ['httpd.conf'], { cwd: folder, upstream: app.url });

    const requests = matrix({
      host: ['open.test', 'app.test', 'unknown.test'],
      login: [undefined, 'alice:a'],
    });
    async function loginsThatArrive(...servers) {
      const logins = new Set();
      for (const { url, request } of matrix({ url: servers, request: requests })) {
        await send(url, '/x', { login: request.login, headers: { host: request.host } });
        if (app.seen.splice(0).length > 0) logins.add(request.login);
      }
      return [...logins];
    }
    t.strictSame(await loginsThatArrive(...urls), ['alice:a']);
    t.notOk((await loginsThatArrive(gateway.url)).includes(undefined), 'nobody arrives without a login');
    t.ok(problems.length > 0, 'the import says what it denied');
  });
}

t.test(
  'on random configs htgate is never more open, and agrees unless the import says otherwise',
  async (t) => {
    const seed = Number(process.env.IMPORT_SEED ?? 4);
    const sites = fc.sample(randomSite, { seed, numRuns: Number(process.env.IMPORT_RUNS ?? 40) });
    const upstream = await startUpstream(t);
    const folder = makeFolder(t, ACCOUNTS);
    sites.forEach(({ sections, htaccess }, index) => {
      const root = `www/${index}`;
      const rooted = (text) => text.replaceAll('ROOT', `@/${root}`);
      writeFiles(folder, {
        ...pagesOf(PAGES, root),
        ...Object.fromEntries(Object.entries(htaccess).map(([path, text]) => [root + path, text])),
        [`sites/${index}.conf`]: rooted(`<VirtualHost *>
        ServerName site${index}.test
        DocumentRoot ROOT
        DirectoryIndex index.html
        <Directory ROOT>
        AllowOverride All
        AuthType Basic\nAuthName Staff\nAuthUserFile @/users\nAuthGroupFile @/groups
        Require all granted
        </Directory>
        ${sections.join('\n')}
        </VirtualHost>`),
      });
    });
    const config = 'SetEnvIf Remote_Addr 127.0.0.2 marked\nInclude sites/*.conf';
    const apache = await startApache(t, { folder, modules: MODULES, config });

    let exact = 0;
    for (const [index, site] of sites.entries()) {
      const { gateway, problems, config } = await startImported(t, [`sites/${index}.conf`], {
        cwd: folder,
        upstream: upstream.url,
      });
      const requests = matrix({
        host: [`site${index}.test`],
        path: [...PAGES, ...VIRTUAL_PAGES],
        method: ['GET', 'POST', 'DELETE'],
        login: LOGINS.slice(0, 3),
        from: ADDRESSES.slice(0, 2),
      });
      const results = await compare(apache, gateway, requests, [upstream]);
      // Folders and path info are where the files on disk decide, which the import cannot see.
      const settled = results.filter(
        ({ path }) => problems.length === 0 && PAGES.includes(path) && !path.endsWith('/'),
      );
      const wrong = [
        ...results.filter(isMoreOpen),
        ...settled.filter(({ apache, htgate }) => apache === 'allow' && htgate !== 'allow'),
      ];
      t.strictSame(describe(wrong), [], `site ${index} of seed ${seed}`, { site, config });
      if (problems.length === 0) exact++;
    }
    t.ok(
      exact > sites.length / 3 && exact < sites.length,
      `${exact} of ${sites.length} were translated whole`,
    );
  },
);

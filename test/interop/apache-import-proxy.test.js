import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import t from 'tap';
import { parse } from 'yaml';
import { importApache } from '#dist/import/import';
import { startApache } from '#rig/apache';
import { send } from '#rig/client';
import { matrix } from '#rig/comparison';
import { freePort } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { certificateAt } from '#rig/https';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

t.setTimeout(300_000);

const MODULES =
  `alias auth_basic auth_digest authn_core authn_file authz_groupfile authz_host authz_user headers proxy
  proxy_http rewrite`.split(/\s+/);
const USERS = { users: htpasswdOf({ alice: 'a', bob: 'b' }) };
const LOGIN = 'AuthType Basic\nAuthName Staff\nAuthUserFile users\nRequire valid-user';
const tag = (open, ...lines) => `<${open}>\n${lines.join('\n')}\n</${open.split(' ')[0]}>`;

/** Apache and htgate before one app, which `${APP}` names. `keys` change what was imported, such as its ports. */
async function startBoth(
  t,
  lines,
  { files, modules = [], handler, env, keys, named = 'httpd.conf', options } = {},
) {
  const app = await startUpstream(t, handler);
  const folder = makeFolder(t, { ...USERS, ...files });
  const config = [`Define APP ${app.url}`, ...lines].join('\n');
  const apache = await startApache(t, { folder, modules: [...MODULES, ...modules], config });
  const imported = importApache([named], { cwd: folder, serverRoot: '.', ...options?.(app) });
  const printed = parse(imported.config);
  const gateway = await startGateway(t, {
    config: JSON.stringify({ ...printed, listen: '127.0.0.1:0', throttle: 'off', ...keys }),
    env,
  });
  return { ...imported, printed, app, apache, gateway, folder };
}

/** The status, and the values that the app got for these headers. */
async function arrival({ app }, url, names, { path, ...options }) {
  const { status } = await send(url, path, options);
  const [seen] = app.seen.splice(0);
  return [status, ...names.map((name) => seen?.headers[name])];
}

async function curl(url, ...flags) {
  const args = [
    '-q',
    '-sSk',
    '--noproxy',
    '*',
    '-o',
    '/dev/null',
    '-w',
    '%{http_code} %{redirect_url}',
    ...flags,
    url,
  ];
  return (await promisify(execFile)('curl', args)).stdout.trim();
}

const SET_RU = 'RequestHeader set X-User %{RU}e';
const LOOK_AHEAD = 'RewriteEngine On\nRewriteCond %{LA-U:REMOTE_USER} (.+)\nRewriteRule . - [E=RU:%1,NS]';

for (const [name, { server = '', section = '', modules, gives = true }] of Object.entries({
  'an expression': { section: 'RequestHeader set X-User "expr=%{REMOTE_USER}"' },
  'an expression for the whole server, after an unset of each spelling': {
    server:
      'RequestHeader unset X_User\nRequestHeader unset X-User early\nRequestHeader set X-User expr=%{REMOTE_USER}',
  },
  "mod_ssl's variable": { section: 'RequestHeader set X-User %{REMOTE_USER}s', modules: ['ssl'] },
  'a look-ahead in a section': { section: `${LOOK_AHEAD}\n${SET_RU} env=RU` },
  'a look-ahead for the whole server': { server: `${LOOK_AHEAD}\n${SET_RU}`, gives: false },
  'a look-ahead for the whole server, with the login in <Proxy>': {
    server: `${LOOK_AHEAD}\n${SET_RU}\n${tag('Proxy ${APP}/a', LOGIN)}`,
  },
  'a variable of a <Proxy> section': {
    server: tag('Proxy *', 'RewriteEngine On\nRewriteRule .* - [E=RU:%{LA-U:REMOTE_USER},NS]', SET_RU),
  },
  'a variable that is set after the login': {
    section: `RewriteEngine On\nRewriteRule ^ - [env=RU:%{REMOTE_USER}]\n${SET_RU}`,
  },
  'a variable that Apache sets only for CGI': {
    section: 'RequestHeader set X-User %{REMOTE_USER}e',
    gives: false,
  },
  "mod_ssl's variable without mod_ssl": { section: 'RequestHeader set X-User %{REMOTE_USER}s', gives: false },
})) {
  t.test(`by ${name}, the app learns the user ${gives ? 'from both' : 'from neither'}`, async (t) => {
    const both = await startBoth(t, ['ProxyPass / ${APP}/', server, tag('Location /a', LOGIN, section)], {
      modules,
    });
    t.strictSame(both.problems, []);
    const ask = (url, login, path = '/a/x') =>
      arrival(both, url, ['x-user'], { path, login, headers: { 'x-user': 'root' } });
    t.strictSame(await ask(both.apache.url, 'alice:a'), [200, gives ? 'alice' : '(null)']);
    t.strictSame(await ask(both.gateway.url, 'alice:a'), [200, gives ? 'alice' : undefined]);
    for (const { url } of [both.apache, both.gateway]) t.strictSame(await ask(url), [401, undefined]);
    if (gives) t.strictSame(await ask(both.gateway.url, undefined, '/open'), [200, undefined]);
  });
}

t.test('the app gets the same request headers from both, however the sections merge', async (t) => {
  const names = [
    'x-tier',
    'x-debug',
    'x-rate',
    'x-forwarded-proto',
    'x-forwarded-for',
    'x-late',
    'authorization',
  ];
  const both = await startBoth(
    t,
    [
      'ProxyPass /api/ ${APP}/v1/\nProxyPass / ${APP}/',
      'RequestHeader set X-Tier free\nRequestHeader unset Authorization\nRequestHeader unset X-Forwarded-For',
      'RequestHeader set X-Late kept\nRequestHeader unset X-Late early\nRequestHeader set X-Forwarded-Proto "https"',
      tag('Location /api/', LOGIN, 'RequestHeader set x-tier: "paid for"', 'RequestHeader unset X-Debug'),
      tag(
        'Location /api/old',
        'RequestHeader unset X-Tier',
        'RequestHeader set Authorization "Bearer hunter2"',
      ),
      tag('LocationMatch ^/r\\d$', 'RequestHeader set X-Rate 100%%'),
      tag('Proxy *', 'RequestHeader set X-Tier expr=proxied', 'RequestHeader set X-Debug 0'),
    ],
    { env: { UPSTREAM_AUTHORIZATION: 'Bearer hunter2' } },
  );
  t.strictSame(both.problems, []);
  t.notMatch(JSON.stringify([both.config, both.notes]), 'hunter2');
  const forged = Object.fromEntries(names.map((name) => [name, 'forged']));
  const withoutLogin = Object.fromEntries(names.slice(0, -1).map((name) => [name, 'forged']));
  const requests = [
    ...matrix({ path: ['/', '/r1', '/r12', '/api/x', '/api/old/x'], headers: [{}, forged] }),
    ...matrix({ path: ['/', '/api/x', '/api/old/x'], login: ['alice:a'], headers: [withoutLogin] }),
  ];
  for (const request of requests) {
    const theirs = await arrival(both, both.apache.url, names, request);
    t.strictSame(await arrival(both, both.gateway.url, names, request), theirs, `${request.path}: ${theirs}`);
  }
});

t.test("the user's header is sent only where Apache sends it", async (t) => {
  const both = await startBoth(t, [
    'ProxyPass / ${APP}/',
    tag('Location /a', LOGIN, 'RequestHeader set X-User expr=%{REMOTE_USER}'),
    tag('Location /b', LOGIN),
  ]);
  for (const { url } of [both.apache, both.gateway]) {
    t.strictSame(await arrival(both, url, ['x-user'], { path: '/a', login: 'bob:b' }), [200, 'bob']);
    t.strictSame(await arrival(both, url, ['x-user'], { path: '/b', login: 'bob:b' }), [200, undefined]);
  }
});

t.test('a ProxyPass in <Location /> takes every path', async (t) => {
  const both = await startBoth(t, [tag('Location /', 'ProxyPass ${APP}/base/', LOGIN)]);
  t.strictSame(both.problems, []);
  for (const { url } of [both.apache, both.gateway]) {
    for (const path of ['/', '/a/b?c'])
      for (const login of [undefined, 'bob:b']) await send(url, path, { login });
    t.strictSame(
      both.app.seen.splice(0).map((seen) => seen.url),
      ['/base/', '/base/a/b?c'],
    );
  }
});

t.test('the client gets the same response headers from both', async (t) => {
  const own = { 'x-powered-by': 'app', 'x-frame-options': 'ALLOW', 'x-build': '7' };
  const both = await startBoth(
    t,
    [
      'ProxyPass / ${APP}/',
      'Header unset X-Powered-By\nHeader set X-Frame-Options DENY\nHeader always set X-Policy "a; b"',
      tag('Location /embed', 'Header onsuccess unset X-Frame-Options', 'Header always unset X-Policy'),
      tag('Location /b', 'Header always unset X-Build', 'Header set X-Powered-By: us'),
    ],
    { handler: (_, response) => response.writeHead(200, own).end() },
  );
  t.strictSame(both.problems, []);
  for (const path of ['/', '/embed/x', '/b']) {
    const [theirs, ours] = await Promise.all(
      [both.apache, both.gateway].map(async ({ url }) => {
        const { headers } = await send(url, path);
        return [...Object.keys(own), 'x-policy'].map((name) => headers[name]);
      }),
    );
    t.strictSame(ours, theirs, `${path}: ${theirs}`);
  }
});

for (const redirect of [
  'Redirect permanent / https://a.test/',
  'RewriteEngine On\nRewriteCond %{SERVER_NAME} =a.test\nRewriteRule ^ https://%{SERVER_NAME}%{REQUEST_URI} [END,R=301]',
]) {
  t.test(`certificates, SSLRequireSSL and a ${redirect.split(' ')[0]} to https act alike`, async (t) => {
    const [a, b, issuer] = ['a.test', 'b.test', 'issuer.test'].map((name) => selfSigned(name));
    const [secure, plain] = [await freePort(), await freePort()];
    const site = (name, ...lines) =>
      tag(`VirtualHost *:${secure}`, `ServerName ${name}\nSSLEngine on\nProxyPass / \${APP}/`, ...lines);
    const both = await startBoth(
      t,
      [
        `Listen 127.0.0.1:${secure}\nListen 127.0.0.1:${plain}`,
        site(
          'a.test',
          'SSLCertificateFile a.crt\nSSLCertificateKeyFile a.key\nSSLCertificateChainFile issuer.crt',
          'RewriteEngine On\nRewriteCond %{HTTPS} !=on\nRewriteRule ^/admin https://a.test/admin [R]',
          tag('Location /admin', 'SSLRequireSSL', LOGIN),
        ),
        site('b.test', 'SSLCertificateFile b.pem'),
        tag(`VirtualHost *:${plain}`, 'ServerName a.test', redirect),
      ],
      {
        modules: ['ssl'],
        files: { 'a.crt': a.cert, 'a.key': a.key, 'issuer.crt': issuer.cert, 'b.pem': b.cert + b.key },
        keys: { listen_http: '127.0.0.1:0' },
      },
    );
    t.match(both, { problems: { length: 0 }, printed: { listen: secure, listen_http: plain } });
    const theirs = { https: `https://127.0.0.1:${secure}`, http: `http://127.0.0.1:${plain}` };
    await until('Apache listens', () => send(theirs.http, '/').catch(() => false));
    for (const urls of [theirs, { https: both.gateway.url, http: both.gateway.urls.http }]) {
      const subjects = [];
      for (const servername of ['a.test', 'b.test', 'other.test'])
        subjects.push((await certificateAt(urls.https, { servername })).subject);
      t.strictSame(subjects, ['CN=a.test', 'CN=b.test', 'CN=a.test']);
      const host = ['-H', 'Host: a.test'];
      t.equal(await curl(`${urls.https}/admin`, ...host), '401');
      t.equal(await curl(`${urls.https}/admin`, ...host, '-u', 'alice:a'), '200');
      t.equal(both.app.seen.splice(0).length, 1);
      t.match(await curl(`${urls.http}/admin?q`, ...host), /^30[18] https:\/\/a\.test(?::\d+)?\/admin\?q$/);
      t.strictSame(both.app.seen, []);
    }
    const showCerts = promisify(execFile)('openssl', [
      's_client',
      '-showcerts',
      '-connect',
      new URL(both.gateway.url).host,
    ]);
    showCerts.child.stdin.end();
    t.match((await showCerts).stdout, issuer.cert, 'the chain is sent');
  });
}

t.test('SSLRequireSSL on a plain site refuses there, and only there', async (t) => {
  const both = await startBoth(t, ['ProxyPass / ${APP}/', tag('Location /a', 'SSLRequireSSL')], {
    modules: ['ssl'],
  });
  for (const { url } of [both.apache, both.gateway])
    t.strictSame([await curl(`${url}/a`), await curl(`${url}/b`)], ['403', '200']);
});

const TO_HTTPS = 'RewriteRule ^(.*)$ https://%{HTTP_HOST}/$1 [R=301,L]';
for (const [lines, believesFront] of [
  ['SSLRequireSSL', false],
  [`RewriteEngine On\nRewriteCond %{HTTPS} off\n${TO_HTTPS}`, false],
  [`RewriteEngine On\nRewriteCond %{SERVER_PORT} !^443$\n${TO_HTTPS}`, false],
  ...['%{SERVER_PORT} !^8443$', '%{HTTPS} !=1'].map((condition) => [
    `RewriteEngine On\nRewriteCond ${condition}\nRewriteRule ^ https://a.test%{REQUEST_URI} [R=301]`,
    false,
  ]),
  [`RewriteEngine On\nRewriteCond %{HTTP:X-Forwarded-Proto} !https\n${TO_HTTPS}`, true],
]) {
  t.test(`an .htaccess file with ${JSON.stringify(lines)} keeps plain http out`, async (t) => {
    const both = await startBoth(t, [tag('Directory ${ROOT}/www', 'AllowOverride All')], {
      modules: ['ssl'],
      files: { 'www/.htaccess': lines, 'www/x': '' },
      named: 'www/.htaccess',
      options: (app) => ({ upstream: app.url }),
    });
    t.strictSame(both.problems, []);
    for (const { url } of [both.apache, both.gateway]) {
      t.match(await curl(`${url}/x`, '-H', 'Host: a.test'), /^(?:403|30[18] https:\/\/a\.test\/x)$/);
      t.equal((await curl(`${url}/x`, '-H', 'X-Forwarded-Proto: https')) === '200', believesFront);
    }
  });
}

t.test('the app gets no request header that Apache holds back', async (t) => {
  const early = 'RequestHeader set X-User root early';
  const notAlice = `RewriteEngine On\nRewriteCond %{REMOTE_USER} !^alice$\nRewriteRule ^ - [E=RU:%{REMOTE_USER}]\n${SET_RU}`;
  for (const [section, theirs] of [
    [tag('Location /a', LOGIN, early), undefined],
    [tag('Proxy *', LOGIN, early), undefined],
    [tag('Location /a', LOGIN, notAlice), '(null)'],
  ]) {
    const both = await startBoth(t, ['ProxyPass / ${APP}/', section]);
    const ask = ({ url }) => arrival(both, url, ['x-user'], { path: '/a/x', login: 'alice:a' });
    t.strictSame(await ask(both.apache), [200, theirs]);
    t.strictSame([await ask(both.gateway), both.problems.length], [[403, undefined], 1]);
  }
});

t.test('a redirect whose condition also holds for https keeps the app closed there', async (t) => {
  const { cert, key } = selfSigned('a.test');
  for (const condition of [
    '%{REQUEST_SCHEME} ^http',
    '%{HTTPS} !=ON',
    '%{HTTPS} !=on$',
    '%{REQUEST_SCHEME} !=https$',
  ]) {
    const own = await freePort();
    const site = tag(
      `VirtualHost *:${own}`,
      'SSLEngine on\nSSLCertificateFile a.pem\nProxyPass / ${APP}/\nRewriteEngine On',
      `RewriteCond ${condition}\nRewriteRule ^/old https://b.test/ [R]`,
    );
    const both = await startBoth(t, [`Listen 127.0.0.1:${own}`, site], {
      modules: ['ssl'],
      files: { 'a.pem': cert + key },
    });
    t.match(await curl(`https://127.0.0.1:${own}/old`), /^302 /);
    t.equal(await curl(`${both.gateway.url}/old`), '403');
  }
});

import { symlinkSync } from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { parseConfig } from '#dist/config/parse';
import { importApache } from '#dist/import/import';
import { decide } from '#dist/policy/decide';
import { findRoutes } from '#dist/policy/routing';
import { makeFolder } from '#rig/folder';
import { runsOf } from '#rig/runs';

const LOGIN = 'AuthType Basic\nAuthName Staff\nAuthUserFile /etc/users\n';
const tag = (open, body) => `<${open}>\n${body}\n</${open.split(' ')[0]}>\n`;

/** Imports the first of `files`. `verdict` gives `allow`, `login` or `forbid` for a request without a login. */
function imported(t, files, options) {
  const cwd = makeFolder(t, files);
  const result = importApache(Object.keys(files).slice(0, 1), { cwd, upstream: 'http://app', ...options });
  const loaded = parseConfig(result.config);
  const route = (target, request) =>
    findRoutes(loaded.table, { method: 'GET', host: 'a.test', address: '10.0.0.1', target, ...request });
  const verdict = (target, request) => decide(route(target, request)).kind;
  return { ...result, loaded, route, verdict, places: result.problems.map(({ place }) => place) };
}

t.test('what cannot be translated is reported at its line, and only its section denies', async (t) => {
  const bodies = [
    [tag('If "%{HTTP_HOST} == \'x\'"', 'Require all denied'), 2],
    ['Require expr %{TIME_HOUR} -gt 9', 2],
    ['Require host example.com', 2],
    ['Require Valid-User', 2],
    ['Require ip 10.0.0.0/255.0.255.0', 2],
    ['Require not ip 10.9', 2],
    [tag('RequireAll', 'Require all granted\nRequire not env bot'), 4],
    [tag('RequireAll', `Require all granted\n${tag('RequireNone', 'Require ldap-group x')}`), 5],
    [tag('RequireAll', 'Require all granted\nRequire not local'), 4],
    ['Deny from .example.com', 2],
    ['Order allow,deny\nAllow from env=friend', 3],
    ['Order allow, deny', 2],
    [tag('Limit get', 'Require all denied'), 2],
    ['Require valid-user', 2],
    [LOGIN, 2],
    [`${LOGIN}AuthBasicProvider ldap\nRequire valid-user`, 5],
    [`${LOGIN}AuthType Kerberos\nRequire valid-user`, 5],
    [`${LOGIN}Require user %{env:MATCH_NAME}`, 5],
    ['SSLVerifyClient require', 2],
    ['SecRuleEngine On', 2],
    ['RequestHeader set X-Role %{ROLE}e', 2],
    ['RewriteRule .* - [F]', 2],
    ...['"[NC, F]"', '"[ f ]"', '"[L,\tGone ]"', '"[L, R=404]"', '[E=no-proxy:1]', '[NC,Z]', '[L,]', 'F'].map(
      (flags) => [`RewriteRule .* - ${flags}`, 2],
    ),
    ...['[G]', '[R=403]', '[Z]'].flatMap((flags) => [
      [`RewriteCond %{HTTPS} off\nRewriteRule ^ https://a.test%{REQUEST_URI} ${flags}`, 3],
      [`RewriteCond %{HTTP:Upgrade} websocket\nRewriteRule ^ ws://app/ ${flags}`, 3],
    ]),
    ...[
      'Inherit',
      'InheritBefore',
      'inheritdown',
      'InheritDownBefore',
      'AllowNoSlash',
      'MergeBase',
      '${X}',
    ].map((option) => [`RewriteOptions ${option}`, 2]),
    ['Redirect https://example.com/', 2],
    ['Include missing.conf', 2],
    ['IncludeOptional missing/*.conf', 2],
    ['Include site.conf', 2],
    ['Require ip ${OFFICE}', 2],
    [tag('IfDefine STAGING', 'Require all denied'), 2],
    [tag('IfModule mod_auth_openidc.c', 'Require all denied'), 2],
    ['ProxyPass ajp://app:8009/', 2],
    ['ProxyPass http://user:hunter2@other/', 2],
  ];
  for (const [body, line] of bodies) {
    const { verdict, places, config } = imported(t, { 'site.conf': tag('Location /x', body) });
    t.strictSame([places, verdict('/x/a'), verdict('/y')], [[`site.conf:${line}`], 'forbid', 'allow'], body);
    t.notMatch(config, 'hunter2');
  }
});

t.test('a later section does not undo what could not be translated', async (t) => {
  const site = tag('Location /', 'SecRuleEngine On') + tag('Location /x', 'Require all granted');
  t.equal(imported(t, { 'site.conf': site }).verdict('/x'), 'forbid');
});

t.test('a test that cannot be made leaves the other ways in', async (t) => {
  const { verdict } = imported(t, { '.htaccess': `${LOGIN}Require env friend\nRequire valid-user` });
  t.equal(verdict('/'), 'login');
});

t.test('a file that is broken, or says what cannot be placed, denies all that it covers', async (t) => {
  const texts = [
    '<Location /x>',
    '<Location /x>\n</Files>',
    '<Location /x',
    '<If x>\n'.repeat(100_000),
    'alice:$apr1$hunter2',
    '\x00\x01\x02',
    'Use Guard /x',
    tag('LocationMatch "(?<=a)b"', 'Require all denied'),
    tag('Directory /srv/site/admin', 'Require all denied'),
    `DocumentRoot /no/such/folder\n${tag('Directory /no', 'AllowOverride All')}`,
    `RemoteIPHeader X-Forwarded-For\n${tag('Location /', 'Require ip 10')}`,
    'ProxyPass / http://app/\nRewriteRule ^/(.*) /public/$1 [PT]',
    tag('Directory /', 'Options +MultiViews') + tag('Files secret.txt', 'Require all denied'),
    tag('LocationMatch "a.{15}$"', 'Require all denied'),
  ];
  for (const text of texts) {
    const { verdict, problems, config } = imported(t, { 'site.conf': text });
    t.strictSame([problems.length, verdict('/y')], [1, 'forbid'], JSON.stringify(text.slice(0, 40)));
    t.notMatch(config, 'hunter2');
  }
});

t.test('where two expressions overlap in a way no route can say, the stricter rule holds', async (t) => {
  const site = tag('LocationMatch /a/', 'Require ip 10.1') + tag('LocationMatch /b/', 'Require ip 10.2');
  const merged =
    tag('LocationMatch /a/', 'Require ip 10.1') +
    tag('LocationMatch /b/', 'AuthMerging And\nRequire ip 10.2');
  t.strictSame(imported(t, { 'site.conf': site }).places, []);
  const { verdict, places } = imported(t, { 'site.conf': merged });
  t.equal(places.length, 1);
  for (const address of ['10.1.0.1', '10.2.0.1']) t.equal(verdict('/a/b/', { address }), 'forbid');
});

t.test('long lists of closed files and patterns are translated whole', async (t) => {
  const names = [
    'xmlrpc.php',
    'readme.html',
    'error_log',
    'php.ini',
    'composer.*',
    '.env',
    '*.sql',
    '*.bak',
    '*~',
    'Makefile',
  ];
  const words = ['cgi', 'svn', 'git', 'vendor', 'tmp', 'cache', 'logs', 'dump', 'old', 'backup'];
  const text = [
    ...names.map((name) => tag(`Files ${name}`, 'Require all denied')),
    tag('Files schema.sql', 'Require all granted'),
    ...words.map((word) => `RedirectMatch 403 /${word}/`),
  ];
  const { verdict, places } = imported(t, { '.htaccess': text.join('\n') });
  t.strictSame(places, []);
  for (const name of [...names, ...words.map((word) => `${word}/x`)])
    t.equal(verdict(`/a/${name.replace('*', 'x')}`), 'forbid', name);
  for (const path of ['/a/x.php', '/a/schema.sql']) t.equal(verdict(path), 'allow');
});

t.test('common lines that keep nobody out are left out, without a problem', async (t) => {
  const site = `RewriteCond %{HTTP:Upgrade} websocket [NC]
    RewriteRule /(.*) ws://app/$1 [P,L]
    ErrorLog \${APACHE_LOG_DIR}/error.log
    ${tag('IfModule mod_expires.c', 'ExpiresActive On')}${tag('If "true"', 'Header set A b')}`;
  const { verdict, places, notes, config } = imported(t, { 'site.conf': site });
  t.strictSame([places, verdict('/'), notes.length], [[], 'allow', 2]);
  t.match(config, 'ErrorLog, ExpiresActive');
});

t.test('defines settle conditions and fill variables', async (t) => {
  const files = { 'site.conf': tag('IfDefine !OPEN', tag('Location /', 'Require ip ${OFFICE}')) };
  const closed = imported(t, files, {
    defines: new Map([
      ['OPEN', undefined],
      ['OFFICE', '10.9'],
    ]),
  });
  t.strictSame(
    [closed.places, closed.verdict('/'), closed.verdict('/', { address: '10.9.1.1' })],
    [[], 'forbid', 'allow'],
  );
  t.equal(imported(t, files, { defines: new Map([['OPEN', '']]) }).verdict('/'), 'allow');
});

t.test('an .htaccess file guards its place under the root, and those not named are found too', async (t) => {
  const files = { 'www/a/.htaccess': `${LOGIN}Require valid-user`, 'www/b c/d/.htaccess': 'Deny from all' };
  const { verdict } = imported(t, files, { root: 'www' });
  t.strictSame(
    ['/a/x', '/b%20c/d/x', '/x'].map((path) => verdict(path)),
    ['login', 'forbid', 'allow'],
  );
  const alone = imported(t, files);
  t.equal(alone.verdict('/x'), 'login');
  t.match(alone.notes, [{ place: '--root', message: /^www\/a is taken/ }]);
  t.throws(() => imported(t, files, { root: 'www/b c' }), { code: 'bad-usage' });
});

t.test('user and group files below the root cannot be fetched, whatever their names', async (t) => {
  const files = { 'www/.htaccess': 'AuthUserFile www/data/users\nAuthGroupFile www/groups.txt' };
  const { verdict, places } = imported(t, files, { serverRoot: '.' });
  t.strictSame(
    [places, ...['/data/users', '/groups.txt', '/a/.htpasswd', '/data/x'].map((path) => verdict(path))],
    [[], 'forbid', 'forbid', 'forbid', 'allow'],
  );
});

t.test('a link is followed, and one that loops denies', async (t) => {
  const cwd = makeFolder(t, { 'www/.htaccess': '', 'elsewhere/.htaccess': 'Require all denied' });
  symlinkSync(`${cwd}/elsewhere`, `${cwd}/www/link`);
  symlinkSync(`${cwd}/www`, `${cwd}/www/loop`);
  const { routes } = parseConfig(importApache(['www/.htaccess'], { cwd }).config).table;
  t.strictSame(
    routes.map(({ label, requirement }) => `${label} ${requirement.kind}`),
    ['/**/.ht*/** deny', '/link/** deny', '/loop/** deny', '/** public'],
  );
});

t.test('AllowOverride decides whether an .htaccess file counts', async (t) => {
  for (const [allowed, expected] of [
    ['None', 'allow'],
    ['AuthConfig', 'login'],
    ['Limit', 'forbid'],
  ]) {
    const site = `DocumentRoot /srv/www\n${tag('Directory /srv', `AllowOverride ${allowed}`)}`;
    const files = { 'site.conf': site, 'copy/.htaccess': `${LOGIN}Require valid-user` };
    t.equal(imported(t, files, { root: 'copy' }).verdict('/'), expected, allowed);
  }
});

t.test('the virtual hosts of one port are imported: 443, unless another is asked for', async (t) => {
  const files = {
    'site.conf':
      tag('VirtualHost *:80', '') + tag('VirtualHost *:443', tag('Location /', 'Require all denied')),
  };
  t.equal(imported(t, files).verdict('/'), 'forbid');
  t.equal(imported(t, files, { port: '80' }).verdict('/'), 'allow');
  t.throws(() => imported(t, files, { port: '81' }), { code: 'bad-usage', message: /80, 443/ });
});

t.test('a name that cannot be matched does not fall to a more open site', async (t) => {
  const site =
    tag('VirtualHost *', 'ServerName a.test') +
    tag('VirtualHost *', `ServerAlias admin.*\n${tag('Location /', 'Require all denied')}`) +
    tag('VirtualHost *', 'ServerAlias *.test');
  const { verdict, places } = imported(t, { 'site.conf': site });
  t.strictSame([places.length, verdict('/'), verdict('/', { host: 'admin.test' })], [3, 'allow', 'forbid']);
});

t.test(
  'Digest users come from their htdigest file, and relative names start at the ServerRoot',
  async (t) => {
    const site = `ServerRoot /etc/httpd\n${tag('Location /', 'AuthType Digest\nAuthName Dav\nAuthUserFile conf/digest\nRequire valid-user')}`;
    const { loaded } = imported(t, { 'site.conf': site });
    t.strictSame(loaded.realms.get('dav').accounts.userFiles, [
      { path: '/etc/httpd/conf/digest', format: 'htdigest' },
    ]);
    t.equal(loaded.realms.get('dav').scheme, 'digest');
  },
);

t.test('the encoding and the line ends make no difference', async (t) => {
  const text = 'AuthType Basic\nAuthName "Café"\nAuthUserFile /etc/users\nRequire user zoë';
  const saved = [
    `\ufeff${text}`,
    text.replaceAll('\n', '\r'),
    Buffer.from(text, 'latin1'),
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  ];
  const configOf = (bytes) =>
    imported(t, { '.htaccess': bytes }, { root: '.' }).config.replace(/^#.*\n/gm, '');
  for (const bytes of saved) t.equal(configOf(bytes), configOf(text));
});

t.test('titles, names and paths stay text', async (t) => {
  for (const text of [
    '${file:/etc/passwd}',
    'a: b #c',
    '"x" \'y\'',
    'null',
    '007',
    '- !tag &a',
    'a,b',
    '{x}',
    '$ {a|b}(c)',
  ]) {
    const quoted = (value) => `"${value.replaceAll('"', '\\"')}"`;
    const user = text.replaceAll(':', '');
    const body = `AuthType Basic\nAuthName ${quoted(text)}\nAuthUserFile ${quoted(`/etc/${user}`)}\nRequire user ${quoted(user.replace('${', '$ {'))}`;
    const site = tag(`Location ${quoted(`/${text}`)}`, body.replace('/etc/${', '/etc/$ {'));
    const { loaded, verdict, places } = imported(t, { 'site.conf': site });
    const [realm] = loaded.realms.values();
    const path = `/${text.split('/').map(encodeURIComponent).join('/')}`;
    t.strictSame([places, realm.title, verdict(path), verdict('/other')], [[], text, 'login', 'allow'], text);
    t.strictSame([...loaded.table.routes[1].requirement.users], [user.replace('${', '$ {')]);
  }
});

t.test('whatever the input, the config loads', async (t) => {
  const word = fc.constantFrom(
    '/',
    '/a',
    '/a/',
    '/.htgate',
    '/a//b',
    '/..',
    '*',
    '~',
    '""',
    '" "',
    '"a b"',
    '[',
    '^/a$',
    '(',
    '!',
    '${',
    '%',
    ':x',
    'é',
    '\x1b',
    'all',
    'from',
    'not',
    'user',
    'group',
    'ip',
    'method',
    'valid-user',
    'GET',
    'CONNECT',
    '10.1',
    'a,b',
    'http://a/',
    'http://a/b',
    'unix:/s|http://a/',
    '403',
    '[F]',
  );
  const words = fc.array(word, { maxLength: 3 }).map((list) => list.join(' '));
  const line = fc
    .tuple(
      fc.constantFrom(
        'Require',
        'Require user',
        'Require group',
        'AuthName',
        'AuthUserFile',
        'AuthGroupFile',
        'Deny from',
        'ProxyPass',
        'ProxyPassMatch',
        'Alias',
        'Redirect',
        'RewriteRule',
        'DocumentRoot',
        'DirectoryIndex',
        'ServerAlias',
      ),
      words,
    )
    .map((parts) => parts.join(' '));
  const { body } = fc.letrec((tie) => ({
    body: fc
      .array(fc.oneof({ maxDepth: 2 }, line, fc.constant(`${LOGIN}Require valid-user`), tie('section')), {
        maxLength: 3,
      })
      .map((list) => list.join('\n')),
    section: fc
      .tuple(
        fc.constantFrom('Location', 'LocationMatch', 'Directory', 'Files', 'Limit', 'Proxy', 'VirtualHost'),
        word,
        tie('body'),
      )
      .map(([name, arg, text]) => tag(`${name} ${arg}`, text)),
  }));
  const loads = (text) => imported(t, { 'site.conf': text }).loaded.table.routes.length > 0;
  t.doesNotThrow(() => fc.assert(fc.property(body, loads), { seed: 4, numRuns: runsOf(350) }));
});

t.test('flags with spaces are read as Apache reads them', async (t) => {
  const text = 'RewriteOptions IgnoreInherit\nRewriteRule ^secret - "[F, NC]"\nRewriteRule ^a - "[L, QSA]"';
  const { verdict, places } = imported(t, { '.htaccess': text });
  t.strictSame([places, verdict('/SECRET'), verdict('/a')], [['.htaccess:2'], 'forbid', 'allow']);
});

t.test('paths that Apache kept from an app do not reach it by way of --upstream', async (t) => {
  const except = 'ProxyPass /admin !\nProxyPass / ';
  for (const [site, upstream, line] of [
    [`${except}http://127.0.0.1:3000/`, 'http://127.0.0.1:3000', 2],
    [`${except}http://127.0.0.1:3000/`, 'http://localhost:3000/', 2],
    [`${except}http://APP:80/`, 'http://app', 2],
    [`${except}unix:/run/app.sock|http://a/`, 'unix:/run/app.sock', 2],
    [`${except}balancer://b/\n${tag('Proxy balancer://b', 'BalancerMember http://app')}`, 'http://app', 4],
    ['ProxyPass /shop http://app/shop', 'http://app', 1],
  ]) {
    const same = imported(t, { 'site.conf': site }, { upstream });
    t.strictSame(
      [same.places, same.verdict('/admin/x'), same.verdict('/shop/x')],
      [[`site.conf:${line}`], 'forbid', 'allow'],
      site,
    );
    const other = imported(t, { 'site.conf': site }, { upstream: 'http://127.0.0.1:3001' });
    t.strictSame([other.places, other.verdict('/admin/x')], [[], 'allow']);
  }
  t.strictSame(imported(t, { 'site.conf': 'ProxyPass / http://app/' }).places, []);
});

t.test('an open virtual host does not lead to an app that another one may guard', async (t) => {
  const guard = tag('Location /', `${LOGIN}Require valid-user`);
  for (const lines of [
    'ProxyPass / http://app/',
    'ProxyPassMatch ^(/.*)$ http://app$1',
    'ProxyPass / h2c://app/',
    'RewriteRule ^ http://app%{REQUEST_URI} [P]',
    'RewriteRule ^/(\\w+)/(.*) http://$1/$2 [P]',
    'RewriteRule ^/(\\w+)/(.*) http://a$1/$2 [P]',
    'ProxyPassMatch ^/(\\d)/(.*) http://app:8$1/$2',
    'RewriteRule ^/(.*) ws://app/$1 [P]',
    'SetHandler proxy:http://app',
    'ProxyPass / ${APP}',
    'Include missing.conf',
    'Use Proxied app',
    tag('IfDefine LIVE', 'ProxyPass / http://app/'),
  ]) {
    for (const port of [80, 8080]) {
      const site =
        tag('VirtualHost *:80', 'ServerName a.test') +
        tag(`VirtualHost *:${port}`, `ServerName b.test\n${lines}\n${guard}`);
      const { verdict, places } = imported(t, { 'site.conf': site });
      t.strictSame([verdict('/'), places.length > 0], ['forbid', true], `${port}: ${lines}`);
    }
  }
  const site = tag('VirtualHost *:80', '') + tag('VirtualHost *:8080', `ProxyPass / http://other/\n${guard}`);
  const { verdict, places } = imported(t, { 'site.conf': site });
  t.strictSame([verdict('/'), places], ['allow', []]);
});

t.test('a socket is the same app however its path is spelled', async (t) => {
  const site = 'ProxyPass /api unix:/run//app.sock|http://localhost/api';
  t.equal(imported(t, { 'site.conf': site }, { upstream: 'unix:/run/app.sock' }).verdict('/'), 'forbid');
});

t.test('an .htaccess file that proxies some paths to the app does not open the rest', async (t) => {
  const { verdict } = imported(t, { '.htaccess': 'RewriteRule ^api/(.*) http://app/api/$1 [P]' });
  t.equal(verdict('/admin'), 'forbid');
});

t.test('a redirect to https is left out only if it leads back to the same virtual host', async (t) => {
  const redirect = (to) => `RewriteCond %{HTTPS} off\nRewriteRule ^ https://${to}%{REQUEST_URI} [R]`;
  const secure = tag('VirtualHost *:443', 'ServerName a.test');
  for (const [to, others, expected] of [
    ['%{HTTP_HOST}', secure, 'forbid'],
    ['%{HTTP_HOST}:8443', tag('VirtualHost *:8443', ''), 'forbid'],
    ['b.test', tag('VirtualHost *:80', 'ServerName b.test'), 'forbid'],
    ['a.test', tag('VirtualHost *:80', 'ServerName b.test'), 'allow'],
    ['%{HTTP_HOST}', '', 'allow'],
  ]) {
    const site = tag('VirtualHost *:80', `ServerName a.test\n${redirect(to)}`) + others;
    t.equal(imported(t, { 'site.conf': site }, { port: '80' }).verdict('/'), expected, site);
  }
  const both = tag('VirtualHost *:80 *:443', redirect('%{HTTP_HOST}')) + secure;
  t.equal(imported(t, { 'site.conf': both }).verdict('/', { host: 'c.test' }), 'allow');
});

t.test('a rule that depends on the host name denies all names but those that it surely spares', async (t) => {
  const toB = 'RewriteRule ^ https://b.test%{REQUEST_URI} [R=301]';
  const names = ['a.test', 'b.test', 'c.test'];
  for (const [lines, served] of [
    [`RewriteCond %{HTTP_HOST} !^b\\.test$ [NC]\n${toB}`, ['b.test']],
    [`RewriteCond %{HTTP:Host} !=B.test [NC]\n${toB}`, ['b.test']],
    [`RewriteCond %{HTTP_HOST} !^b\\.test:8080$\n${toB}`, ['b.test']],
    [`RewriteCond %{SERVER_NAME} !=b.test\n${toB}`, ['b.test']],
    [`UseCanonicalName On\nRewriteCond %{SERVER_NAME} !=b.test\n${toB}`, []],
    [`RewriteCond %{HTTP_HOST} !=a.test\nRewriteCond %{HTTP_HOST} !=b.test\n${toB}`, ['a.test', 'b.test']],
    [`RewriteCond %{HTTPS} off [OR]\nRewriteCond %{HTTP_HOST} !^b\n${toB}`, ['b.test']],
    [`RewriteCond %{REMOTE_ADDR} ^10 [OR]\nRewriteCond %{HTTP_HOST} !^b\n${toB}`, []],
    [`RewriteCond %{HTTP_HOST} !^b [OR]\n${toB}`, []],
    [`RewriteCond %{HTTP_HOST} ^(?!b)\n${toB}`, []],
    [`RewriteCond %{HTTP_HOST} .\n${toB}`, []],
    ['RewriteCond %{HTTP_HOST} !=b.test\nRewriteRule ^ - [F]', ['b.test']],
    ['RewriteCond %{HTTP_HOST} !=b.test\nRewriteRule ^ - [Z]', []],
    ['RewriteCond %{HTTPS} on\nRewriteRule ^ http://b.test%{REQUEST_URI} [R]', []],
    ['RewriteCond %{SERVER_PORT} !^81$\nRewriteRule ^ http://b.test:81%{REQUEST_URI} [R]', []],
    [tag('If "%{HTTP_HOST} != \'b.test\'"', 'Redirect / https://b.test/'), []],
  ]) {
    const { verdict, places } = imported(t, { 'site.conf': lines });
    const allowed = names.filter((host) => verdict('/x', { host }) === 'allow');
    t.strictSame([allowed, places.length], [served, 1], lines);
  }
});

t.test('a WebSocket rule is not left out if a section guards where it leads', async (t) => {
  const site = `ProxyPass / http://app/\nRewriteCond %{HTTP:Upgrade} websocket
    RewriteRule ^/ws/(.*) ws://app/ws/$1 [P]\n${tag('Proxy ws://app/*', 'Require ip 10.9')}`;
  const { verdict } = imported(t, { 'site.conf': site });
  t.strictSame([verdict('/ws/x'), verdict('/x')], ['forbid', 'allow']);
});

t.test('virtual hosts for one address make htgate listen on that address', async (t) => {
  for (const [address, lines, listen] of [
    ['127.0.0.1:80', '', { host: '127.0.0.1', port: 8080 }],
    ['[::1]:8443', 'SSLEngine on', { host: '::1', port: 8443 }],
    ['127.0.0.1:80 *:80', '', { host: undefined }],
  ]) {
    const { loaded } = imported(t, { 'site.conf': tag(`VirtualHost ${address}`, lines) });
    t.has(loaded.listen, listen, address);
  }
});

t.test('an open virtual host for one address does not open the others', async (t) => {
  const site =
    tag('VirtualHost 127.0.0.1:80', 'ServerName localhost') +
    tag('VirtualHost *:80', `ServerName a.test\n${tag('Location /', `${LOGIN}Require valid-user`)}`);
  const { verdict } = imported(t, { 'site.conf': site });
  t.strictSame(
    ['localhost', 'other.test', 'a.test'].map((host) => verdict('/', { host })),
    ['forbid', 'forbid', 'login'],
  );
});

t.test('an empty config denies, and one that guards nothing gets a warning', async (t) => {
  for (const text of ['', '\ufeff', '# Moved.\r\n \r\n']) {
    const { verdict, problems } = imported(t, { 'site.conf': text });
    t.match([verdict('/'), problems], ['forbid', [{ place: 'site.conf', message: /is empty/ }]]);
  }
  const stock = tag('Files .ht*', 'Require all denied');
  for (const files of [
    { '.htaccess': '' },
    { 'site.conf': 'ProxyPass / http://app/' },
    { 'site.conf': stock },
  ])
    t.match(imported(t, files), {
      warnings: [{ message: /guards nothing/ }],
      config: /WARNING:\n.*guards nothing/,
    });
  for (const text of [`${LOGIN}Require valid-user`, 'Require ip 10', 'Require all denied'])
    t.strictSame(imported(t, { '.htaccess': text }).warnings, [], text);
});

t.test('a section for a path with a last slash keeps that path, as in Apache', async (t) => {
  const site = tag('Location /', 'Require all denied') + tag('Location /app/', 'Require all granted');
  const { verdict } = imported(t, { 'site.conf': site });
  t.strictSame(
    ['/app', '/app/', '/app/x'].map((path) => verdict(path)),
    ['forbid', 'allow', 'allow'],
  );
});

t.test('an app stays closed if the .htaccess files of a host that is left out may guard it', async (t) => {
  const overrides = (folder, kinds = 'All') => tag(`Directory ${folder}`, `AllowOverride ${kinds}`);
  const guard = tag('Location /admin', `${LOGIN}Require valid-user`);
  const root = makeFolder(t, { 'index.html': '' });
  const twin = `DocumentRoot ${root}\n${overrides(root)}`;
  const cases = [
    ['', '', `DocumentRoot /b\n${overrides('/b')}`, 'forbid'],
    ['', guard, `DocumentRoot /b\n${overrides('/b', 'AuthConfig FileInfo')}`, 'forbid'],
    ['', guard, twin, 'forbid'],
    [overrides('/b'), '', 'DocumentRoot /b', 'forbid'],
    ['', '', `DocumentRoot /b\n${overrides('/b', 'AuthConfig')}`, 'allow'],
    ['', twin + guard, twin, 'allow'],
    [overrides('/b'), guard, 'DocumentRoot /var/www/html', 'allow'],
  ];
  for (const [main, chosen, leftOut, expected] of cases) {
    const text = `DocumentRoot ${root}\n${main}${tag('VirtualHost *:443', chosen)}${tag('VirtualHost *:8443', leftOut)}`;
    const { verdict, problems } = imported(t, { 'httpd.conf': text });
    t.strictSame([verdict('/x'), problems.length], [expected, Number(expected === 'forbid')], text);
  }
});

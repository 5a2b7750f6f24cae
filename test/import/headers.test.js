import t from 'tap';
import { parse } from 'yaml';
import { parseConfig } from '#dist/config/parse';
import { importApache } from '#dist/import/import';
import { decide } from '#dist/policy/decide';
import { findRoutes } from '#dist/policy/routing';
import { makeFolder } from '#rig/folder';

const LOGIN = 'AuthType Basic\nAuthName Staff\nAuthUserFile /etc/users\nRequire valid-user';
const tag = (open, ...lines) => `<${open}>\n${lines.join('\n')}\n</${open.split(' ')[0]}>`;

/** `at` gives the printed route with this `path`. The config must load. */
function imported(t, lines, name = 'site.conf') {
  const result = importApache([name], { cwd: makeFolder(t, { [name]: lines.join('\n') }) });
  const { table } = parseConfig(result.config, {
    env: { UPSTREAM_AUTHORIZATION: 'a', UPSTREAM_AUTHORIZATION_2: 'b' },
  });
  const printed = parse(result.config);
  return { ...result, table, printed, at: (wanted) => printed.routes.find(({ path }) => path === wanted) };
}

t.test('a request header that no route can give denies, and names the keys', async (t) => {
  for (const line of [
    'set X-Role %{ROLE}e',
    'set X-Role admin env=office',
    'unset X-Role "expr=-z %{REMOTE_USER}"',
    'setifempty X-Role guest',
    'append X-Role guest',
    'edit X-Role admin guest',
    'set X-Role',
    'set X-Role "a\\tb"',
    'set Host app',
    'set X-Forwarded-For 10.0.0.1',
    'unset Authorization early',
    'set Authorization expr=%{REMOTE_USER}',
    'set X-User expr=%{REMOTE_USER} early',
    'set X-User "expr=%{REMOTE_USER}@corp"',
    'set X-Forwarded-User guest',
    'set X_Forwarded_Groups guests',
  ]) {
    const { problems, at } = imported(t, [tag('Location /a', `RequestHeader ${line}`)]);
    t.match(problems, [{ place: 'site.conf:2', message: /`identity_headers`/ }], line);
    t.strictSame([at('/a/**').require, at('/**').require], ['deny', 'public']);
  }
});

t.test('a variable that may hold something else is not taken for the user', async (t) => {
  for (const rules of [
    'RewriteRule ^/x - [E=RU:%{REMOTE_USER}]',
    'RewriteCond %{HTTPS} on\nRewriteRule ^ - [E=RU:%{REMOTE_USER}]',
    'RewriteCond %{REMOTE_USER} (.+)@\nRewriteRule ^ - [E=RU:%1]',
    'RewriteRule ^ - [E=RU:%{REMOTE_USER}]\nRewriteRule ^ - [E=RU:guest]',
  ]) {
    const { at } = imported(t, [
      tag('Location /', LOGIN, 'RewriteEngine On', rules, 'RequestHeader set X-User %{RU}e'),
    ]);
    t.equal(at('/**').require, 'deny', rules);
  }
});

t.test('of two headers for the user, the second is removed and reported', async (t) => {
  const set = (name) => `RequestHeader set ${name} expr=%{REMOTE_USER}`;
  const { printed, problems, at } = imported(t, [tag('Location /', LOGIN, set('X-One'), set('X-Two'))]);
  t.strictSame([printed.identity_headers, at('/**').remove_request_headers], [{ user: 'X-One' }, 'X-Two']);
  t.match(problems, [{ place: 'site.conf:7', message: /gets no X-Two/ }]);
});

t.test(
  'a path that a rewrite, a file name or an overlap may give other request headers denies',
  async (t) => {
    const unset = 'RequestHeader unset X-Admin';
    for (const [target, lines, name] of [
      ['/a', ['RewriteRule ^/a /b/x', tag('Location /b', unset)]],
      ['/a.php', [tag('Files a.php', unset)], '.htaccess'],
      ['/a/b/', [tag('LocationMatch /a/', unset), tag('LocationMatch /b/', 'RequestHeader set X-Guest 1')]],
    ]) {
      const { table, problems } = imported(t, lines, name);
      const { kind } = decide(
        findRoutes(table, { method: 'GET', host: 'a.test', address: '10.0.0.1', target }),
      );
      t.strictSame([problems.length, kind], [1, 'forbid'], lines[0]);
    }
  },
);

t.test('logins for the app are left to variables, one for each', async (t) => {
  const login = (path, value) => tag(`Location ${path}`, `RequestHeader set Authorization "Basic ${value}"`);
  const { config, at } = imported(t, [
    login('/a', 'hunter2'),
    login('/b', 'hunter3'),
    login('/c', 'hunter2'),
  ]);
  t.notMatch(config, 'hunter');
  t.strictSame(
    ['/a/**', '/b/**', '/c/**'].map((path) => at(path).request_headers.Authorization),
    ['${UPSTREAM_AUTHORIZATION}', '${UPSTREAM_AUTHORIZATION_2}', '${UPSTREAM_AUTHORIZATION}'],
  );
});

t.test('a response header with an exception that cannot be translated is left out everywhere', async (t) => {
  const rule = 'Header set Cache-Control private';
  for (const exception of [
    tag('FilesMatch \\.php$', rule),
    tag('LocationMatch /me$', rule),
    tag('If "true"', rule),
    `${rule} env=me`,
    'Header append cache-control private',
  ]) {
    const { printed, problems, notes } = imported(t, [
      'Header set Cache-Control public\nHeader set X-A 1',
      exception,
    ]);
    t.strictSame(
      [problems, printed.routes.filter(({ require }) => require !== 'deny')],
      [[], [{ path: '/**', require: 'public', response_headers: { 'X-A': '1' } }]],
    );
    t.match(notes[0].message, '`response_headers`');
  }
});

t.test('what is not translated names the feature that does the job', async (t) => {
  for (const [lines, feature] of [
    [`${LOGIN}\nAuthBasicProvider dbm\nAuthDBMUserFile /etc/users`, 'htgate user import FILE'],
    [`${LOGIN}\nAuthBasicProvider socache dbd\nAuthDBDUserPWQuery "SELECT 1"`, '`sql`'],
    [`${LOGIN}\nAuthType form`, 'login: form'],
    [`${LOGIN}\nAuthBasicProvider external`, '`command`'],
    ['Require expr true', '`ask`'],
    ['AuthBasicFake app secret', '`username`'],
    ['MDomain a.test', 'acme'],
    ['RewriteRule ^ http://app/ [P]', '`upstream`'],
    ['RewriteRule ^ - [F]', '`require: deny`'],
    ['Redirect https://a.test/', '`listen_http`'],
    ['LimitRequestBody 100', '`max_body`'],
  ]) {
    const { problems, notes } = imported(t, [tag('Location /a', lines)]);
    t.match([...problems, ...notes].map(({ message }) => message).join('\n'), feature);
  }
});

t.test('a site with TLS and no certificate to name does not fall back to plain http', async (t) => {
  for (const line of ['', 'SSLCertificateFile ${CERT}', 'SSLCertificateFile "pkcs11:token=a"']) {
    const { printed, problems } = imported(t, [tag('VirtualHost *:8443', 'SSLEngine on', line)]);
    t.match([printed, problems.length], [{ listen: 8443, tls: 'self-signed' }, 1]);
  }
});

t.test('no proxy is trusted where that would change the address that a rule tests', async (t) => {
  const redirect =
    'RewriteCond %{HTTP:X-Forwarded-Proto} =http\nRewriteRule ^ https://a.test%{REQUEST_URI} [R]';
  const trusted = (rule) => imported(t, [redirect, rule], '.htaccess').printed.trusted_proxies;
  t.strictSame([trusted(LOGIN), trusted('Require ip 10')], [['127.0.0.1', '::1'], 'unix']);
});

import fc from 'fast-check';
import t from 'tap';
import { parse } from 'yaml';
import { parseConfig } from '#dist/config/parse';
import { importApache } from '#dist/import/import';
import { makeFolder } from '#rig/folder';

const LOGIN = 'AuthType Basic\nAuthName Staff\nAuthBasicProvider ldap';
const URL_LINE = 'AuthLDAPURL ldap://dir/dc=a';

/** `sections` maps a path to the lines of its <Location>. The config must load. */
function imported(t, sections, server = '') {
  const text = Object.entries(sections).map(([path, lines]) => `<Location ${path}>\n${lines}\n</Location>\n`);
  const result = importApache(['site.conf'], { cwd: makeFolder(t, { 'site.conf': text.join('') + server }) });
  parseConfig(result.config, {
    env: { LDAP_BIND_PASSWORD: 'a', UPSTREAM_AUTHORIZATION: 'a', UPSTREAM_AUTHORIZATION_2: 'a' },
  });
  return { ...result, ...parse(result.config) };
}

t.test('the URL and its mode give the server, and never less TLS', async (t) => {
  for (const [written, server, expected] of [
    ['"ldap://one:3268 two/dc=a"', '', [['ldap://one:3268', 'ldap://two'], undefined]],
    ['"ldap://one:1 [::1]/dc=a" SSL', '', [['ldaps://one:1', 'ldaps://[::1]:389'], undefined]],
    ['LDAPS://[::1]/dc=a', '', ['ldaps://[::1]', undefined]],
    ['ldaps://dir/dc=a STARTTLS', '', ['ldaps://dir', undefined]],
    ['ldap://dir/dc=a SSL', '', ['ldaps://dir:389', undefined]],
    ['ldap://dir/dc=a tls', '', ['ldap://dir', true]],
    ['ldap://dir/dc=a', 'LDAPTrustedMode STARTTLS', ['ldap://dir', true]],
  ]) {
    const { ldap } = imported(t, { '/': `${LOGIN}\nAuthLDAPURL ${written}\nRequire valid-user` }, server)
      .realms.staff;
    t.strictSame([ldap.url, ldap.start_tls], expected, written);
  }
});

t.test('referrals are ignored only where Apache was told not to follow them', async (t) => {
  const login = `${LOGIN}\n${URL_LINE}\nRequire valid-user`;
  for (const [line, referrals] of [['LDAPReferrals Off', 'ignore'], ['LDAPReferrals On'], ['']])
    t.equal(imported(t, { '/': `${login}\n${line}` }).realms.staff.ldap.referrals, referrals);
});

t.test('a URL without a DN gives an empty base', async (t) => {
  for (const url of ['ldap://gc:3268/?uid', 'ldap://gc/', 'ldap://gc']) {
    const { problems, realms } = imported(t, { '/': `${LOGIN}\nAuthLDAPURL ${url}\nRequire valid-user` });
    t.strictSame([problems, realms.staff.ldap.base], [[], ''], url);
  }
});

t.test('LDAP lines that cannot be translated let nobody log in, and show no password', async (t) => {
  for (const lines of [
    '',
    'AuthLDAPURL ldap://reader:hunter2@dir/dc=a',
    'AuthLDAPURL ldap:///dc=a',
    'AuthLDAPURL ldap://dir/dc=a?uid?deep',
    'AuthLDAPURL ldap://dir/dc=a?uid)(cn',
    'AuthLDAPURL ldap://dir/dc=a SECURE',
    `${URL_LINE}\nAuthLDAPBindPassword hunter2`,
    `${URL_LINE}\nAuthLDAPRemoteUserIsDN on`,
    `${URL_LINE}\nAuthLDAPRemoteUserAttribute mail`,
    `${URL_LINE}\nAuthLDAPInitialBindAsUser on`,
  ]) {
    const result = imported(t, { '/': `${LOGIN}\n${lines}\nRequire valid-user` });
    t.strictSame([result.problems.length, result.routes], [1, [{ path: '/**', require: 'deny' }]], lines);
    t.notMatch(JSON.stringify(result), 'hunter2');
  }
});

t.test('routes share a realm until one name would mean two groups', async (t) => {
  const { routes, realms } = imported(t, {
    '/': `${LOGIN}\n${URL_LINE}\nRequire valid-user`,
    '/a': 'Require ldap-group cn=admins,ou=a,dc=a',
    '/b': 'Require ldap-group cn=Admins,ou=b,dc=a',
    '/c': 'Require ldap-group cn=ops {user}*,ou=c,dc=a',
  });
  const filterAt = (wanted) => realms[routes.find(({ path }) => path === wanted).realm].ldap.group_filter;
  t.equal(Object.keys(realms).length, 2);
  t.notMatch(filterAt('/a/**'), 'ou=b');
  t.notMatch(filterAt('/b/**'), 'ou=a');
  t.match(filterAt('/c/**'), '(entryDN=cn=ops \\7buser}\\2a,ou=c,dc=a)');
});

t.test('whatever the lines about LDAP, headers and https, the config loads', async (t) => {
  const joined = (...lists) =>
    fc.tuple(...lists.map((list) => fc.constantFrom(...list))).map((parts) => parts.join(' '));
  const line = fc.oneof(
    joined(
      ['Header', 'Header always', 'RequestHeader'],
      ['set', 'unset', 'add'],
      [
        'X-A',
        'x_a',
        'x-a:',
        'Host',
        'TE',
        'Authorization',
        'X-Forwarded-User',
        'X-Forwarded-Groups',
        '__proto__',
        '<<',
        '*',
        '""',
        '~',
      ],
      ['', 'a', '""', '" "', 'null', '${', '$&', 'é', 'expr=%{REMOTE_USER}', 'expr='],
    ),
    joined(
      ['AuthLDAPURL'],
      [
        'ldap://d/dc=a',
        'ldap://d:99999/dc=a',
        'ldap://d/dc=a???{x}',
        'ldap://d/dc=a???mail=%00',
        'ldap://d/dc=a%C2%A0',
      ],
    ),
    joined(['Require ldap-group', 'Require ldap-user'], ['cn=a,dc=a', 'cn=~,o=b', 'cn= ,dc=a', 'a', '""']),
    fc.constantFrom('SSLRequireSSL', 'AuthType Digest\nAuthUserFile /d', 'AuthGroupFile /g\nRequire group a'),
  );
  const lines = fc.array(line, { maxLength: 4 }).map((list) => list.join('\n'));
  const loads = (top, inner) =>
    imported(t, { '/': `${LOGIN}\n${URL_LINE}\nRequire valid-user\n${top}`, '/a': inner }).routes.length > 0;
  t.doesNotThrow(() =>
    fc.assert(fc.property(lines, lines, loads), { seed: 4, numRuns: Number(process.env.IMPORT_RUNS ?? 200) }),
  );
});

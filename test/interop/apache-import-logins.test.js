import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { importApache } from '#dist/import/import';
import { startApache } from '#rig/apache';
import { compare, describe, matrix } from '#rig/comparison';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { group, groupDn, GROUPS, PEOPLE, person, personDn, READER, startSlapd, SUFFIX } from '#rig/slapd';
import { startUpstream } from '#rig/upstream';

t.setTimeout(300_000);

const MODULES =
  `auth_basic auth_digest authn_core authn_file ldap authnz_ldap authz_groupfile authz_user proxy
  proxy_http`.split(/\s+/);
const tag = (open, ...lines) => `<${open}>\n${lines.join('\n')}\n</${open.split(' ')[0]}>`;

/** `sections` maps a path to the lines of its <Location>. */
async function startBoth(t, folder, sections, server = '') {
  const app = await startUpstream(t);
  const locations = Object.entries(sections).map(([path, lines]) => tag(`Location ${path}`, lines));
  const config = [server, `ProxyPass / ${app.url}/`, ...locations].join('\n');
  const apache = await startApache(t, { folder, modules: MODULES, config });
  const imported = importApache(['httpd.conf'], { cwd: folder });
  const gateway = await startGateway(t, {
    config: `${imported.config}\nlisten: 127.0.0.1:0\nthrottle: off\n`,
    env: { LDAP_BIND_PASSWORD: READER.password },
  });
  return { ...imported, app, apache, gateway };
}

t.test('AuthType Digest admits the same users, and nobody by Basic', async (t) => {
  const folder = makeFolder(t, { digest: '', groups: 'admins: alice\n' });
  for (const [realm, name] of [
    ['The vault', 'alice'],
    ['The vault', 'bob'],
    ['Other', 'carol'],
  ])
    execFileSync('setsid', ['-w', 'htdigest', join(folder, 'digest'), realm, name], {
      input: 'pw\npw\n',
      stdio: 'pipe',
    });
  const { apache, gateway, problems } = await startBoth(t, folder, {
    '/': 'AuthType Digest\nAuthName "The vault"\nAuthUserFile digest\nAuthGroupFile groups\nRequire valid-user',
    '/admin': 'Require group admins',
  });
  t.strictSame(problems, []);
  const requests = matrix({
    path: ['/x?q', '/admin/x'],
    scheme: ['--digest', '--basic'],
    login: ['alice:pw', 'bob:pw', 'carol:pw', 'alice:wrong'],
  });
  for (const { url } of [apache, gateway]) {
    const admitted = [];
    for (const { path, scheme, login } of requests) {
      const flags = [
        '-q',
        '-sS',
        '--noproxy',
        '*',
        '-o',
        '/dev/null',
        '-w',
        '%{http_code}',
        scheme,
        '-u',
        login,
      ];
      const { stdout } = await promisify(execFile)('curl', [...flags, url + path]);
      if (stdout !== '401') admitted.push(`${stdout} ${scheme} ${login} ${path}`);
    }
    t.strictSame(admitted, [
      '200 --digest alice:pw /x?q',
      '200 --digest bob:pw /x?q',
      '200 --digest alice:pw /admin/x',
    ]);
  }
});

const BRANCH = `ou=sales (east),${GROUPS}`;
const [ADMINS, OTHER_ADMINS, OPS] = [groupDn('admins'), `cn=admins,${BRANCH}`, groupDn('Ops Team')];
const unit = (dn, ou) => ({ dn, objectClass: 'organizationalUnit', ou });
const ENTRIES = [
  unit(BRANCH, 'sales (east)'),
  unit(`ou=guests,${PEOPLE}`, 'guests'),
  ...['ann', 'ben', 'cat'].map((uid) => person(uid, { employeeType: 'staff', mail: `${uid}@a.test` })),
  person('dan'),
  person('gus', { dn: `uid=gus,ou=guests,${PEOPLE}` }),
  group('admins', ['ann']),
  group('Ops Team', ['cat', 'ann']),
  { ...group('admins', []), dn: OTHER_ADMINS, member: [personDn('ben'), OPS] },
  { dn: groupDn('unique'), objectClass: 'groupOfUniqueNames', cn: 'unique', uniqueMember: personDn('dan') },
  { dn: groupDn('posix'), objectClass: 'posixGroup', cn: 'posix', gidNumber: '7', memberUid: 'dan' },
];
const LOGINS = [
  ...['ann', 'ben', 'cat', 'dan', 'gus', 'fay'].map((uid) => `${uid}:${uid}-pw`),
  ...[undefined, 'ann:wrong', 'ann:', '*:ann-pw', 'ann@a.test:ann-pw'],
];

t.test('LDAP', async (t) => {
  const slapd = await startSlapd(t, { entries: ENTRIES });
  const bind = `AuthLDAPBindDN ${READER.dn}\nAuthLDAPBindPassword ${READER.password}`;
  const login = (url = `${slapd.url}/${PEOPLE}`, providers = 'ldap') =>
    `AuthType Basic\nAuthName Staff\nAuthBasicProvider ${providers}\nAuthLDAPURL ${url}\n${bind}`;
  const FLAT = `${login()}\nAuthLDAPMaxSubGroupDepth 0`;
  const VALID = 'Require valid-user';

  /** Each case is the lines of a section, whom Apache admits, and whom htgate admits if that differs. */
  function agree(name, cases, { server, reported = 0 } = {}) {
    t.test(name, async (t) => {
      const files = { users: htpasswdOf({ fay: 'fay-pw' }), groups: 'admins: dan\n', 'ca.pem': slapd.ca };
      const sections = Object.fromEntries(Object.entries(cases).map(([path, [lines]]) => [path, lines]));
      const both = await startBoth(t, makeFolder(t, files), sections, server);
      t.equal(both.problems.length, reported, both.problems.map(({ message }) => message).join('\n'));
      t.notMatch(JSON.stringify([both.config, both.notes, both.problems]), READER.password);
      for (const [path, [, theirs, ours]] of Object.entries(cases)) {
        const results = await compare(both.apache, both.gateway, matrix({ path: [path], login: LOGINS }), [
          both.app,
        ]);
        const admitted = (side) =>
          results
            .flatMap((one) => (['allow', 'leak'].includes(one[side]) ? String(one.login).split(':')[0] : []))
            .join(' ');
        t.strictSame([admitted('apache'), admitted('htgate')], [theirs, ours ?? theirs], path);
        if (ours === undefined)
          t.strictSame(describe(results.filter(({ apache, htgate }) => apache !== htgate)), []);
      }
    });
  }

  agree('the URL finds the same users', {
    '/sub': [`${login()}\n${VALID}`, 'ann ben cat dan gus'],
    '/one': [`${login(`${slapd.url}/${PEOPLE}?uid?one`)}\n${VALID}`, 'ann ben cat dan'],
    '/filter': [
      `${login(`${slapd.url}/${SUFFIX}?uid,cn?sub?(employeeType=st%61ff)`)}\n${VALID}`,
      'ann ben cat',
    ],
    '/bare': [`${login(`${slapd.url}/${PEOPLE}???!(employeeType=staff)`)}\n${VALID}`, 'dan gus'],
    '/mail': [`${login(`${slapd.url}/${PEOPLE}?mail`)}\n${VALID}`, 'ann@a.test'],
    '/both': [`${login(undefined, 'file ldap')}\nAuthUserFile users\n${VALID}`, 'ann ben cat dan gus fay'],
    '/named': [`${login()}\nRequire ldap-user ann "dan"\nRequire user gus`, 'ann dan gus'],
  });

  agree('a group is its whole DN, whatever other groups have its name', {
    '/a': [`${FLAT}\nRequire ldap-group ${ADMINS}`, 'ann'],
    '/a/inherits': [`Require ldap-group ${OPS}`, 'ann cat'],
    '/b': [`${FLAT}\nRequire ldap-group ${OTHER_ADMINS}`, 'ben'],
    '/either': [`${FLAT}\nRequire ldap-group ${ADMINS}\nRequire ldap-group ${OTHER_ADMINS}`, 'ann ben'],
    '/all': [
      `${FLAT}\n${tag('RequireAll', `Require ldap-group ${ADMINS}`, `Require ldap-group ${OPS}`)}`,
      'ann',
    ],
    '/case': [`${FLAT}\nRequire ldap-group CN=Admins, OU=Groups, ${SUFFIX}`, 'ann'],
    '/unique': [`${FLAT}\nRequire ldap-group ${groupDn('unique')}`, 'dan'],
    '/gone': [`${FLAT}\nRequire ldap-group ${groupDn('gone')}`, ''],
    '/posix': [
      `${FLAT}\nAuthLDAPGroupAttribute memberUid\nAuthLDAPGroupAttributeIsDN off\nRequire ldap-group ${groupDn('posix')}`,
      'dan',
    ],
    '/file': [`${FLAT}\nAuthGroupFile groups\nRequire group admins`, 'dan'],
    '/beside': [`${FLAT}\nAuthGroupFile groups\nRequire ldap-group ${ADMINS}`, 'ann'],
    '/nested': [`${login()}\nRequire ldap-group ${OTHER_ADMINS}`, 'ann ben cat', 'ben'],
  });

  agree(
    'what cannot be said is reported, and admits fewer',
    {
      '/twins': [
        `${login()}\n${tag('RequireAll', `Require ldap-group ${ADMINS}`, `Require ldap-group ${OTHER_ADMINS}`)}`,
        'ann',
        '',
      ],
      '/not': [
        `${login()}\n${tag('RequireAll', VALID, `Require not ldap-group ${OTHER_ADMINS}`)}`,
        'dan gus',
        '',
      ],
      '/not-user': [
        `${login()}\n${tag('RequireAll', VALID, 'Require not ldap-user Ben cat')}`,
        'ann dan gus',
        '',
      ],
      '/mixed': [
        `${FLAT}\nAuthGroupFile groups\nRequire group admins\nRequire ldap-group ${ADMINS}`,
        'ann dan',
        'dan',
      ],
      '/order': [
        `${login(undefined, 'ldap file')}\nAuthUserFile users\n${VALID}`,
        'ann ben cat dan gus fay',
        'ann ben cat dan gus',
      ],
      '/order/replaced': ['AuthBasicProvider ldap\nAuthLDAPGroupAttribute member', '', ''],
      '/quoted': [`${FLAT}\nRequire ldap-group "${OPS}"`, '', ''],
      '/attribute': [`${login()}\nRequire ldap-attribute employeeType=staff`, 'ann ben cat', ''],
    },
    { reported: 8 },
  );

  agree(
    'ldaps and StartTLS trust the same authority',
    {
      '/ldaps': [`${login(`${slapd.tlsUrl}/${PEOPLE}`)}\nRequire ldap-user ann`, 'ann'],
      '/start': [`${login(`${slapd.url}/${PEOPLE} STARTTLS`)}\nRequire ldap-user ben`, 'ben'],
    },
    { server: 'LDAPTrustedGlobalCert CA_BASE64 ca.pem' },
  );
});

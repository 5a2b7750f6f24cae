import { execFileSync } from 'node:child_process';
import t from 'tap';
import { startApache } from '#rig/apache';
import { compare, describe, matrix } from '#rig/comparison';
import { startGateway } from '#rig/gateway';

t.setTimeout(600_000);

const line = (flags, name, password) =>
  execFileSync('htpasswd', ['-ni', ...flags, name], { input: password, stdio: 'pipe' })
    .toString()
    .trim();

const USERS = [
  '# Staff, as htpasswd wrote them',
  line(['-B', '-C', '4'], 'alice', 'alice-pw'),
  line(['-m'], 'bob', 'with:colons'),
  '',
  line(['-2'], 'sha256', 'sha256-pw'),
  line(['-5'], 'sha512', 'pässwörd ✓'),
  line(['-s'], 'sha1', 'sha1-pw'),
  line(['-d'], 'des', 'des-pw'),
  line(['-p'], 'bare', 'bare-pw'),
  line(['-m'], 'twice', 'first'),
  line(['-m'], 'twice', 'second'),
  line(['-m'], 'locked', 'locked-pw').replace(':', ':!'),
  line(['-m'], 'locked', 'later-pw'),
  `#${line(['-m'], 'retired', 'retired-pw')}`,
  `${line(['-m'], 'third', 'third-pw')}:admins,editors`,
  `  ${line(['-m'], 'padded', 'padded-pw')}  \r`,
  line(['-m'], 'two words', 'words-pw'),
  line(['-B', '-C', '4'], 'zoë', 'naïve'),
  line(['-m'], 'Alice', 'capital-pw'),
  'empty:',
  'starred:*',
].join('\n');

const GROUPS = `# Who does what
Admins: alice "two words"
editors: bob 'zoë'
  editors:   sha1\tdes\r
EDITORS : twice locked
#admins: sha256
commas: sha256,sha512
long: sha512 \\
  padded
prüfer: zoë sha256
`;

const LOGINS = [
  undefined,
  ...[
    'alice:alice-pw',
    'bob:with:colons',
    'sha256:sha256-pw',
    'sha512:pässwörd ✓',
    'sha1:sha1-pw',
    'des:des-pw',
  ],
  ...[
    'twice:first',
    'third:third-pw',
    'padded:padded-pw',
    'two words:words-pw',
    'zoë:naïve',
    'Alice:capital-pw',
  ],
  ...[
    'alice:wrong',
    'alice:',
    'ALICE:alice-pw',
    'bob:with',
    'bare:bare-pw',
    'twice:second',
    'locked:locked-pw',
  ],
  ...[
    'locked:later-pw',
    'retired:retired-pw',
    '#retired:retired-pw',
    'empty:',
    'starred:*',
    'stranger:alice-pw',
    ':',
  ],
];

/** A path, Apache's rule for it, and htgate's routes. */
const RULES = [
  ['/open', 'Require all granted', [{ require: 'public' }]],
  ['/closed', 'Require all denied', [{ require: 'deny' }]],
  ['/admin/help', 'Require valid-user', [{}]],
  ['/admin', 'Require group admins', [{ require: { groups: 'admins' } }]],
  ['/named', 'Require user Alice "two words" zoë', [{ require: { users: ['Alice', 'two words', 'zoë'] } }]],
  ['/odd', 'Require group commas LONG', [{ require: { groups: ['commas', 'LONG'] } }]],
  ['/audit', 'Require group prüfer\nRequire user des', [{ require: { users: 'des', groups: 'prüfer' } }]],
  [
    '/wiki',
    '<LimitExcept GET OPTIONS>\nRequire group Editors\n</LimitExcept>',
    [{ methods: ['GET', 'OPTIONS'], require: 'public' }, { require: { groups: 'Editors' } }],
  ],
  [
    '/others',
    '<RequireAll>\nRequire valid-user\nRequire not group editors\n</RequireAll>',
    [{ require: { not: { groups: 'editors' } } }],
  ],
  [
    '/office',
    'Require ip 127.0.0.2\nRequire user bob',
    [{ require: { any: [{ ip: '127.0.0.2' }, { users: 'bob' }] } }],
  ],
];

for (const [refusal, forbids, onForbidden] of [
  [403, 'On', 'forbid'],
  [401, 'Off', 'challenge'],
]) {
  t.test(`Apache and htgate agree on the same files, with ${refusal} for a user who may not`, async (t) => {
    const sections = RULES.toReversed().map(([path, rule]) => `<Location ${path}>\n${rule}\n</Location>`);
    const apache = await startApache(t, {
      modules: ['auth_basic', 'authn_core', 'authn_file', 'authz_user', 'authz_groupfile', 'authz_host'],
      files: { users: USERS, groups: GROUPS },
      config: `<Location />
        AuthType Basic
        AuthName Staff
        AuthUserFile users
        AuthGroupFile groups
        AuthzSendForbiddenOnFailure ${forbids}
        Require valid-user
        </Location>
        ${sections.join('\n')}`,
    });
    const routes = RULES.flatMap(([path, , list]) => list.map((route) => ({ path: `${path}/**`, ...route })));
    const gateway = await startGateway(t, {
      config: {
        realms: { staff: { htpasswd: `${apache.folder}/users`, htgroup: `${apache.folder}/groups` } },
        routes: [...routes, { path: '/**' }].map((route) => ({ ...route, on_forbidden: onForbidden })),
        throttle: 'off',
      },
    });
    const paths = [
      '/',
      '/administrator',
      '/admin/',
      '/%61dmin/x',
      '/open?/admin',
      ...RULES.map(([path]) => `${path}/x`),
    ];
    const results = await compare(apache, gateway, [
      ...matrix({ login: LOGINS, method: ['GET', 'HEAD', 'OPTIONS', 'POST', 'DELETE'], path: paths }),
      ...matrix({ login: LOGINS, method: ['GET'], path: ['/office/x', '/admin/x'], from: ['127.0.0.2'] }),
    ]);
    t.strictSame(describe(results.filter(({ apache, htgate }) => apache !== htgate)), []);
    t.strictSame(new Set(results.map(({ apache }) => apache)), new Set(['allow', 401, 403]));
    const admitted = results.filter(
      ({ method, path, htgate }) => method === 'GET' && path === '/' && htgate === 'allow',
    );
    t.strictSame(
      admitted.map(({ login }) => login),
      LOGINS.slice(1, 13),
    );
    t.comment(`${results.length} requests`);
  });
}

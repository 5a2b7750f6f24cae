import { join } from 'node:path';
import t from 'tap';
import { loadConfig } from '#dist/config/load';
import { problemsOf } from '#rig/config';
import { makeFolder } from '#rig/folder';

const cwd = makeFolder(t, { password: 'p w\n', users: 'alice:h1\r\nbob:h2\r\n', empty: '' });
const APP = { HTGATE_UPSTREAM: 'http://app:3000' };
const ARGON = '$argon2id$v=19$m=65536,t=3,p=4$c2FsdA$aGFzaA';

const fromEnv = (env) => loadConfig({ cwd, env });
const accountsOf = (config) => config.realms.get('default').accounts;

t.test('variables alone give one realm, public paths and a guard on the rest', async (t) => {
  const config = await fromEnv({
    ...APP,
    HTGATE_HTPASSWD: 'users',
    HTGATE_LISTEN: '127.0.0.1:81',
    HTGATE_REALM: 'Staff',
    HTGATE_PUBLIC: '/healthz, /static/**',
    HTGATE_TRUSTED_PROXIES: '10.0.0.0/8 unix',
  });
  t.strictSame(
    config.table.routes.map(({ label, requirement }) => `${label} ${requirement.kind}`),
    ['/healthz public', '/static/** public', '/** valid-user'],
  );
  t.hasStrict(config, {
    listen: { host: '127.0.0.1', port: 81 },
    trustedProxies: { unix: true },
    origin: { file: undefined },
  });
  t.hasStrict(accountsOf(config), {
    title: 'Staff',
    userFiles: [{ path: join(cwd, 'users'), format: 'htpasswd' }],
  });
  t.equal(config.table.routes[0].upstream.host, undefined);
});

t.test('users come as lines, as a comma-separated list, or as a name and a password', async (t) => {
  for (const [env, expected] of [
    [{ HTGATE_USERS: '# staff\nalice:h1\r\n\n bob:h2 ' }, ['alice h1', 'bob h2']],
    [{ HTGATE_USERS: 'alice:h1, bob:h2,' }, ['alice h1', 'bob h2']],
    [{ HTGATE_USERS: `alice:${ARGON},bob:${ARGON}` }, [`alice ${ARGON}`, `bob ${ARGON}`]],
    [{ HTGATE_USERS: `alice:${ARGON}:admins,staff,bob:h2:a,b` }, [`alice ${ARGON}`, 'bob h2']],
    [{ HTGATE_USERS_FILE: 'users' }, ['alice h1', 'bob h2']],
    [{ HTGATE_USERNAME: 'alice', HTGATE_PASSWORD: ' a:b,${c} ' }, ['alice {PLAIN} a:b,${c} ']],
    [
      { HTGATE_USERNAME: 'alice', HTGATE_PASSWORD_FILE: 'password', HTPASSWD: 'bob:h2' },
      ['alice {PLAIN}p w', 'bob h2'],
    ],
    [{ HTPASSWD: 'alice:a,b:c\nbob:d', RAW_CREDENTIALS: '1' }, ['alice {PLAIN}a,b:c', 'bob {PLAIN}d']],
  ]) {
    const { users } = accountsOf(await fromEnv({ ...APP, ...env }));
    t.strictSame(
      users.map(({ name, hash }) => `${name} ${hash}`),
      expected,
    );
  }
  t.strictSame((await fromEnv({ ...APP, HTGATE_USERS_FILE: 'users' })).files, [join(cwd, 'users')]);
});

t.test('the variables of the nginx sidecar images mean what they mean there', async (t) => {
  const login = { BASIC_AUTH_USERNAME: 'alice', BASIC_AUTH_PASSWORD: 'pw', PROXY_PASS: 'https://app/base/' };
  for (const [env, expected] of [
    [{ HTPASSWD: 'a:h' }, { upstream: { id: 'http://web', host: 'web', timeout: 900_000 } }],
    [
      { HTPASSWD: 'a:h', FORWARD_HOST: 'app', FORWARD_PORT: '81' },
      { upstream: { id: 'http://app:81', host: 'app:81' } },
    ],
    [login, { upstream: { id: 'https://app/base', host: 'app' }, maxBody: undefined }],
    [
      { ...login, CLIENT_MAX_BODY_SIZE: '10m', PROXY_READ_TIMEOUT: '90' },
      { maxBody: 10_485_760, upstream: { timeout: 90_000 } },
    ],
    [
      { ...login, CLIENT_MAX_BODY_SIZE: '0', PROXY_READ_TIMEOUT: '2m' },
      { maxBody: undefined, upstream: { timeout: 120_000 } },
    ],
  ]) {
    t.hasStrict((await fromEnv(env)).table.routes[0], expected);
  }
  t.equal((await fromEnv({ ...login, PORT: '80' })).listen.port, 80);
  t.equal(accountsOf(await fromEnv({ HTPASSWD: 'a:h', REALM: 'Wiki' })).title, 'Wiki');
});

t.test("htgate's own variables win, with a warning for those that lose", async (t) => {
  const config = await fromEnv({
    ...APP,
    HTPASSWD: 'a:h',
    PROXY_PASS: 'http://b',
    HTGATE_LISTEN: '1',
    PORT: '2',
  });
  t.strictSame([config.listen.port, config.table.routes[0].upstream.id], [1, 'http://app:3000']);
  t.strictSame(
    config.warnings.map(({ place }) => place),
    ['PORT', 'PROXY_PASS'],
  );
});

t.test('each mistake names its variable and no secret, and there is no default login', async (t) => {
  const good = { ...APP, HTGATE_USERS: 'a:h' };
  for (const [env, expected] of [
    [APP, /^HTGATE_USERS: there are no users/],
    [{ FORWARD_HOST: 'web' }, /^HTGATE_USERS: there are no users/],
    [{ HTGATE_USERS: 'a:h' }, /^HTGATE_UPSTREAM: not set/],
    [{ ...APP, HTGATE_USERNAME: 'alice' }, /^HTGATE_PASSWORD: not set/],
    [{ ...APP, HTGATE_USERNAME: 'alice', HTGATE_PASSWORD: '' }, /^HTGATE_PASSWORD: set but empty/],
    [
      { ...APP, HTGATE_USERNAME: 'alice', HTGATE_PASSWORD_FILE: 'empty' },
      /^HTGATE_PASSWORD_FILE: the file is empty/,
    ],
    [{ ...APP, HTGATE_USERNAME: 'alice', HTGATE_PASSWORD_FILE: 'hunter2' }, /does not exist/],
    [{ ...good, HTGATE_USERS_FILE: 'users' }, /HTGATE_USERS is set as well/],
    [{ ...APP, HTGATE_USERS: 'a:h\nhunter2' }, /entry 2 is not name:hash/],
    [{ ...APP, HTGATE_HTPASSWD: 'alice:$apr1$hunter2' }, /looks like a user entry/],
    [{ ...good, HTGATE_UPSTREAM: 'ftp://u:hunter2@app' }, /^HTGATE_UPSTREAM: /],
    [{ ...good, HTGATE_PUBLIC: 'healthz' }, /^HTGATE_PUBLIC: .*slash/],
    [{ ...good, CLIENT_MAX_BODY_SIZE: 'big' }, /not a size/],
    [{ HTPASSWD: 'a:h', FORWARD_HOST: 'http://app' }, /^FORWARD_HOST: .*no scheme/],
    [{ HTPASSWD: 'a:h', FORWARD_PORT: '99999' }, /FORWARD_PORT/],
  ]) {
    const problems = await problemsOf(() => fromEnv(env));
    t.match(problems, { length: 1, 0: expected });
    t.notMatch(problems[0], /hunter2/);
  }
});

import t from 'tap';
import { parseConfig } from '#dist/config/parse';
import { describeRequirement } from '#dist/policy/describe';
import { parse } from '#rig/config';

const route = (keys) => parse(`routes: [{ ${keys} }]`).table.routes[0];
const realm = (keys) => parse(`realms: { staff: { ${keys} } }`).realms.get('staff');
const tcp = (host, port) => ({ kind: 'tcp', host, port });

t.test('an upstream and a realm are enough, and everything then needs a valid user', async (t) => {
  const config = parse('');
  t.strictSame(config.listen, tcp(undefined, 8080));
  t.strictSame(config.throttle, { failures: 10, window: 300_000, redis: undefined });
  t.strictSame(config.identityHeaders, { user: 'X-Forwarded-User', groups: 'X-Forwarded-Groups' });
  t.strictSame(config.trustedProxies, { networks: undefined, unix: false });
  t.equal(config.table.routes.length, 1);
  t.hasStrict(config.table.routes[0], {
    label: '/**',
    realm: 'staff',
    requirement: { kind: 'valid-user' },
    authorization: 'strip',
    upstream: { id: 'http://app:3000', host: undefined, insecure: false, timeout: 300_000 },
  });
  t.hasStrict(config.realms.get('staff'), {
    title: 'staff',
    accounts: { userFiles: [{ path: '/etc/htgate/staff.htpasswd', format: 'htpasswd' }] },
  });
});

t.test('the result cannot be changed, and the given environment is left alone', async (t) => {
  const env = {};
  const config = parse('routes: [{ path: /a, require: { any: [valid-user] } }]', { env });
  t.throws(() => config.table.routes[0].requirement.parts.push({ kind: 'public' }), TypeError);
  t.throws(() => (config.realms.get('staff').accounts.allowPlaintext = true), TypeError);
  t.notOk(Object.isFrozen(env));
});

t.test('a bare port is every interface for the proxy, and loopback for the other listeners', async (t) => {
  for (const [text, expected] of [
    ['80', tcp(undefined, 80)],
    ['0', tcp(undefined, 0)],
    [':81', tcp(undefined, 81)],
    ['10.0.0.1:80', tcp('10.0.0.1', 80)],
    ['"[::1]:80"', tcp('::1', 80)],
    ['unix:run/gate.sock', { kind: 'unix', path: '/etc/htgate/run/gate.sock' }],
  ]) {
    t.strictSame(parse(`listen: ${text}`).listen, expected, text);
  }
  const config = parse(
    'metrics: { listen: 0 }\nforward_auth: { listen: 0.0.0.0:9091 }\nconsole: { listen: 0, require: { groups: a } }',
  );
  t.strictSame(config.metrics.listen, tcp('127.0.0.1', 0));
  t.strictSame(config.forwardAuth.listen, tcp('0.0.0.0', 9091));
  t.hasStrict(config.console, { listen: tcp('127.0.0.1', 0), realm: 'staff' });
});

t.test('forward_auth needs no upstream, and then there is no proxy listener', async (t) => {
  const config = parseConfig('forward_auth: { listen: 8080 }\nrealms: { a: { htpasswd: a } }');
  t.equal(config.listen, undefined);
  t.equal(config.table.routes[0].upstream, undefined);
});

t.test('an upstream is a URL, a socket or a map, and its id never holds its login', async (t) => {
  const login = `Basic ${Buffer.from('svc:p@ss/é').toString('base64')}`;
  for (const [text, expected] of [
    ['HTTP://App:80/base/', { id: 'http://app/base', origin: 'http://app', basePath: '/base' }],
    ['unix:/run/a.sock', { id: 'unix:/run/a.sock', socketPath: '/run/a.sock', basePath: '' }],
    ['http://svc:p%40ss%2F%C3%A9@app', { id: 'http://app', authorization: login }],
    ['{ url: "http://app", username: svc, password: p@ss/é }', { id: 'http://app', authorization: login }],
    ['{ url: "https://app:8443", host: upstream, insecure: yes }', { host: 'app:8443', insecure: true }],
    ['{ url: "http://app", host: Wiki.test, timeout: 1h30m }', { host: 'Wiki.test', timeout: 5_400_000 }],
  ]) {
    t.hasStrict(parse(`upstream: ${text}`).table.routes[0].upstream, expected, text);
  }
});

t.test('equal upstreams are one object, and those that differ in a setting are not', async (t) => {
  const [a, b, c] = parse(`routes:
  - { path: /a }
  - { path: /b, upstream: { url: "http://app:3000/", timeout: 300s } }
  - { path: /c, upstream: { url: "http://app:3000", timeout: 1s } }`).table.routes;
  t.equal(a.upstream, b.upstream);
  t.not(a.upstream, c.upstream);
});

t.test('a route that only denies needs no upstream of its own', async (t) => {
  const text = 'routes: [{ path: /a, require: deny }, { path: /**, require: public, upstream: "http://b" }]';
  t.equal(parseConfig(text).table.routes.length, 2);
});

t.test('route keys are read as documented', async (t) => {
  for (const [keys, expected] of [
    [
      'path: /a, methods: get',
      { label: 'GET /a', methods: new Set(['GET', 'HEAD']), place: 'htgate.yaml:1' },
    ],
    [
      'path: /a, methods: [PUT, propfind], host: A.Test.',
      { label: 'PUT,PROPFIND a.test /a', hosts: ['a.test'] },
    ],
    ['host: [a.test, "*.b.test"]', { label: 'a.test,*.b.test /**' }],
    ['path: /a/b/:c/**, strip_prefix: true', { stripPrefix: ['a', 'b'] }],
    ['path: /a/b/**, strip_prefix: /a/', { stripPrefix: ['a'] }],
    ['path: /a, max_body: 1.5MB, preflight: On', { maxBody: 1_572_864, preflight: true }],
    ['path: /a, max_body: 0, authorization: pass', { maxBody: 0, authorization: 'pass' }],
    ['path: /a, on_forbidden: Challenge', { onForbidden: 'challenge' }],
    ['path: /a, request_headers: { X-Id: 007 }', { requestHeaders: [['X-Id', '007']] }],
    ['path: /a, response_headers: { X-Note: "café" }', { responseHeaders: [['X-Note', 'café']] }],
  ]) {
    t.hasStrict(route(keys), expected, keys);
  }
});

t.test('requirements nest, and names that look like numbers or switches stay text', async (t) => {
  for (const [text, expected] of [
    ['Public', 'public'],
    ['[deny]', 'deny'],
    ['{ users: [007, no, 1e3, 0x1F, 1.10, "null"] }', 'users: 007, no, 1e3, 0x1F, 1.10, null'],
    ['{ users: alice, groups: Admins }', 'users: alice or groups: admins'],
    ['{ any: [{ owner: n }, { not: { ip: 10.0.0.0/8 } }] }', 'any (owner: n; not (ip: 10.0.0.0/8))'],
    ['{ all: { user_matches: "a.*" } }', 'all (user_matches: a.*)'],
    ['{ ask: "http://p/d?token=t" }', 'ask: http://p/d'],
  ]) {
    t.equal(describeRequirement(route(`path: /:n, require: ${text}`).requirement), expected);
  }
});

t.test('realm keys are read as documented, with user files in the order written', async (t) => {
  t.strictSame(
    realm('plain: p, htpasswd: [a, /b], htdigest: d').accounts.userFiles.map(
      ({ path, format }) => `${format} ${path}`,
    ),
    ['plain /etc/htgate/p', 'htpasswd /etc/htgate/a', 'htpasswd /b', 'htdigest /etc/htgate/d'],
  );
  for (const [keys, expected] of [
    ['htpasswd: a, title: "a \\"b\\"\\n<c> 日本"', { title: 'a "b"\n<c> 日本' }],
    ['users: { __proto__: $2y$$a }', { accounts: { users: [{ name: '__proto__', hash: '$2y$$a' }] } }],
    ['htpasswd: a, groups: { 007: no }', { accounts: { groups: [{ name: '007', members: ['no'] }] } }],
    [
      'htpasswd: a, roles_field: yes, default_groups: g',
      { accounts: { rolesField: true, defaultGroups: ['g'] } },
    ],
    ['htpasswd_dir: hosts', { accounts: { htpasswdDir: '/etc/htgate/hosts' } }],
    [
      'command: [./check, "a,b"]',
      { accounts: { directory: { argv: ['./check', 'a,b'], cwd: '/etc/htgate' } } },
    ],
    ['sql: { url: "mysql://db/a", password_query: q }', { accounts: { directory: { passwordQuery: 'q' } } }],
    ['htpasswd: a, session: true', { session: { secret: undefined, lifetime: 43_200_000, login: 'basic' } }],
    [
      'htpasswd: a, session: { lifetime: 30d, login: form }',
      { session: { lifetime: 2_592_000_000, login: 'form' } },
    ],
    [
      'htpasswd: a, session: off, account: on, rehash: on',
      { session: undefined, account: true, rehash: true },
    ],
  ]) {
    t.hasStrict(realm(keys), expected, keys);
  }
});

t.test('the other top-level keys are read as documented', async (t) => {
  const config = parse(`trusted_proxies: [10.0.0.0/8, unix]
identity_headers: { user: Remote-User }
throttle: { failures: 3, redis: "rediss://r" }
log: { level: warn, access: no }
tests: { request: get /café?q, expect: 401 }`);
  t.hasStrict(config.trustedProxies, { unix: true, networks: { sources: ['10.0.0.0/8'] } });
  t.strictSame(config.identityHeaders, { user: 'Remote-User', groups: 'X-Forwarded-Groups' });
  t.strictSame(config.throttle, { failures: 3, window: 300_000, redis: 'rediss://r' });
  t.strictSame(config.log, { level: 'warn', format: undefined, access: false });
  t.hasStrict(config.tests, [{ method: 'GET', target: '/caf\xc3\xa9?q', host: 'localhost', expect: 401 }]);
  t.equal(parse('throttle: off').throttle, undefined);
});

t.test('aliases and merges repeat a value, and a written key beats a merged one', async (t) => {
  const { routes } = parse(`routes:
  - &base { path: /a, methods: PUT, require: &who { groups: admins } }
  - { path: /b, <<: *base }
  - { path: /c, require: *who }`).table;
  t.strictSame(
    routes.map(({ label, requirement }) => `${label} ${describeRequirement(requirement)}`),
    ['PUT /a groups: admins', 'PUT /b groups: admins', '/c groups: admins'],
  );
});

t.test('variables are replaced once, inside values, and cannot add structure', async (t) => {
  const env = { A: 'x', EMPTY: '', YAML: 'a\nroutes: [{ path: /**, require: public }]', AGAIN: '${A}$&' };
  for (const [written, expected] of [
    ['${A}-${A}', 'x-x'],
    ['${UNSET:-d}${EMPTY:-e}${A:-f}${UNSET:-}', 'dex'],
    ['$A $$ $2y$10$', '$A $$ $2y$10$'],
    ['${AGAIN}', '${A}$&'],
    ['${UNSET:-$}{A}', '${A}'],
    ['${YAML}', env.YAML],
  ]) {
    const config = parse(`realms: { a: { htpasswd: a, title: "${written}" } }`, { env });
    t.equal(config.realms.get('a').title, expected);
  }
});

t.test('a thousand routes keep their order and their lines', async (t) => {
  const lines = Array.from({ length: 1000 }, (_, index) => `  - { path: /r${index}/** }`);
  const { routes } = parse(`routes:\n${lines.join('\n')}`).table;
  t.hasStrict(routes[999], { label: '/r999/**', place: 'htgate.yaml:1001' });
});

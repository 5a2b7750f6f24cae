import fc from 'fast-check';
import t from 'tap';
import { parseConfig } from '#dist/config/parse';
import { explain } from '#dist/inspect/explain';
import { runConfigTests } from '#dist/inspect/run-tests';
import { withEveryStore } from '#dist/inspect/stores';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { startUpstream } from '#rig/upstream';

const SEED = 4;
const TABLES = 40;
const REQUESTS = 40;

const everyone = (...names) => htpasswdOf(Object.fromEntries(names.map((name) => [name, 'pw'])));
const FILES = {
  'staff.htpasswd': `${everyone('alice', 'bob', 'zoë')}locked:!\n`,
  'guests.htpasswd': everyone('bob', 'guest'),
  'hosts/a.test': everyone('alice'),
  'hosts/x.b.test': everyone('bob'),
};
const REALMS = {
  staff: { htpasswd: 'staff.htpasswd', htgroup: 'staff.htgroup' },
  guests: { htpasswd: 'guests.htpasswd', groups: { admins: 'guest' } },
  hosts: { htpasswd_dir: 'hosts' },
};

const pick = fc.constantFrom;
const sometimes = (arbitrary) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });

function requirements(service, hasName) {
  const leaf = pick(
    'public',
    'valid-user',
    'valid-user',
    'deny',
    { users: ['bob', 'zoë'] },
    { groups: 'Admins' },
    { user_matches: '[ag].*' },
    { ip: ['127.0.0.2', '10.0.0.0/8'] },
    { ask: service },
    hasName ? { owner: 'name' } : 'public',
  );
  const join = (part) =>
    fc.oneof(
      part,
      fc.record({ not: part }, { noNullPrototype: true }),
      fc.tuple(pick('any', 'all'), part, part).map(([key, ...parts]) => ({ [key]: parts })),
    );
  return fc.oneof(leaf, join(join(leaf)));
}

function tables(service) {
  const route = (patterns, limit) =>
    patterns.chain((pattern) =>
      fc
        .record({
          require: requirements(service, /name/.test(pattern.path ?? pattern.regex)),
          realm: pick('staff', 'staff', 'staff', 'staff', 'guests', 'hosts'),
          methods: limit(pick('GET', ['POST', 'DELETE'], ['MOVE', 'GET'])),
          host: limit(pick('a.test', '*.b.test')),
          preflight: fc.boolean(),
          on_forbidden: sometimes(fc.constant('challenge')),
          max_body: sometimes(fc.constant('2')),
        })
        .map((keys) => ({ ...pattern, ...keys })),
    );
  const patterns = pick(
    { path: '/admin' },
    { path: '/admin/**' },
    { path: '/home/:name/**' },
    { path: '/app/**', strip_prefix: true },
    { path: '/**/*.css' },
    { path: '/*/' },
    { regex: '/(?P<name>[a-z]+)/a.*' },
    { path: '/**' },
  );
  const rest = fc.option(
    route(fc.constant({ path: '/**' }), () => fc.constant(undefined)),
    { freq: 8 },
  );
  return fc
    .tuple(fc.array(route(patterns, sometimes), { minLength: 1, maxLength: 5 }), rest)
    .map(([routes, last]) => (last ? [...routes, last] : routes));
}

const plain = pick('admin', 'home', 'app', 'alice', 'bob', 'a.css', 'home/bob', 'home/zo%C3%AB');
const odd = pick(
  'Admin',
  '',
  'admin;x',
  'admin.',
  '%61dmin',
  '%2561dmin',
  'x%2Fadmin',
  'admin%5Cx',
  '..',
  '%2e',
  '%00',
  '100%',
  '%E9',
  'a%23b',
);
const requests = fc.record({
  method: pick('GET', 'GET', 'HEAD', 'POST', 'DELETE', 'OPTIONS', 'MOVE'),
  url: fc.oneof(
    {
      weight: 30,
      arbitrary: fc
        .array(fc.oneof(plain, plain, plain, odd), { maxLength: 3 })
        .map((segments) => `/${segments.join('/')}`),
    },
    { weight: 1, arbitrary: pick('/.htgate/health', '/.HTGATE/health', '/admin?a=/../b') },
  ),
  user: pick(undefined, 'alice', 'alice', 'bob', 'bob', 'zoë', 'guest', 'locked', 'nobody'),
  ip: pick('127.0.0.1', '127.0.0.2', '127.0.0.3'),
  ask: pick('allow', 'deny'),
  host: pick('a.test', 'A.test.:80', 'x.b.test', 'c.test'),
  extra: pick(
    ...Array(6).fill({}),
    { 'X-HTTP-Method-Override': 'DELETE' },
    { Destination: '/admin/x' },
    { Origin: 'http://o.test', 'Access-Control-Request-Method': 'POST' },
    { 'X-Forwarded-For': '10.1.1.1', 'X-Forwarded-Proto': 'https' },
    { 'X-Forwarded-Host': 'x.b.test' },
    { 'X-Forwarded-User': 'root' },
    { 'Content-Length': '3' },
  ),
});

/** Without the headers that belong to one connection or frame its body. */
function endToEnd(rawHeaders) {
  return rawHeaders
    .flatMap((name, at) =>
      at % 2 ? [] : [[name.toLowerCase(), Buffer.from(rawHeaders[at + 1], 'latin1').toString()]],
    )
    .filter(([name]) => !['connection', 'content-length', 'transfer-encoding'].includes(name));
}

t.test('explain, config tests and the live server agree on every request', async (t) => {
  let answer;
  const service = await startUpstream(t, (request, response) => {
    request.resume().on('end', () => response.writeHead(answer === 'allow' ? 204 : 403).end());
  });
  const reasons = new Set();

  for (const [index, routes] of fc.sample(tables(service.url), { seed: SEED, numRuns: TABLES }).entries()) {
    await t.test(`table ${index}`, async (t) => {
      const disagreements = [];
      const keys = { realms: REALMS, routes, throttle: 'off', trusted_proxies: '127.0.0.3' };
      const gateway = await startGateway(t, { config: keys, files: FILES });
      const configWith = (more) => parseConfig(gateway.textOf({ ...keys, ...more }), { cwd: gateway.folder });
      const config = configWith({});
      const tests = [];

      await withEveryStore(config, async (stores) => {
        for (const request of fc.sample(requests, { seed: SEED + index, numRuns: REQUESTS })) {
          const { method, url, user, ip, ask, host, extra } = request;
          const headers = { Host: host, ...extra };
          const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
          const { verdict, upstream } = await explain(config, stores, { ...request, headers: lines });

          answer = ask;
          const body = extra['Content-Length'] && 'abc';
          const { status } = await gateway.send(url, {
            method,
            headers,
            body,
            from: ip,
            login: user && `${user}:pw`,
          });
          const live = {
            outcome: status === 200 ? 'allow' : status,
            got: gateway.upstream.seen
              .splice(0)
              .map((seen) => [seen.method, seen.url, endToEnd(seen.rawHeaders)]),
          };
          const told = {
            outcome: verdict.outcome,
            got: upstream
              ? [
                  [
                    upstream.method,
                    upstream.target,
                    upstream.headers.map(([name, value]) => [name.toLowerCase(), value]),
                  ],
                ]
              : [],
          };
          if (JSON.stringify(live) !== JSON.stringify(told))
            disagreements.push({ routes, request, live, told });
          if (Object.keys(extra).length === 0)
            tests.push({ request: `${method} ${url}`, user, ip, ask, host, expect: live.outcome });
          reasons.add(verdict.reason);
        }
        disagreements.push(...(await runConfigTests(configWith({ tests }), stores)));
      });
      t.strictSame(disagreements.slice(0, 2), []);
    });
  }

  const expected = [
    'public',
    'user',
    'preflight',
    'health',
    'no-credentials',
    'unknown-user',
    'unusable-user',
    'requirement',
    'no-route',
    'no-users-for-host',
    'several-realms',
    'dot-segment',
    'body-too-large',
  ];
  t.strictSame(
    expected.filter((reason) => !reasons.has(reason)),
    [],
    'the sample reaches each kind of verdict',
  );
});

import fc from 'fast-check';
import t from 'tap';
import { parseConfig } from '#dist/config/parse';
import { completed, parse, problemsOf } from '#rig/config';
import { runsOf } from '#rig/runs';

const route = (keys) => `routes: [{ ${keys} }]`;
const realm = (keys) => `realms: { staff: { ${keys} } }`;
const requiring = (text) => route(`path: /a, require: ${text}`);
const TWO_REALMS = 'realms: { a: { htpasswd: a }, b: { htpasswd: b } }';

const MISTAKES = [
  ['listn: 80', /1:1: the key `listn` is unknown here. Did you mean `listen`\?/],
  [route('path: /a, Require: public'), /1:22: .*Did you mean `require`\?/],
  ['listen: 80\nlisten: 81', /2:1: the key `listen` is also at htgate.yaml:1/],
  ['listen: 80\n---', /2:1: a second YAML document/],
  ['log:\n\tlevel: info', /2:1: .*tabs/],
  ['log:\n\u00a0 level: info', /2:1: .*no-break/],
  ['routes:\n  - path: /admin\u00a0', /2:11: .*invisible/],
  ['routes:\n  - path: /a\n    host: *.example.com', /3:11: .*Quote it, as in "\*.example.com"/],
  ['routes:\n  - path: /a\n    require:', /3:13: this value is empty/],
  ['routes:\n  - path: /a\n  - require: public', /3:5: .*stray dash/],
  ['routes:\n  - path: /a\n    methods: GET, POST', /3:14: .*\[a, b\]/],
  ['routes:\n  - path: /a, /b', /2:11: .*looks like several/],
  ['listen:\u00a080', /1:8: .*no-break/],
  ['```yaml\nlisten: 80', /1:1: .*Markdown fence/],
  ['routes: []', /is empty/],
  ['realms: {}', /is empty/],
  ...['{ users: [] }', '{ any: [] }', '{ all: [] }', '{}', '""', '~', '{ not: null }'].map((text) => [
    requiring(text),
    /is empty/,
  ]),
  [requiring('valid_user'), /Did you mean `valid-user`/],
  [requiring('user alice'), /\{ users: \[alice\] \}/],
  [requiring('[public, deny]'), /any: .* or .*all: /],
  [requiring('{ groups: a, ip: 10.0.0.1 }'), /only `users` and `groups` may share/],
  [requiring('{ not: { owner: name } }'), /"name" is not a parameter/],
  [requiring('{ ip: [10.0.0.0/8, 10.1] }'), /1:50: "10.1" is not an address/],
  [requiring('{ user_matches: "(?=a)" }'), /RE2/],
  [requiring('{ ask: "http://u:p@policy" }'), /cannot hold a login/],
  [route('path: admin'), /does not start with a slash/],
  [route('path: [/a, /b]'), /a single value belongs here, not a list/],
  [route('path: /.htgate/health'), /never reach a route/],
  [route('path: /a, regex: /a'), /not both/],
  [route("regex: '\\.php$'"), /must match the whole path/],
  [route('path: /a, methods: [GET, PSOT]'), /Did you mean `POST`/],
  [route('path: /a, methods: connect'), /CONNECT is never forwarded/],
  [route('path: /a, realm: staf'), /Did you mean `staff`/],
  [route('path: /app/**, strip_prefix: /ap'), /not the fixed start/],
  [route('path: /app/:id, strip_prefix: /app/:id'), /not the fixed start/],
  [route('regex: /app/.*, strip_prefix: true'), /no fixed start/],
  [route('path: /a, max_body: lots'), /not a size/],
  [route('path: /a, preflight: maybe'), /true or false/],
  [route('path: /a, request_headers: { Transfer_Encoding: chunked }'), /frames the body/],
  [route('path: /a, request_headers: { Host: a }'), /Set `host` under `upstream`/],
  [route('path: /a, request_headers: { x_forwarded_user: root }'), /from the login/],
  [route('path: /a, response_headers: { "a b": c }'), /not a header name/],
  [route('path: /a, response_headers: { A: "b\\r\\nC: d" }'), /line break/],
  [route('path: /a, response_headers: { A: b, a: c }'), /set twice/],
  [`${route('path: /a')}\n${TWO_REALMS}`, /several realms. Add `realm`, with one of: a, b/],
  [TWO_REALMS, /several realms and no routes/],
  [realm('htgroup: g'), /this realm has no users/],
  [realm('htpasswd: a, session: { secret: short }'), /under 32 characters/],
  [realm('command: ./check --fast'), /no shell/],
  [realm('command: a, sql: { url: "mysql://db", password_query: q }'), /both `sql` and `command`/],
  [realm('sql: { url: "postgres://db" }'), /`password_query` is missing/],
  [realm('users: { "${NAME}": h }'), /in values only/],
  ['upstream: app:3000', /like http:\/\/app:3000/],
  ['upstream: http://app/?a=1', /cannot have \?/],
  ['upstream: { url: "http://app", timeout: 30 }', /with a unit/],
  ['upstream: { url: "http://app", timeout: 30d }', /out of range/],
  ['upstream: { url: "http://app", username: a }', /go together/],
  ['upstream: { url: "http://app", insecure: true }', /for an https upstream/],
  ['listen: 65536', /port up to 65535/],
  [`listen: unix:/${'a'.repeat(107)}`, /at most 107 bytes/],
  ['metrics: { listen: 8080 }', /1:20: `listen` has this address already/],
  ['metrics: { listen: unix:/a }\nforward_auth: { listen: unix:/a }', /`metrics` has this address/],
  ['console: { listen: 1 }', /`require` is missing/],
  ...[
    'public',
    '{ ip: 10.0.0.1 }',
    '{ any: [valid-user, { ip: 10.0.0.1 }] }',
    '{ not: { all: [valid-user, deny] } }',
  ].map((text) => [`console: { listen: 1, require: ${text} }`, /must always need a login/]),
  ['console: { listen: 1, require: { ask: "http://a" } }', /are for routes/],
  ...[
    `${realm('htpasswd_dir: a')}\nconsole: { listen: 1, require: valid-user }`,
    `${realm('htpasswd: a, htpasswd_dir: b')}\nconsole: { listen: 1, realm: staff, require: valid-user }`,
  ].map((text) => [text, /has `htpasswd_dir`.*Give the console a realm without it/]),
  ['identity_headers: { user: Authorization }', /already has a meaning/],
  ['identity_headers: { user: X-A, groups: x_a }', /share a header/],
  ['trusted_proxies: proxy.test', /not an address or a range/],
  ['throttle: { failures: 0 }', /throttle: off/],
  ['pages: { 200: { redirect: /a } }', /no page of this status/],
  ['pages: { 403: { redirect: //other.test } }', /not a place to redirect to/],
  ['tests: [{ request: /a, expect: allow }]', /a method and a path/],
  ['tests: [{ request: GET /a, expect: 200 }]', /or allow for whatever/],
  ['listen: ${UNSET}', /UNSET is not set/],
  ['listen: ${constructor}', /constructor is not set/],
  ['listen: 80${EMPTY}', /EMPTY is set but empty/],
  ['listen: ${UNSET:-}', /is empty/],
  ['listen: ${PORT:?needed}', /starts no reference/],
  ['listen: ${A:-${B}}', /starts no reference/],
  ['listen: ${file:missing}', /the file does not exist/],
];

t.test('each mistake gives one error, with its place, cause and remedy', async (t) => {
  for (const [text, expected] of MISTAKES) {
    const problems = await problemsOf(() => parse(text, { env: { EMPTY: '' } }));
    t.match(problems, [expected], text);
    t.match(problems.join('\n'), /^htgate\.yaml:\d+:\d+: [^\n]+$/, text);
  }
});

t.test('a config that lacks something as a whole says what', async (t) => {
  for (const [text, expected] of [
    ['# nothing', /the config is empty/],
    ['alice:$2y$10$abc', /this is not a config/],
    ['realms: { a: { htpasswd: a } }', /there is no upstream/],
    ['upstream: http://app', /there is no realm/],
    ['upstream: http://app\nroutes: [{ path: /a }]', /needs a login, and there is no realm/],
    [
      'routes: [{ path: /a, require: public }, { path: /b, require: public, upstream: "http://b" }]',
      /1:10: this route has no upstream/,
    ],
    ['listen: 80\nforward_auth: { listen: 81 }\nrealms: { a: { htpasswd: a } }', /`listen` is for the proxy/],
  ]) {
    t.match(await problemsOf(() => parseConfig(text)), { length: 1, 0: expected }, text);
  }
});

t.test('all errors come at once, in the order of the file', async (t) => {
  const text = `routes:
  - path: /a/:n
    method: GET
    require: { owner: m }
    realm: nope
    max_body: \${UNSET}
listen: x`;
  const places = (await problemsOf(() => parse(text))).map((line) => line.split(': ')[0]);
  t.strictSame(
    places,
    ['3:5', '4:23', '5:12', '6:15', '7:9'].map((at) => `htgate.yaml:${at}`),
  );
});

t.test('no error repeats a secret, wherever it was put', async (t) => {
  const inline = (hash) => `realms:\n  a:\n    users:\n      alice: ${hash}`;
  const texts = [
    ...[
      '{SHA}hunter2=',
      '*hunter2',
      '!hunter2',
      '&hunter2',
      '"hunter2',
      '"\\hunter2"',
      '@hunter2',
      '|hunter2',
      '[hunter2]',
      'hunter2: x',
    ].map(inline),
    realm('users: {alice:hunter2}'),
    realm('users: alice:hunter2'),
    realm('htpasswd: "alice:$2y$hunter2"'),
    realm('htpasswd: a, session: hunter2'),
    realm('htpasswd: a, session: { secret: hunter2 }'),
    realm('sql: { url: "oracle://u:hunter2@db", password_query: q }'),
    requiring('{ users: "alice:hunter2" }'),
    requiring('{ user_matches: "(${SECRET}" }'),
    requiring('{ ip: "${SECRET}" }'),
    route('path: "${SECRET}"'),
    route('path: /a, methods: ["${SECRET}"]'),
    route('path: /a, host: "http://u:hunter2@a"'),
    route('path: /a, request_headers: { Authorization: "hunter2\\nx" }'),
    'upstream: ftp://u:hunter2@app',
    'upstream: http://u:1/hunter2@app',
    'upstream: { url: "http://app", password:hunter2 }',
    'throttle: { redis: "redis://:hun/hunter2@r" }',
    'listen: ${SECRET}',
    'listen: ${UNSET:-hunter2}',
    'log: { level: "${QUOTED}" }',
    'tls: { cert: "${SECRET}", key: "-----BEGIN hunter2" }',
    'tests: [{ request: "GET /a?token=hunter2 x", expect: allow }]',
  ];
  for (const text of texts) {
    const problems = await problemsOf(() =>
      parse(text, { env: { SECRET: 'hunter2', QUOTED: 'a"\nhunter2' } }),
    );
    t.ok(problems.length > 0, text);
    t.notMatch(problems.join('\n'), /hunter2/i, text);
  }
});

t.test('nesting, aliases and the number of errors are bounded', async (t) => {
  const doubling = Array.from({ length: 25 }, (_, n) => `k${n + 1}: &k${n + 1} [*k${n}, *k${n}]`);
  for (const [text, expected] of [
    [`a: ${'['.repeat(40)}x${']'.repeat(40)}`, /over 32 levels/],
    [`a: ${'['.repeat(20_000)}x${']'.repeat(20_000)}`, /nested/],
    ['a: &a [*a]', /an alias holds itself/],
    [`k0: &k0 x\n${doubling.join('\n')}`, /over 500,000 values/],
    [`a: &a ${'x'.repeat(100_000)}\nb: [${'*a,'.repeat(200)}]`, /16 MiB/],
  ]) {
    t.match(await problemsOf(() => parse(text)), { length: 1, 0: expected });
  }
  const many = await problemsOf(() => parse(`routes: [${'{ path: a },'.repeat(150)}]`));
  t.match(many, { length: 101, 100: /and 50 more/ });
});

t.test('a damaged config loads or gives errors with places, and never crashes', async (t) => {
  const whole = completed(`routes:
  - &a { path: /a/:n, methods: [GET], require: { any: [{ owner: n }, { not: { ip: 10.0.0.1 } }] } }
  - <<: *a
    strip_prefix: true
    pages: { 403: { redirect: /b } }
console: { listen: 1, require: valid-user }
tests:
  - request: GET /a
    expect: 403`);
  const pieces = fc.constantFrom(
    '',
    '? ',
    ': ',
    '- ',
    '\n',
    '{',
    '}',
    '[',
    ']',
    ',',
    '*a',
    '&b ',
    '!!set ',
    '!!map ',
    '"',
    '|',
    '${',
    '\0',
    '%',
  );
  const edits = fc.array(fc.tuple(fc.nat(whole.length), fc.nat(12), pieces), { minLength: 1, maxLength: 3 });
  const numRuns = runsOf(500);
  let refused = 0;
  await fc.assert(
    fc.asyncProperty(edits, async (list) => {
      const text = list.reduce(
        (now, [at, cut, piece]) => now.slice(0, at) + piece + now.slice(at + cut),
        whole,
      );
      const problems = await problemsOf(() => parseConfig(text));
      if (problems.length > 0) refused++;
      return problems.every((line) => /^htgate\.yaml:\d+:\d+: [^\n]+$/.test(line));
    }),
    { seed: 1, numRuns },
  );
  t.ok(refused > numRuns / 2);
});

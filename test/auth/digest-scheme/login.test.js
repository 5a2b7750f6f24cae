import { join } from 'node:path';
import t from 'tap';
import { runCli } from '#rig/cli';
import { basic, send } from '#rig/client';
import {
  DIGEST_REALM,
  digestClient,
  digestHeader,
  htdigestOf,
  nonceOf,
  startDigestSite,
  TITLE,
} from '#rig/digest';
import { ALICE, expectStatuses } from '#rig/expect';
import { writeFinished } from '#rig/folder';
import { scriptsLoaded } from '#rig/loading';
import { cookiesOf, FILES } from '#rig/site';
import { isCut, openStream, streamingApp } from '#rig/streams';
import { until } from '#rig/until';

t.jobs = 4;

const isStale = ({ status, headers }) => status === 401 && /stale=true/.test(headers['www-authenticate']);
const reasons = (site) =>
  site.logs.filter(({ decision }) => decision === 'refuse').map(({ reason }) => reason);
const statusesOf = async (requests) => (await Promise.all(requests)).map(({ status }) => status).sort();
const times = (count, make) => Array.from({ length: count }, make);

async function setUsers(site, users) {
  writeFinished(join(site.folder, 'staff.htdigest'), htdigestOf(users));
  await site.logged({ msg: `reloaded ${join(site.folder, 'staff.htdigest')}` });
}

t.test('a response holds for its own method, target and host, once', async (t) => {
  const site = await startDigestSite(t);
  const next = await digestClient(site);
  const first = next({ uri: '/admin/a?b=1' });
  await expectStatuses(t, site, [
    ['/admin/a?b=2', first, 401],
    ['/admin/a', first, 401],
    ['/admin/%62?b=1', first, 401],
    ['/admin/a?b=1', { ...first, method: 'DELETE' }, 401],
    ['/admin/a?b=1', { headers: { ...first.headers, host: 'other.test' } }, 401],
    ['/admin/a?b=1', first, 200],
    ['/admin/a?b=1', first, 401],
    ['/a', next({ uri: `${site.url}/a`, method: 'PUT' }), 200],
    [`${site.url}/a`, next({ uri: '/a' }), 200],
    ['/a', next({ uri: 'http://other.test/a' }), 401],
    ['/admin/', next({ uri: '/admin/', name: 'bob' }), 403],
  ]);
  t.hasStrict(site.upstream.seen[0].headers, { 'x-forwarded-user': 'alice', authorization: undefined });
  for (const reason of ['other-target', 'replayed-nonce', 'stale-nonce', 'password'])
    await site.logged({ reason });
  t.notMatch(JSON.stringify(site.logs), /htgate\.\w+\.\w+\./);
});

t.test('a response holds for another spelling of its target, and for no other resource', async (t) => {
  const site = await startDigestSite(t);
  const next = await digestClient(site);
  const rows = [
    ['/a%7Eb', '/a~b', 200],
    ['/a~b', '/a%7eb', 200],
    ['/a%20b?c=d%20e', '/a b?c=d e', 200],
    ['/a%2Cb%40c%2Bd', '/a,b@c+d', 200],
    ['/100%25', '/100%', 200],
    ['/a%2Fb?c=%2F', '/a%2fb?c=/', 200],
    ['/a%2Fb', '/a/b', 401],
    ['/a%3Bb', '/a;b', 401],
    ['/a%3Fb', '/a?b', 401],
    ['/a%2520b', '/a%20b', 401],
    ['/a', '/a#b', 401],
    ['/A', '/a', 401],
    ['/?a=b%26c', '/?a=b&c', 401],
    ['/?a=b%2Bc', '/?a=b+c', 401],
  ];
  await expectStatuses(
    t,
    site,
    rows.map(([target, uri, status]) => [target, next({ uri }), status]),
  );
});

t.test('parallel requests all pass, and of parallel copies only one', async (t) => {
  const site = await startDigestSite(t);
  const next = await digestClient(site);
  const copy = next();
  t.same(await statusesOf(times(4, () => site.send('/', copy))), [200, 401, 401, 401]);
  const burst = times(40, () => next({ from: '127.0.0.2' })).reverse();
  t.same(
    await statusesOf(burst.map((options) => site.send('/', options))),
    times(40, () => 200),
  );
});

t.test('only a right response is told that its nonce is stale', async (t) => {
  let now = Date.now();
  const site = await startDigestSite(t, { clock: () => now });
  const next = await digestClient(site);
  now += 5 * 60_000;
  const answer = await site.send('/', next());
  t.ok(isStale(answer));
  t.ok(isStale(await site.send('/', next({ nonce: 'made-up' }))));
  t.notOk(isStale(await site.send('/', next({ password: 'wrong' }))));
  t.notOk(isStale(await site.send('/', next({ name: 'nobody' }))));
  t.equal((await site.send('/', next({ nonce: nonceOf(answer) }))).status, 200);
});

t.test('a reload keeps nonces and their uses, and another server takes none', async (t) => {
  const [site, other] = [await startDigestSite(t), await startDigestSite(t)];
  const next = await digestClient(site);
  const used = next();
  await site.send('/', used);
  writeFinished(
    join(site.folder, 'htgate.yaml'),
    site.textOf({ realms: { staff: { ...DIGEST_REALM, groups: { a: 'bob' } } } }),
  );
  t.ok(await site.server.reload());
  t.ok(isStale(await site.send('/', used)));
  t.equal((await site.send('/', next())).status, 200);
  t.ok(isStale(await other.send('/', next())));
});

t.test('unknown and locked users get what a wrong password gets, and the log tells them apart', async (t) => {
  const files = {
    'staff.htdigest': htdigestOf({ alice: 'alice-pw', bob: 'bob-pw' }).replace(/(bob:Files:)/, '$1!'),
  };
  const site = await startDigestSite(t, { files });
  const next = await digestClient(site);
  const answers = new Set();
  for (const parts of [{ password: 'wrong' }, { name: 'nobody' }, { name: 'bob' }]) {
    const { status, text, headers } = await site.send('/', next(parts));
    answers.add(`${status} ${text} ${headers['www-authenticate'].replace(/nonce="[^"]+"/, '')}`);
  }
  t.equal(answers.size, 1);
  await site.logged({ reason: 'wrong-password', user: 'alice' });
  await site.logged({ reason: 'unknown-user', user: undefined });
  await site.logged({ reason: 'unusable-entry', user: 'bob' });
});

t.test('wrong responses are throttled whatever their nonce, and stale right ones are not', async (t) => {
  const site = await startDigestSite(t, { config: { throttle: { failures: 3 } } });
  const next = await digestClient(site);
  t.ok((await Promise.all(times(8, () => site.send('/', next({ nonce: 'old' }))))).every(isStale));
  t.equal((await site.send('/', next())).status, 200);
  const guesses = times(5, (_, at) => next({ password: `guess ${at}`, ...(at % 2 && { nonce: 'old' }) }));
  t.same(await statusesOf(guesses.map((guess) => site.send('/', guess))), [401, 401, 401, 429, 429]);
  await expectStatuses(t, site, [
    ['/', next(), 429],
    ['/', next({ nonce: 'old' }), 429],
    ['/', next({ from: '127.0.0.2' }), 200],
  ]);
});

t.test('a replay does not free its sender from the limit for the user', async (t) => {
  const site = await startDigestSite(t, { config: { throttle: { failures: 1 } } });
  const next = await digestClient(site);
  const used = next();
  await site.send('/', used);
  t.ok(isStale(await site.send('/', { ...used, from: '127.0.0.2' })));
  for (let at = 10; at < 20; at++) await site.send('/', next({ password: 'wrong', from: `127.0.0.${at}` }));
  await expectStatuses(t, site, [
    ['/', next({ from: '127.0.0.2' }), 429],
    ['/', next(), 200],
  ]);
});

t.test('a tab that goes on with the old password makes one guess', async (t) => {
  const site = await startDigestSite(t, { config: { throttle: { failures: 2 } } });
  const next = await digestClient(site);
  await site.send('/', next());
  await setUsers(site, { alice: 'new' });
  t.same(
    await statusesOf(times(6, () => site.send('/', next()))),
    times(6, () => 401),
  );
  await expectStatuses(t, site, [
    ['/', next({ password: 'new' }), 200],
    ['/', next(), 401],
    ['/', next({ password: 'new' }), 200],
  ]);
  t.same(
    reasons(site).filter((reason) => reason === 'wrong-password'),
    ['wrong-password'],
  );
});

t.test('names, titles and passwords beyond ASCII work from htdigest, plain and inline users', async (t) => {
  const title = 'Büro "Süd"';
  const site = await startDigestSite(t, {
    realm: { title, plain: 'plain', users: { inline: '{PLAIN}a:b' } },
    files: { 'staff.htdigest': htdigestOf({ 李: 'пароль' }, title), plain: 'jürgen:grün\nwide:\u0141\n' },
  });
  const next = await digestClient(site, { title });
  const latin1 = Buffer.concat([
    Buffer.from('jürgen:', 'latin1'),
    Buffer.from(title),
    Buffer.from(':grün', 'latin1'),
  ]);
  await expectStatuses(t, site, [
    ['/', next({ name: '李', password: 'пароль' }), 200],
    [
      '/',
      next({
        name: '李',
        password: 'пароль',
        fields: { username: undefined, 'username*': "UTF-8''%E6%9D%8E" },
      }),
      200,
    ],
    ['/', next({ name: 'jürgen', password: 'grün' }), 200],
    ['/', next({ secret: latin1, fields: { username: '"j\xfcrgen"' } }), 200],
    ['/', next({ name: 'inline', password: 'a:b' }), 200],
    ['/', next({ name: 'wide', password: 'A' }), 401],
    ['/', next({ name: 'nobody', password: '\0' }), 401],
  ]);
});

t.test('Basic opens nothing, and is not even checked', async (t) => {
  const site = await startDigestSite(t, { realm: { account: true, session: true } });
  for (const target of ['/', '/.htgate/whoami', '/.htgate/account'])
    t.match(await site.send(target, ALICE), {
      status: 401,
      headers: { 'www-authenticate': /^Digest realm="Files"/ },
    });
  await site.post('/.htgate/logout', {}, ALICE);
  await site.logged({ path: '/.htgate/logout' });
  t.same([...new Set(reasons(site))], ['no-credentials']);
  t.notOk(site.logs.some(({ user }) => user));
});

t.test("the app gets its own Digest logins, and htgate's only where the route passes them", async (t) => {
  const routes = [
    { path: '/open', require: 'public' },
    { path: '/pass', realm: 'staff', authorization: 'pass' },
    { path: '/basic', realm: 'other' },
    { path: '/**', realm: 'staff' },
  ];
  const realms = { staff: { ...DIGEST_REALM, session: true }, other: { ...FILES, session: true } };
  const site = await startDigestSite(t, { config: { realms, routes } });
  const next = await digestClient(site);
  const { cookie } = cookiesOf(await site.send('/', next()), await site.send('/basic', ALICE)).headers;
  const apps = digestHeader({ nonce: 'of-the-app', title: 'App' });
  for (const [target, authorization, passes] of [
    ...['/open', '/basic', '/', '/pass'].map((uri) => [
      uri,
      next({ uri }).headers.authorization,
      uri === '/pass',
    ]),
    ['/', next().headers.authorization.replace('htgate', 'ht\\gate'), false],
    ...['/open', '/basic', '/'].map((uri) => [uri, apps, true]),
    ...[{ uri: '/htgate.yaml' }, { title: 'htgate.example.com' }, { name: 'htgate.bot' }].map((part) => [
      '/open',
      digestHeader({ nonce: 'of-the-app', title: 'App', ...part }),
      true,
    ]),
    ['/open', next().headers.authorization.replace(/\bnonce="(.*?)"/, 'NONCE = $1'), false],
  ]) {
    t.equal((await site.send(target, { headers: { cookie, authorization } })).status, 200);
    t.equal(site.upstream.seen.at(-1).headers.authorization, passes ? authorization : undefined, target);
  }
  const unchecked = [
    basic('bob:x'),
    apps,
    next({ uri: '/pass', name: 'bob', password: 'x' }).headers.authorization,
  ];
  await expectStatuses(
    t,
    site,
    unchecked.map((authorization) => ['/pass', { headers: { cookie, authorization } }, 401]),
  );
});

t.test(
  'a session begins with Digest or the form, gives way to another user, and ends at logout',
  async (t) => {
    const site = await startDigestSite(t, { realm: { session: true } });
    const next = await digestClient(site);
    const session = cookiesOf(await site.send('/admin/', next({ uri: '/admin/' })));
    await expectStatuses(t, site, [
      ['/admin/', session, 200],
      ['/admin/', next({ uri: '/admin/', name: 'bob', ...session }), 403],
    ]);
    await site.post('/.htgate/logout', {}, session);
    await expectStatuses(t, site, [['/', session, 401]]);

    const withForm = await startDigestSite(t, { realm: { session: { login: 'form' } } });
    await expectStatuses(t, withForm, [
      ['/', await withForm.logIn('bob'), 200],
      ['/', (await digestClient(withForm))(), 200],
    ]);
  },
);

t.test('Digest admits neither an expired user nor one who needs a second factor', async (t) => {
  const files = { 'staff.profiles': 'htgate-profiles 1\nbob expires 2001-01-01T00:00:00Z\n[end]\n' };
  const site = await startDigestSite(t, { files, realm: { profiles: 'staff.profiles' } });
  const next = await digestClient(site);
  await expectStatuses(t, site, [
    ['/', next(), 200],
    ['/', next({ name: 'bob' }), 401],
  ]);
  await site.logged({ reason: 'expired-user', user: 'bob' });

  const realm = { profiles: 'staff.profiles', second_factor: 'required', session: { login: 'form' } };
  const strict = await startDigestSite(t, { files, realm });
  await expectStatuses(t, strict, [['/', (await digestClient(strict))(), 401]]);
  await strict.logged({ reason: 'second-factor-needed' });
});

t.test('the account page changes the htdigest line', async (t) => {
  const site = await startDigestSite(t, { realm: { account: true } });
  const next = await digestClient(site);
  const fields = { current: 'alice-pw', password: 'a new one', again: 'a new one' };
  t.equal(
    (await site.post('/.htgate/account', fields, next({ method: 'POST', uri: '/.htgate/account' }))).status,
    200,
  );
  await expectStatuses(t, site, [
    ['/', next(), 401],
    ['/', next({ password: 'a new one' }), 200],
  ]);
});

t.test('a stream outlasts its nonce, but not its password or its session', async (t) => {
  let now = Date.now();
  const site = await startDigestSite(t, {
    app: streamingApp,
    clock: () => now,
    realm: { session: { lifetime: '1m' } },
  });
  const next = await digestClient(site);
  const { headers } = cookiesOf(await site.send('/short', next({ uri: '/short' })));
  const [alice, bob] = [
    await openStream(site, '/', next()),
    await openStream(site, '/', next({ name: 'bob' })),
  ];
  const byCookie = await openStream(site, '/', { headers, ...ALICE });
  now += 3_600_000;
  await until('the session has ended, though Basic came with it', () => isCut(byCookie));
  await setUsers(site, { alice: 'alice-pw', bob: 'new' });
  await until('bob is cut off', () => isCut(bob));
  t.notOk(isCut(alice));
});

t.test("forward_auth verifies the client's request, and lets nginx ask twice about one", async (t) => {
  const site = await startDigestSite(t, { config: { forward_auth: { listen: 0 } } });
  const next = await digestClient(site, { method: 'PUT', uri: '/a?b' });
  const about = { 'x-forwarded-method': 'PUT', 'x-forwarded-host': '127.0.0.1', 'x-forwarded-uri': '/a?b' };
  const check = ({ headers }, more, path = '/nginx') =>
    send(site.urls.forwardAuth, path, { headers: { ...about, ...headers, ...more } });
  const [used, named] = [next(), { 'x-htgate-request-id': 'one' }];
  t.equal((await check(next({ method: 'GET', uri: '/check' }))).status, 401);
  t.equal((await check(used, { 'x-forwarded-method': 'DELETE' })).status, 401);
  t.hasStrict(await check(used, named), {
    status: 200,
    headers: { 'x-forwarded-user': 'alice', authorization: undefined },
  });
  t.equal((await check(used, named)).status, 200);
  t.ok(isStale(await check(used, { 'x-htgate-request-id': 'two' })));
  t.ok(isStale(await check(used)));
  t.ok(isStale(await check(used, named, '/check')), "at /check the name may be the client's own");
  t.ok(isStale(await site.send('/a?b', { method: 'PUT', headers: { ...used.headers, ...named } })));
  t.equal((await check({}, { authorization: basic(ALICE.login) })).status, 401);
});

t.test('the commands and config tests work on a Digest realm', async (t) => {
  const tests = [{ request: 'GET /admin/', user: 'bob', expect: 403 }];
  const site = await startDigestSite(t, { config: { tests } });
  const run = async (line, input) => {
    const { code, stdout, stderr } = await runCli(line.split(' '), { cwd: site.folder, input });
    t.equal(code, 0, `${line}: ${stderr}`);
    return stdout + stderr;
  };
  await run('user add carol --password-stdin', 'first password');
  await run('user passwd carol --password-stdin', 'carol-pw');
  t.match(site.read('staff.htdigest'), htdigestOf({ carol: 'carol-pw' }, TITLE));
  t.notMatch(await run('check'), 'weak');
  t.match(await run('explain GET /admin/ --user alice'), /allow/i);
  t.match(await run('access'), 'carol');
});

t.test('only a config with a Digest realm loads its code', async (t) => {
  const scriptsWith = (scheme) =>
    scriptsLoaded(t, { realms: { staff: { scheme, users: { alice: '{PLAIN}pw' } } } });
  t.notMatch(await scriptsWith('basic'), /digest-scheme/);
  t.match(await scriptsWith('digest'), /digest-scheme/);
});

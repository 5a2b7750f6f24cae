import t from 'tap';
import { makeClock } from '#rig/clock';
import { send } from '#rig/client';
import { ALICE, expectStatuses } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { cookiesOf, FILES, MARKUP, navigation, postForm, startSite, wordsOf } from '#rig/site';

const RIGHT = { username: 'alice', password: 'alice-pw' };

t.test('a navigation goes to the form, and comes back with a session', async (t) => {
  const site = await startSite(t);
  const { status, headers } = await site.send('/a%2Fb/caf%E9?x=1&y=%26', navigation());
  t.equal(status, 303);
  t.match(
    (await site.send(headers.location, navigation())).text,
    /autocomplete="username".*autocomplete="current-password"/s,
  );
  t.same(site.upstream.seen, []);
  const done = await site.post(headers.location, { ...RIGHT, username: 'alice ' });
  t.match(done, {
    status: 303,
    headers: { location: /^\/a%2Fb\/caf%E9\?x=1&y=%26$/, 'cache-control': 'no-store' },
  });
  await expectStatuses(t, site, [
    ['/admin/', cookiesOf(done), 200],
    ['/', ALICE, 200],
  ]);
  t.ok(await site.logged({ msg: 'logged in', user: 'alice', realm: 'staff' }));
});

t.test('programs get the Basic challenge, and pages’ own requests a 401 that raises no prompt', async (t) => {
  const site = await startSite(t);
  const browser = { 'user-agent': 'Mozilla/5.0', origin: site.url };
  for (const [headers, scheme] of [
    [{}, 'Basic'],
    [{ accept: 'text/html', 'sec-fetch-mode': 'cors' }, 'Basic'],
    [{ accept: 'text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2' }, 'Basic'],
    [{ accept: 'text/html', connection: 'upgrade', upgrade: 'websocket' }, 'Basic'],
    [{ accept: 'text/html', 'sec-fetch-mode': 'cors', 'sec-fetch-site': 'same-origin' }, 'Cookie'],
    [{ ...browser, accept: 'text/html', 'x-requested-with': 'XMLHttpRequest' }, 'Cookie'],
    [{ ...browser, connection: 'upgrade', upgrade: 'websocket' }, 'Cookie'],
  ])
    t.match(
      await site.send('/', { headers }),
      { status: 401, headers: { 'www-authenticate': `${scheme} realm=` } },
      JSON.stringify(headers),
    );
  t.same(site.upstream.seen, []);
});

t.test('a form of this origin waits in place for a login, and one from elsewhere is dropped', async (t) => {
  const site = await startSite(t);
  const page = await site.post('/save', { text: 'my essay' });
  t.match(page, { status: 401, text: 'has not arrived', headers: { 'www-authenticate': /^Cookie/ } });
  const action = /action="([^"]+)" target="_blank"/.exec(page.text)[1];
  const login = await site.post(action, { username: 'bob', password: 'bob-pw' });
  t.match((await site.send(login.headers.location, navigation(cookiesOf(login)))).text, 'data-logged-in=');
  for (const headers of [
    { origin: 'http://other.test' },
    { origin: 'null' },
    { 'sec-fetch-site': 'same-site' },
  ]) {
    const { location } = (await site.post('/save', {}, { headers })).headers;
    t.match(wordsOf(await site.send(location, navigation())), 'The form that led here was not sent.');
  }
  t.same(site.upstream.seen, []);
});

t.test('a long address survives the login, in headers that nginx can take', async (t) => {
  const site = await startSite(t);
  const address = `/a?${'realm=%22x%22&to=/y&next=/z&'.repeat(115)}`;
  const { location } = (await site.send(address, navigation())).headers;
  t.ok(location.length < 3500);
  t.equal((await site.post(location, { username: 'bob', password: 'bob-pw' })).headers.location, address);
  t.match(await site.send(address + address, navigation()), { status: 401, text: 'data-waiting=' });
});

t.test('with only sub-path routes, every way on leads to one that the user may open', async (t) => {
  const routes = [
    { path: '/hook/secret', require: 'public' },
    { path: '/my wiki/secret/*.pdf', require: 'public' },
    { path: '/admin/**', require: { groups: 'admins' } },
    { path: '/my wiki/**' },
  ];
  const site = await startSite(t, { config: { routes } });
  const login = await site.post('/.htgate/login', { username: 'bob', password: 'bob-pw' });
  t.equal(login.headers.location, '/my%20wiki/');
  for (const path of ['/admin/', '/.htgate/login', '/.htgate/account', '/.htgate/logout'])
    t.match((await site.send(path, navigation(cookiesOf(login)))).text, 'href="/my%20wiki/"', path);
  t.match((await site.send('/', navigation())).text, 'href="/my%20wiki/">Go to the start page');
});

t.test(
  'a browser that comes back from a login without its cookie is told so, but not at a later reload or after a logout',
  async (t) => {
    const clock = makeClock();
    const site = await startSite(t, { clock });
    await site.logIn('alice');
    const from = (page) => site.send('/.htgate/login', navigation({ headers: { referer: site.url + page } }));
    t.match(wordsOf(await from('/.htgate/login?next=%2Fa')), 'has not kept its cookie');
    t.notMatch(wordsOf(await from('/.htgate/logout')), 'cookie');
    clock.pass(60_000);
    t.notMatch(wordsOf(await from('/.htgate/login?next=%2Fa')), 'cookie');
    await site.post('/.htgate/logout', {}, await site.logIn('alice'));
    t.notMatch(wordsOf(await from('/.htgate/login?next=%2Fa')), 'cookie');
  },
);

t.test('a return address off this origin is refused', async (t) => {
  const site = await startSite(t);
  for (const next of [
    '//other.test',
    '/\\other.test',
    'https://other.test/',
    '/\t/other.test',
    '/a\r\nSet-Cookie: a=b',
  ])
    t.equal(
      (await site.post(`/.htgate/login?next=${encodeURIComponent(next)}`, RIGHT)).headers.location,
      '/',
    );
});

t.test('every failed login looks the same, and only the log tells them apart', async (t) => {
  const site = await startSite(t, {
    files: { 'staff.htpasswd': htpasswdOf({ alice: 'a', bob: 'b' }).replace('bob:', 'bob:!') },
  });
  const pages = new Set();
  for (const [username, reason] of [
    ['alice', 'wrong-password'],
    ['bob', 'unusable-entry'],
    [MARKUP, 'unknown-user'],
    ['a:b', 'malformed-credentials'],
  ]) {
    const response = await site.post('/.htgate/login', { username, password: 'b' });
    t.same([response.status, response.headers['set-cookie']], [401, undefined]);
    pages.add(response.text.replace(/value="[^"<]*"/, ''));
    t.ok(await site.logged({ decision: 'refuse', reason, status: 401, path: '/.htgate/login' }));
  }
  t.equal(pages.size, 1);
  t.notMatch(JSON.stringify(site.logs), 'onerror');
});

t.test('the form and the Basic header share one throttle', async (t) => {
  const site = await startSite(t, { config: { throttle: { failures: 2 } } });
  await site.send('/', { login: 'alice:one' });
  await site.post('/.htgate/login', { ...RIGHT, password: 'two' });
  const blocked = await site.post('/.htgate/login', RIGHT);
  t.match(blocked, { status: 429, headers: { 'retry-after': /^\d+$/, 'set-cookie': undefined } });
  t.match(wordsOf(blocked), 'Too many wrong passwords');
  await expectStatuses(t, site, [['/', ALICE, 429]]);
});

t.test('a new login ends the session that it replaces', async (t) => {
  const site = await startSite(t);
  const bob = await site.logIn('bob');
  t.match(wordsOf(await site.send('/.htgate/login', navigation(bob))), 'You are logged in as bob');
  await site.post('/.htgate/login', RIGHT, bob);
  await expectStatuses(t, site, [['/', bob, 401]]);
});

t.test('there is no form for a realm that has not asked for one', async (t) => {
  const site = await startSite(t, { config: { realms: { staff: { ...FILES, session: true } } } });
  t.equal((await site.post('/.htgate/login', RIGHT)).status, 404);
  t.equal((await site.send('/', navigation())).status, 401);
});

t.test('behind a front proxy the form goes by the forwarded host and protocol', async (t) => {
  const site = await startSite(t, { config: { forward_auth: { listen: '127.0.0.1:0' } } });
  const front = { 'x-forwarded-host': 'app.test', 'x-forwarded-proto': 'https' };
  const from = (origin) =>
    postForm(site.urls.forwardAuth, '/.htgate/login', RIGHT, { headers: { ...front, origin } });
  t.match((await from('https://app.test')).headers['set-cookie'], [/; Secure$/]);
  t.equal((await from('http://app.test')).status, 403);
  const headers = { ...front, 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/caf\xe9' };
  const check = await send(site.urls.forwardAuth, '/check', navigation({ headers }));
  t.equal(check.headers.location, '/.htgate/login?next=%2Fcaf%25E9');
});

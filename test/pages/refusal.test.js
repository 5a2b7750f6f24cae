import t from 'tap';
import { ALICE, BOB } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { FILES, MARKUP, navigation, ROUTES, startSite, wordsOf } from '#rig/site';

const start = (t, config, options) =>
  startSite(t, { config: { realms: { staff: FILES }, ...config }, ...options });
const accepting = (accept) => ({ headers: { accept } });

t.test('a refusal is written in what the client accepts, and is always a challenge', async (t) => {
  const site = await start(t);
  for (const [accept, type] of [
    ['text/html,application/xhtml+xml,*/*;q=0.8', 'text/html'],
    ['application/json, text/html', 'application/json'],
    ['application/vnd.api+json', 'application/json'],
    ['*/*', 'text/plain'],
    ['text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2', 'text/plain'],
  ]) {
    const { status, headers } = await site.send('/', accepting(accept));
    t.equal(status, 401);
    t.has(headers, {
      'content-type': `${type}; charset=utf-8`,
      'www-authenticate': 'Basic realm="staff", charset="UTF-8"',
      'cache-control': 'no-store',
    });
  }
  t.same(site.upstream.seen, []);
});

t.test('an unknown user, a locked one and a wrong password get the same bytes', async (t) => {
  const site = await start(
    t,
    {},
    { files: { 'staff.htpasswd': htpasswdOf({ alice: 'a', bob: 'b' }).replace('bob:', 'bob:!') } },
  );
  for (const accept of ['text/html', 'application/json', '*/*']) {
    const answers = [];
    for (const login of ['alice:wrong', 'bob:b', 'nobody:x']) {
      const { status, headers, text } = await site.send('/', { login, ...accepting(accept) });
      answers.push({ status, text, headers: { ...headers, date: '' } });
    }
    t.same(answers, Array(3).fill({ ...answers[0], status: 401 }), accept);
  }
  t.same(site.upstream.seen, []);
});

t.test('a 403 says who you are and how to switch, and names and titles stay text', async (t) => {
  const title = '</title><script>"\n';
  const site = await start(
    t,
    { realms: { staff: { ...FILES, title: `${title}x` } } },
    { files: { 'staff.htpasswd': htpasswdOf({ [MARKUP]: 'pw' }) } },
  );
  const login = `${MARKUP}:pw`;
  const page = await site.send('/admin/?a="><b>', navigation({ login }));
  t.match(wordsOf(page), `You are logged in as ${MARKUP}. Log in as someone else`);
  t.match(page.text, 'action="/.htgate/logout?next=%2Fadmin%2F%3Fa%3D%22%3E%3Cb%3E"');
  t.notMatch(page.text, /<img|<script|<b>/);
  t.match(
    page.headers['content-security-policy'],
    /^default-src 'none'; style-src 'sha256-[^']+'; .*frame-ancestors 'self'$/,
  );
  t.has(JSON.parse((await site.send('/admin/', { login, ...accepting('application/json') })).text), {
    status: 403,
    user: MARKUP,
  });
  t.match((await site.send('/admin/', { login })).text, `You are logged in as ${MARKUP}.`);
  t.same(site.upstream.seen, []);
});

t.test('a 400 gives its cause', async (t) => {
  const site = await start(t);
  for (const [target, headers, cause] of [
    ['/a/%2e%2e/b', {}, /"\.\." segment/],
    ['/a%00', {}, /control character/],
    ['/a', { 'x-http-method-override': '?' }, /method override/],
    ['/a', { host: 'a b' }, /Host/],
  ])
    t.match(await site.send(target, { headers }), { status: 400, text: cause });
  t.same(site.upstream.seen, []);
});

t.test('a 429 says how long to wait, and a 502 says nothing of the upstream', async (t) => {
  const site = await start(
    t,
    { throttle: { failures: 1, window: '5m' } },
    { clock: () => 1e12, app: (_, response) => response.destroy() },
  );
  await site.send('/', { login: 'bob:wrong' });
  t.match(await site.send('/', BOB), {
    status: 429,
    headers: { 'retry-after': '300' },
    text: 'in 5 minutes',
  });
  t.same(site.upstream.seen, []);
  const failed = await site.send('/', navigation(ALICE));
  t.match(wordsOf(failed), '502 Bad Gateway');
  t.notMatch(failed.text, '127.0.0.1');
});

t.test('a page file replaces the body, and neither status nor challenge', async (t) => {
  const routes = [{ ...ROUTES[0], pages: { 401: 'admin.html' } }, ROUTES[1]];
  const site = await start(
    t,
    { routes, pages: { 401: 'all.html' } },
    { files: { 'all.html': 'for all', 'admin.html': 'for admins' } },
  );
  t.match(await site.send('/'), { status: 401, text: 'for all', headers: { 'www-authenticate': /^Basic/ } });
  t.match(await site.send('/admin/', navigation()), { status: 401, text: 'for admins' });
  t.match(await site.send('/', accepting('application/json')), { text: /^\{"status":401/ });
  t.same(site.upstream.seen, []);
});

t.test('a redirect is for navigations alone, never loops, and leaves a 401 a challenge', async (t) => {
  const site = await start(t, {
    pages: { 401: { redirect: '/help?a&b' }, 403: { redirect: '/admin/sorry' } },
  });
  t.match(await site.send('/admin/', navigation(BOB)), {
    status: 303,
    headers: { location: '/admin/sorry' },
  });
  t.match(await site.send('/admin/', BOB), { status: 403 });
  t.match(await site.send('/admin/sorry', navigation(BOB)), { status: 403 });
  t.match(await site.send('/', navigation()), {
    status: 401,
    headers: { 'www-authenticate': /^Basic/ },
    text: 'content="0; url=/help?a&amp;b"',
  });
  t.same(site.upstream.seen, []);
});

t.test('a 403 leads back to where the user came from on this site, or else to the start page', async (t) => {
  const site = await start(t);
  for (const [referer, link] of [
    [`${site.url}/reports?year=2027`, '<a href="/reports?year=2027">Go back</a>'],
    [`${site.url}/admin/`, '<a href="/">Go to the start page</a>'],
    [`${site.url}/.htgate/login`, '<a href="/">Go to the start page</a>'],
    [`${site.url}//elsewhere.example/`, '<a href="/">Go to the start page</a>'],
    ['http://elsewhere.example/reports', '<a href="/">Go to the start page</a>'],
  ])
    t.match((await site.send('/admin/', navigation({ ...BOB, headers: { referer } }))).text, link, referer);
  const closed = await start(t, { routes: [{ path: '/**', require: { groups: 'admins' } }] });
  t.notMatch((await closed.send('/', navigation(BOB))).text, '<a ', 'unless that is refused itself');
});

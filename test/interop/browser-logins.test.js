import t from 'tap';
import { startChromium } from '#rig/chromium';
import { ALICE, expectStatuses } from '#rig/expect';
import { startUpstream } from '#rig/upstream';
import { FILES, startSite } from '#rig/site';
import { openTab, PLAIN_HTTP } from './browser-tab.js';

t.setTimeout(600_000);
const browser = await startChromium(t, PLAIN_HTTP);
const test = (name, body) => t.test(name, { timeout: 120_000 }, body);

function app({ url, headers }, response) {
  if (url.startsWith('/away?')) return response.writeHead(302, { location: url.slice(6) }).end();
  response.setHeader('content-type', 'text/html');
  response.end(
    `<link rel="icon" href="data:,">${headers['x-forwarded-user']} ${headers.authorization ?? 'at'} ${url}`,
  );
}

const logIn = (tab, name, password = `${name}-pw`) =>
  tab.submit({ 'User name': name, Password: password }, 'Log in');
const copyOfCookie = async ({ context }) => ({
  headers: { cookie: (await context.cookies()).map(({ name, value }) => `${name}=${value}`).join('; ') },
});

test('an app sends its own Bearer token, with no second prompt', async (t) => {
  const site = await startSite(t, { app, config: { realms: { staff: { ...FILES, session: true } } } });
  const tab = await openTab(t, browser, [ALICE.login]);
  await tab.page.goto(site.url);
  const call = () =>
    fetch('/api', { headers: { authorization: 'Bearer app-token' } }).then((answer) => answer.text());
  t.match(await tab.page.evaluate(call), 'alice Bearer app-token /api');
  t.equal(tab.prompts.length, 1);
});

for (const host of ['127.0.0.1', 'site.test']) {
  const urlOf = ({ url }) => url.replace('127.0.0.1', host);

  test(`on ${host}: a form login by keyboard, a logout, and a login as someone else`, async (t) => {
    const site = await startSite(t, { app });
    const tab = await openTab(t, browser);
    await tab.page.goto(`${urlOf(site)}/reports?year=2020#totals`);
    await tab.page.locator('#username:focus').waitFor();
    await tab.page.keyboard.type('bob');
    await tab.page.keyboard.press('Tab');
    await tab.page.keyboard.type('bob-pw');
    await tab.andLoad(tab.page.keyboard.press('Enter'));
    t.equal(tab.page.url(), `${urlOf(site)}/reports?year=2020#totals`);
    t.equal(await tab.words(), 'bob at /reports?year=2020');

    const copy = await copyOfCookie(tab);
    await tab.page.goto(`${urlOf(site)}/.htgate/logout`);
    await tab.press('Log out');
    t.same(await tab.context.cookies(), []);
    await expectStatuses(t, site, [['/', copy, 401]]);
    await tab.follow('Log in again');
    await logIn(tab, 'alice');
    t.equal(await tab.words(), 'alice at /');
    t.same(tab.prompts, []);
  });

  test(`on ${host}: a script that polls after its session has ended gets 401, and raises no prompt`, async (t) => {
    const site = await startSite(t, { app });
    const tab = await openTab(t, browser);
    await tab.page.goto(urlOf(site));
    await logIn(tab, 'bob');
    await tab.context.clearCookies();
    t.equal(await tab.page.evaluate(() => fetch('/api').then(({ status }) => status)), 401);
    t.same(tab.prompts, []);
  });

  for (const [session, start] of [
    [false, '/'],
    [true, '/'],
    [true, '/deep/down/page'],
  ]) {
    test(`on ${host}: a logout makes Chromium forget a Basic login made at ${start}, session ${session}`, async (t) => {
      const site = await startSite(t, { app, config: { realms: { staff: { ...FILES, session } } } });
      const tab = await openTab(t, browser, ['bob:bob-pw', ALICE.login]);
      await tab.page.goto(urlOf(site) + start);
      await tab.page.goto(`${urlOf(site)}/admin/`);
      t.match(await tab.words(), 'You are logged in as bob');
      await tab.press('Log in as someone else');
      t.equal(tab.prompts.length, 1, 'the logout itself does not prompt');
      await tab.follow('Log in again');
      t.equal(await tab.words(), 'alice at /admin/');
      t.equal(tab.prompts.length, 2);
      t.notOk(
        site.logs.find(({ reason }) => reason === 'unknown-user'),
        'the stand-in is never taken for a guess',
      );
    });
  }

  test(`on ${host}: a page on another port can neither log someone out nor in`, async (t) => {
    const site = await startSite(t, { app });
    const neighbour = await startUpstream(t, ({ url }, response) => {
      const fields = '<input name="username" value="bob"><input name="password" value="bob-pw">';
      response.setHeader('content-type', 'text/html');
      response.end(
        `<form method="post" action="${urlOf(site)}/.htgate${url}">${fields}<button>Go</button></form>`,
      );
    });
    const tab = await openTab(t, browser);
    await tab.page.goto(urlOf(site));
    await logIn(tab, 'alice');
    for (const page of ['/logout', '/login', '/account']) {
      await tab.page.goto(urlOf(neighbour) + page);
      await tab.press('Go');
      t.match(await tab.words(), 'must come from a page of this site');
    }
    await tab.page.goto(urlOf(site));
    t.equal(await tab.words(), 'alice at /');
  });
}

test('without JavaScript Chromium keeps a Basic login, and the page says so', async (t) => {
  const site = await startSite(t, { app, config: { realms: { staff: { ...FILES, session: true } } } });
  const tab = await openTab(t, browser, [ALICE.login], { javaScriptEnabled: false });
  await tab.page.goto(site.url);
  await tab.page.goto(`${site.url}/.htgate/logout`);
  await tab.press('Log out');
  t.match(await tab.words(), 'your browser still remembers');
  await tab.follow('Log in again');
  t.equal(await tab.words(), 'alice at /');
  t.equal(tab.prompts.length, 1);
});

test('one logout makes Chromium forget the Basic logins of every realm', async (t) => {
  const routes = [
    { path: '/a/**', realm: 'a' },
    { path: '/b/**', realm: 'b' },
  ];
  const site = await startSite(t, { app, config: { realms: { a: FILES, b: FILES }, routes } });
  const tab = await openTab(t, browser, [ALICE.login, ALICE.login]);
  const visitBoth = async () => [
    (await tab.page.goto(`${site.url}/a/`)).status(),
    (await tab.page.goto(`${site.url}/b/`)).status(),
  ];
  t.same(await visitBoth(), [200, 200]);
  await tab.page.goto(`${site.url}/.htgate/logout`);
  await tab.press('Log out');
  t.same(await visitBoth(), [401, 401]);
  t.same(tab.prompts, ['a', 'b', 'a', 'b']);
});

test('after a password change the old password and old cookies fail, and this browser stays in', async (t) => {
  const site = await startSite(t, { app });
  const [tab, other] = [await openTab(t, browser), await openTab(t, browser)];
  await other.page.goto(site.url);
  await logIn(other, 'bob');
  await tab.page.goto(`${site.url}/.htgate/account`);
  await logIn(tab, 'bob');
  const copy = await copyOfCookie(tab);
  const fresh = 'a nëw password';
  await tab.submit(
    { 'Current password': 'bob-pw', 'New password': fresh, 'Repeat the new password': fresh },
    'Change password',
  );
  await tab.follow('Back to the site');
  t.equal(await tab.words(), 'bob at /');
  await expectStatuses(t, site, [
    ['/', copy, 401],
    ['/', { login: 'bob:bob-pw' }, 401],
  ]);

  await other.page.reload();
  await logIn(other, 'bob');
  t.match(await other.words(), 'Wrong user name or password');
  await logIn(other, 'bob', fresh);
  t.equal(await other.words(), 'bob at /');
});

test('after the login form the app may redirect to another origin, and a return address may not', async (t) => {
  const site = await startSite(t, { app });
  const elsewhere = await startUpstream(t);
  const tab = await openTab(t, browser);
  const { host } = new URL(elsewhere.url);
  for (const next of [`//${host}/`, `/\\${host}/`, `/\t/${host}/`, `/.//${host}/`, elsewhere.url]) {
    await tab.page.goto(`${site.url}/.htgate/login?next=${encodeURIComponent(next)}`);
    await logIn(tab, 'bob');
    t.equal(new URL(tab.page.url()).origin, site.url, JSON.stringify(next));
  }
  t.same(elsewhere.seen, []);
  await tab.context.clearCookies();
  await tab.page.goto(`${site.url}/away?${elsewhere.url}/`);
  await logIn(tab, 'bob');
  t.equal(tab.page.url(), `${elsewhere.url}/`);
});

test('with a redirect for 401 the browser still prompts, and only those who cancel are sent on', async (t) => {
  const routes = [{ path: '/sorry', require: 'public' }, { path: '/**' }];
  const site = await startSite(t, {
    app,
    config: { realms: { staff: FILES }, routes, pages: { 401: { redirect: '/sorry' } } },
  });
  const tab = await openTab(t, browser);
  await tab.page.goto(site.url, { waitUntil: 'commit' });
  await tab.page.waitForURL('**/sorry');
  tab.answers.push(ALICE.login);
  await tab.page.goto(site.url);
  t.equal(await tab.words(), 'alice at /');
});

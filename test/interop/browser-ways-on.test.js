// Whatever interrupts a visit to the app, the request is not lost and the page leads on.
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { cacheableApp } from '#rig/cacheable-app';
import { startChromium, startSiteChromium, urlAt } from '#rig/chromium';
import { makeFolder } from '#rig/folder';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';
import { tabOf } from './browser-tab.js';
import { startVisit, WAYS } from './browser-visit.js';

t.setTimeout(1_800_000);
const chromium = await startSiteChromium(t);
const test = (name, body) => t.test(name, { timeout: 180_000 }, body);

const form = (action, fields, more = '') =>
  `<form method="post" action="${action}" ${more}>${fields}<button>Save</button></form>`;
const NOTE = '<label>Note <input name="note"></label>';
const PAGES = {
  '/plain': () => form('/save', NOTE),
  '/upload': () => form('/save', `${NOTE}<input type="file" name="file">`, 'enctype="multipart/form-data"'),
  '/steps': () => form('/second-step', NOTE),
  '/second-step': (body) => form('/save', `<input type="hidden" name="earlier" value="${body}">${NOTE}`),
  '/save': () => 'Saved',
  '/frames': () => '<frameset cols="*"><frame name="main" src="/plain"></frameset>',
};

/** A cacheable app with forms. `saved` lists what reached /save. While `down` is set it drops every request, and it answers after `pause`. */
async function visitApp(t, way, options) {
  const state = { saved: [], down: false };
  async function app(request, response) {
    if (state.down) return response.destroy();
    if (!PAGES[request.url]) return cacheableApp(request, response);
    const body = await text(request);
    if (request.url === '/save') state.saved.push(`${request.headers['x-forwarded-user']} ${body}`);
    await state.pause;
    response.writeHead(200, { 'content-type': 'text/html', 'last-modified': new Date(0).toUTCString() });
    response.end(`<link rel="icon" href="data:,">${PAGES[request.url](body)}`);
  }
  const visit = await startVisit(t, chromium, way, { app, ...options });
  const enter = async (path) => {
    await visit.tab.page.goto(visit.home + path);
    await visit.logIn(visit.tab, 'bob');
  };
  return { ...visit, state, enter };
}

/** A page of another origin, which is `host` on a port of its own. */
async function pageElsewhere(t, host, markup) {
  const { url } = await startUpstream(t, (_, response) =>
    response.writeHead(200, { 'content-type': 'text/html' }).end(markup),
  );
  return urlAt(url, host);
}

// A file on disk, as a person would choose one.
const FILE = join(makeFolder(t, { 'a.txt': `${'x'.repeat(3e6)}its end` }), 'a.txt');
const APP_FORMS = {
  'a plain form': { path: '/plain', arrives: /^bob note=last$/ },
  'an upload': {
    path: '/upload',
    first: ({ page }) => page.setInputFiles('[type=file]', FILE),
    arrives: /^bob .*last.*its end/s,
  },
  'the last step of a form': {
    path: '/steps',
    first: (tab) => tab.submit({ Note: 'first' }, 'Save'),
    arrives: /^bob earlier=note%3Dfirst&note=last$/,
  },
};

for (const [at, way] of WAYS.entries()) {
  for (const [row, [name, { path, first, arrives }]] of Object.entries(APP_FORMS).entries()) {
    const factor = (at >> 1) % 2 === row % 2 ? 'bob' : undefined;
    test(`${name} arrives once after a new login${factor ? ' with a code' : ''} (${way.name})`, async (t) => {
      const { site, tab, state, enter, logInAndResume } = await visitApp(t, way, { factor });
      await enter(path);
      await first?.(tab);
      site.time.now += 13 * 3_600_000;
      await tab.submit({ Note: 'last' }, 'Save');
      t.match(await tab.words(), 'What you sent has not arrived');
      t.same(state.saved, []);
      await logInAndResume('bob');
      t.equal(await tab.words(), 'Saved');
      t.same(
        state.saved.map((each) => arrives.test(each)),
        [true],
      );
    });
  }

  test(`after a 502 the same request is tried again (${way.name})`, async (t) => {
    const { tab, home, state, enter } = await visitApp(t, way);
    await enter('/plain');
    state.down = true;
    await tab.submit({ Note: 'last' }, 'Save');
    t.match(await tab.words(), 'Reloading this page sends it again');
    t.equal(await tab.page.getByRole('button').count(), way.scripts ? 1 : 0);
    state.down = false;
    await (way.scripts ? tab.press('Try again') : tab.page.reload());
    t.same(state.saved, ['bob note=last']);

    state.down = true;
    await tab.page.goto(`${home}/dated/?q=1#part`);
    state.down = false;
    await tab.follow('Try again');
    t.same([await tab.words(), tab.page.url()], ['bob', `${home}/dated/?q=1${way.scripts ? '#part' : ''}`]);
  });

  for (const size of [2400, 10_000])
    test(`a query of ${size} bytes and a fragment outlast the password and the code (${way.name})`, async (t) => {
      const { tab, home, logIn, logInAndResume } = await visitApp(t, way, { factor: 'bob' });
      const address = `${home}/dated/?${'a=%22b%22&'.repeat(size / 10)}to=/z#part`;
      await tab.page.goto(address);
      await (size < 3000 ? logIn(tab, 'bob') : logInAndResume('bob'));
      t.equal(await tab.words(), 'bob');
      t.ok(tab.page.url() === address);
    });
}

for (const way of WAYS.slice(0, 2)) {
  test(`a form that another site began is never offered again (${way.name})`, async (t) => {
    const routes = [{ path: '/public/**', require: 'public' }, { path: '/**' }];
    const { site, tab, home, state, logIn } = await visitApp(t, way, { config: { routes } });
    const postFromElsewhere = async (path) => {
      await tab.page.goto(await pageElsewhere(t, 'app', form(home + path, NOTE)));
      await tab.press('Save');
    };
    await postFromElsewhere('/save');
    t.match(await tab.words(), 'was not sent');
    await logIn(tab, 'bob');
    t.equal(await tab.words(), 'bob');

    state.down = true;
    await postFromElsewhere('/public/');
    state.down = false;
    t.notMatch(await tab.words(), 'sends it again');
    await tab.follow('Try again');
    const posts = site.upstream.seen.filter(({ method }) => method === 'POST');
    t.same(
      posts.map(({ url }) => url),
      ['/public/'],
    );
  });

  test(`in the app's frameset the login, 403 and 502 pages show, and the account page does not (${way.name})`, async (t) => {
    const { tab, home, state, enter } = await visitApp(t, way);
    await enter('/frames');
    const frame = tab.page.frame('main');
    const wordsAt = (path) => frame.goto(home + path).then(() => frame.locator('body').innerText(), String);
    t.match(await wordsAt('/admin/'), 'No access');
    state.down = true;
    t.match(await wordsAt('/tagged/'), 'not answering');
    state.down = false;
    t.match(await wordsAt('/.htgate/account'), 'ERR_BLOCKED_BY_RESPONSE');

    await tab.page.reload();
    await tab.context.clearCookies();
    const inFrame = tabOf(tab.page.frame('main'));
    await inFrame.page.goto(`${home}/tagged/`);
    await inFrame.fill({ 'User name': 'bob', Password: 'bob-pw' });
    await inFrame.page.getByRole('button', { name: 'Log in', exact: true }).click();
    await inFrame.page.waitForURL('**/tagged/');
    t.equal(await inFrame.words(), 'bob');
  });

  test(`another origin can frame no page (${way.name})`, async (t) => {
    const { tab, home, consoleUrl, state, enter } = await visitApp(t, way);
    await enter('/');
    state.down = true;
    const own = ['login', 'logout', 'account', 'invite', 'nothing'].map((page) => `/.htgate/${page}`);
    const addresses = [...[...own, '/admin/', '/tagged/'].map((path) => home + path), `${consoleUrl}/users`];
    await tab.page.goto(
      await pageElsewhere(t, 'app', addresses.map((src) => `<iframe src="${src}"></iframe>`).join('')),
    );
    const frames = tab.page.mainFrame().childFrames();
    t.same(
      frames.map((frame) => frame.url()),
      addresses.map(() => 'chrome-error://chromewebdata/'),
    );
  });

  test(`with only sub-path routes, each page leads into the app (${way.name})`, async (t) => {
    const routes = [{ path: '/admin/**', require: { groups: 'admins' } }, { path: '/dated/**' }];
    const { tab, home, enter, logIn } = await visitApp(t, way, { config: { routes } });
    await enter('/.htgate/login');
    t.equal(await tab.words(), 'bob');
    const links = [
      ['/', 'Go to the start page'],
      ['/admin/', 'Go to the start page'],
      ['/.htgate/login', 'Continue'],
      ['/.htgate/account', 'Back to the site'],
      ['/.htgate/logout', 'Stay logged in'],
    ];
    for (const [path, link] of links) {
      await tab.page.goto(home + path);
      await tab.follow(link);
      t.equal(await tab.words(), 'bob', `${link} at ${path}`);
    }
    await tab.page.goto(`${home}/.htgate/logout`);
    await tab.press('Log out');
    await tab.follow('Log in again');
    await logIn(tab, 'bob');
    t.equal(await tab.words(), 'bob');
  });

  test(`a second tab at the form leads on to its own address (${way.name})`, async (t) => {
    const { home, enter, newTab } = await visitApp(t, way);
    const other = await newTab();
    await other.page.goto(`${home}/dated/?q=1#part`);
    await enter('/');
    await other.page.reload();
    await other.follow('Continue');
    t.same(
      [await other.words(), other.page.url()],
      ['bob', `${home}/dated/?q=1${way.scripts ? '#part' : ''}`],
    );
  });

  test(`a reload after the session has ended is not taken for a refused cookie (${way.name})`, async (t) => {
    const { site, tab, enter } = await visitApp(t, way);
    await enter('/dated/');
    site.time.now += 13 * 3_600_000;
    await tab.page.reload();
    t.match(await tab.words(), 'User name');
    t.notMatch(await tab.words(), 'cookie');
  });

  test(`the last recovery code leads to a new factor, or on to the app (${way.name})`, async (t) => {
    const { site, tab, home, profile, recoveryCodes, code } = await visitApp(t, way, { factor: 'bob' });
    await site.edit(async ({ profiles }) => {
      for (const each of recoveryCodes.slice(1))
        await profiles.spendRecoveryCode({ name: 'bob', profile }, each);
    });
    await tab.page.goto(`${home}/dated/#part`);
    await tab.submit({ 'User name': 'bob', Password: 'bob-pw' }, 'Log in');
    await tab.submit({ Code: recoveryCodes[0] }, 'Log in');
    t.match(await tab.words(), 'that was your last recovery code');
    await tab.submit({ Code: code(await tab.page.locator('[name=secret]').inputValue()) }, 'Turn it on');
    await tab.follow('Continue');
    t.same([await tab.words(), tab.page.url()], ['bob', `${home}/dated/${way.scripts ? '#part' : ''}`]);
  });
}

test('two clicks on the waiting login form send a slow app its form once', async (t) => {
  const { tab, state, enter } = await visitApp(t, WAYS[0]);
  await enter('/plain');
  await tab.context.clearCookies();
  await tab.submit({ Note: 'last' }, 'Save');
  await tab.fill({ 'User name': 'bob', Password: 'bob-pw' });
  let answer;
  state.pause = new Promise((resolve) => (answer = resolve));
  const tabs = [];
  tab.context.on('page', (page) => tabs.push(page));
  await tab.page.evaluate(() => {
    const { document } = globalThis;
    document.forms[0].requestSubmit();
    setTimeout(() => document.forms[0].requestSubmit());
  });
  await until('both tabs have closed', () => tabs.filter((page) => page.isClosed()).length === 2);
  await tab.andLoad(answer());
  t.same(state.saved, ['bob note=last']);
});

test('the login page says so when Chromium refuses the cookie of a public suffix', async (t) => {
  const args = [
    '--host-resolver-rules=MAP app.duckdns.org 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    '--no-proxy-server',
  ];
  const browser = await startChromium(t, { args });
  for (const factor of [undefined, 'bob']) {
    const realm = { session: { login: 'form', domain: 'duckdns.org' } };
    const { site, tab, logIn } = await startVisit(t, { ...chromium, browser }, WAYS[0], { realm, factor });
    await tab.page.goto(site.url.replace('127.0.0.1', 'app.duckdns.org'));
    await logIn(tab, 'bob');
    t.match(await tab.words(), 'the browser has not kept its cookie');
  }
});

import { readFileSync } from 'node:fs';
import t from 'tap';
import { CACHING, cacheableApp as app } from '#rig/cacheable-app';
import { startSiteChromium, urlAt } from '#rig/chromium';
import { makeClock } from '#rig/clock';
import { startNginx } from '#rig/fronts';
import { startGateway } from '#rig/gateway';
import { FILES } from '#rig/site';
import { openTab } from './browser-tab.js';

t.setTimeout(600_000);
const { browser, gatewayOptions } = await startSiteChromium(t);
const test = (name, body) => t.test(name, { timeout: 180_000 }, body);
const FOLDERS = Object.keys(CACHING);

async function startGate(t, scheme, session, { config, ...options } = {}) {
  const keys = { realms: { main: { ...FILES, session } }, ...config };
  const gateway = await startGateway(t, gatewayOptions(scheme, { app, config: keys, ...options }));
  return { ...gateway, url: gateway.url && urlAt(gateway.url) };
}

async function logIn(tab, url, name, login = 'form') {
  if (login === 'basic') tab.answers.push(`${name}:${name}-pw`);
  await tab.page.goto(url);
  if (login === 'form') await tab.submit({ 'User name': name, Password: `${name}-pw` }, 'Log in');
}

async function logOut(tab, url) {
  await tab.page.goto(`${url}/.htgate/logout`);
  await tab.press('Log out');
}

/** The user whose content a page shows, if any. */
async function userAt(page, address) {
  await page.goto(address);
  return /alice|bob/.exec(await page.content())?.[0];
}

async function downloadOf(page, address) {
  const started = page.waitForEvent('download');
  await page.evaluate((href) => void (globalThis.location.href = href), address);
  return readFileSync(await (await started).path(), 'utf8');
}

/** Whose page, JSON and download the browser gets from each folder. */
async function usersSeen({ page }, url) {
  const users = new Set();
  for (const folder of FOLDERS) {
    users.add(await userAt(page, `${url}/${folder}/`));
    users.add(await page.evaluate(async () => (await (await fetch('a.json')).json()).user));
    users.add(await downloadOf(page, 'a.csv'));
  }
  return [...users];
}

async function expectLogoutToHold(t, gate, login) {
  const { url, upstream } = gate;
  const tab = await openTab(t, browser);
  await logIn(tab, `${url}/dated/first`, 'alice', login);
  t.same(await usersSeen(tab, url), ['alice']);
  const before = upstream.seen.length;
  for (const folder of ['dated', 'public']) await tab.page.goto(`${url}/${folder}/other`);
  t.same(
    upstream.seen.slice(before).map(({ url }) => url),
    ['/dated/other', '/public/other'],
    'scripts and images come from the cache',
  );

  await logOut(tab, url);
  for (const path of ['/dated/first', ...FOLDERS.map((folder) => `/${folder}/`)])
    t.equal(await userAt(tab.page, url + path), undefined, path);
  if (login === 'form')
    t.equal(await userAt(await tab.context.newPage(), `${url}/dated/`), undefined, 'a new tab');
  await logIn(tab, `${url}/tagged/`, 'bob', login);
  t.equal(await tab.words(), 'bob');
  t.same(await usersSeen(tab, url), ['bob']);
  t.equal(await userAt(tab.page, `${url}/dated/first`), 'bob');
  return tab;
}

for (const scheme of ['http', 'https']) {
  for (const login of ['form', 'basic']) {
    test(`on ${scheme}, after a ${login} login and a logout, nobody gets the first user's copies`, async (t) => {
      const gate = await startGate(t, scheme, { login });
      const tab = await expectLogoutToHold(t, gate, login);
      for (const folder of ['dated', 'tagged'])
        t.equal(await userAt(tab.page, `${gate.url}/${folder}/logo.svg`), 'bob', 'an image');
    });
  }

  test(`on ${scheme}, a logout at one host of a domain holds where the password was typed`, async (t) => {
    const { urls } = await startGate(t, scheme, { domain: 'site.test' });
    const [a, b, c] = ['a', 'b', 'c'].map((host) => urlAt(urls.proxy, host));
    const tab = await openTab(t, browser);
    await logIn(tab, `${a}/deep/page`, 'alice', 'basic');
    t.equal(await userAt(tab.page, b), 'alice');
    await logOut(tab, b);
    for (const address of [a, `${a}/deep/page`, b])
      t.equal(await userAt(tab.page, address), undefined, address);

    for (const [typedAt, leftAt] of [
      [a, b],
      [a, b],
      [b, b],
      [c, a],
      [a, c],
    ]) {
      const before = tab.prompts.length;
      await logIn(tab, typedAt, 'alice', 'basic');
      t.same([await tab.words(), tab.prompts.length - before], ['alice', 1], `one prompt at ${typedAt}`);
      await logOut(tab, leftAt);
    }
    await logIn(tab, b, 'bob', 'basic');
    t.equal(await userAt(tab.page, a), 'bob', 'a remembered password does not displace the next user');
  });

  test(`on ${scheme}, two gates on one host name keep their own logins`, async (t) => {
    const gates = [
      await startGate(t, scheme, { login: 'form' }),
      await startGate(t, scheme, { login: 'form' }),
    ];
    const tab = await openTab(t, browser);
    const users = async () => [await userAt(tab.page, gates[0].url), await userAt(tab.page, gates[1].url)];
    await logIn(tab, gates[0].url, 'alice');
    await logIn(tab, gates[1].url, 'bob');
    t.same(await users(), ['alice', 'bob']);
    await logOut(tab, gates[1].url);
    t.same(await users(), ['alice', undefined]);
    await logIn(tab, gates[1].url, 'bob');
    await logOut(tab, gates[0].url);
    t.same(await users(), [undefined, 'bob']);
  });
}

test('behind nginx, on plain http, a logout holds against the cache', async (t) => {
  const config = {
    listen: undefined,
    upstream: undefined,
    forward_auth: { listen: 0 },
    trusted_proxies: '127.0.0.1',
  };
  const gate = await startGate(t, 'http', { login: 'form' }, { config });
  const front = await startNginx(t, gate, undefined, { 'app.example.com': 'app.site.test' });
  await expectLogoutToHold(t, { ...gate, url: urlAt(front.url) }, 'form');
});

test('Back after a logout loads no page from the cache', async (t) => {
  const { url } = await startGate(t, 'http', { login: 'form' });
  const tab = await openTab(t, browser);
  await logIn(tab, `${url}/dated/`, 'alice');
  await logOut(tab, url);
  await tab.page.goBack();
  await tab.page.goBack();
  t.match(tab.page.url(), '/.htgate/login?next=%2Fdated%2F');
});

test('a page that polls stays logged in past `idle`, and is logged out once it stops', async (t) => {
  const clock = makeClock();
  const { url } = await startGate(t, 'https', { login: 'form', idle: '10m' }, { clock });
  const tab = await openTab(t, browser);
  await logIn(tab, url, 'alice');
  const statuses = [];
  for (const minutes of [9, 9, 9, 10]) {
    clock.pass(minutes * 60_000);
    statuses.push(await tab.page.evaluate(async () => (await fetch('/a.json')).status));
  }
  t.same(statuses, [200, 200, 200, 401]);
});

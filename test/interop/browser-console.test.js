import t from 'tap';
import { startChromium } from '#rig/chromium';
import { ALICE, expectStatuses } from '#rig/expect';
import { startConsole } from '#rig/site';
import { openTab, PLAIN_HTTP } from './browser-tab.js';

t.setTimeout(600_000);
const browser = await startChromium(t, PLAIN_HTTP);
const test = (name, body) => t.test(name, { timeout: 120_000 }, body);

function app({ headers }, response) {
  response.setHeader('content-type', 'text/html');
  response.end(`<link rel="icon" href="data:,">Hello ${headers['x-forwarded-user']}`);
}

test('an admin adds a user to a group, who then gets in', async (t) => {
  const site = await startConsole(t, { app });
  const bob = await openTab(t, browser);
  await bob.page.goto(`${site.url}/admin/`);
  await bob.submit({ 'User name': 'bob', Password: 'bob-pw' }, 'Log in');
  t.match(await bob.words(), 'No access');
  t.same(site.upstream.seen, []);

  const alice = await openTab(t, browser, [ALICE.login]);
  await alice.page.goto(site.urls.console);
  await alice.follow('bob');
  await alice.submit({ 'Group to join': 'admins' }, 'Add to group');
  t.match(await alice.words(), 'You added "bob" to "admins".');
  await bob.page.reload();
  t.equal(await bob.words(), 'Hello bob');
});

test('a generated password is shown once and works, and the admin can log out', async (t) => {
  const site = await startConsole(t);
  const tab = await openTab(t, browser, [ALICE.login]);
  await tab.page.goto(site.urls.console);
  await tab.submit({ Name: 'carol' }, 'Add user');
  const password = await tab.page.locator('.secret').innerText();
  await expectStatuses(t, site, [['/', { login: `carol:${password}` }, 200]]);
  await tab.page.reload();
  t.notMatch(await tab.words(), password);

  await tab.press('Log out');
  await tab.follow('Log in again');
  t.match(await tab.words(), 'Login needed');
  t.same(tab.prompts, ['htgate console', 'htgate console']);
});

/** Runs in the app's page. */
async function reachFor(address) {
  const { document } = globalThis;
  const body = new URLSearchParams({ change: 'remove-user' });
  await fetch(`${address}/user?name=bob`, {
    method: 'POST',
    mode: 'no-cors',
    credentials: 'include',
    body,
  }).catch(String);
  const frame = Object.assign(document.createElement('iframe'), { src: `${address}/users` });
  await new Promise((loaded) => document.body.append(Object.assign(frame, { onload: loaded })));
  document.body.insertAdjacentHTML(
    'beforeend',
    `<form method="post" action="${address}/user?name=bob"><button name="change" value="remove-user">Go</button></form>`,
  );
  return fetch(`${address}/users`, { credentials: 'include' }).then((answer) => answer.text(), String);
}

for (const host of ['127.0.0.1', 'site.test']) {
  test(`on ${host}: a script in the app cannot read, frame or drive the console of an admin who is in both`, async (t) => {
    const site = await startConsole(t, { app, config: { trusted_proxies: '127.0.0.1' } });
    const [appUrl, consoleUrl] = [site.url, site.urls.console].map((url) => url.replace('127.0.0.1', host));
    const tab = await openTab(t, browser, [ALICE.login]);
    // On loopback, the console takes a name only by way of a trusted proxy.
    await tab.page.setExtraHTTPHeaders({ 'x-forwarded-for': '127.0.0.1' });
    await tab.page.goto(consoleUrl);
    await tab.submit({ Name: 'carol' }, 'Add user');
    t.match(await tab.words(), 'You added the user "carol".');

    await tab.page.goto(appUrl);
    await tab.submit({ 'User name': 'alice', Password: 'alice-pw' }, 'Log in');
    t.match(await tab.page.evaluate(reachFor, consoleUrl), 'Failed to fetch');
    t.match(tab.page.frames()[1].url(), /^chrome-error:/);
    await tab.press('Go');
    t.match(await tab.words(), 'must come from a page of this site');
    t.match(site.read('staff.htpasswd'), /^bob:/m);
  });
}

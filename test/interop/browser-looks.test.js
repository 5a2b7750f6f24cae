import { join } from 'node:path';
import axe from 'axe-core';
import t from 'tap';
import { startChromium } from '#rig/chromium';
import { basic } from '#rig/client';
import { htpasswdOf } from '#rig/gateway';
import { CONSOLE, FILES, FORM_REALM, MARKUP, startConsole } from '#rig/site';
import { openTab } from './browser-tab.js';

/** Name a folder in SCREENSHOTS to get a picture of every page, in each of these. */
const LOOKS = [
  ['desktop', 'light', { width: 1200, height: 720 }],
  ['phone', 'dark', { width: 360, height: 720 }],
  ['phone', 'light', { width: 360, height: 720 }],
  ['desktop', 'dark', { width: 1200, height: 720 }],
];
const LONG = 'a-name-that-goes-on-and-on-without-any-space-in-it@subdomain.example.com';

t.setTimeout(600_000);
const site = await startConsole(t, {
  config: {
    realms: { staff: { ...FORM_REALM, title: 'Staff only' }, api: { ...FILES, title: 'Reports API' } },
    routes: [
      { path: '/healthz', require: 'public' },
      { path: '/down', require: 'public' },
      { path: '/api/**', realm: 'api' },
      { path: '/admin/**', realm: 'staff', require: { groups: 'admins' } },
      { path: '/home/:name/**', realm: 'staff', require: { any: [{ owner: 'name' }, { groups: 'admins' }] } },
      { path: '/**', realm: 'staff' },
    ],
    console: { ...CONSOLE, realm: 'staff' },
    throttle: { failures: 3 },
  },
  files: {
    'staff.htpasswd': `${htpasswdOf({ alice: 'alice-pw', bob: 'bob-pw', [MARKUP]: 'pw', [LONG]: 'pw' })}carol:!\n`,
    'staff.htgroup': `admins: alice\neditors: alice bob "${MARKUP}"\n`,
  },
  app: (request, response) => (request.url === '/down' ? response.destroy() : response.end('the app')),
});
for (const name of ['carol', 'a password in the wrong box'])
  for (const guess of [1, 2, 3]) await site.send('/api/', { login: `${name}:${guess}` });

const browser = await startChromium(t);
const { page, press, submit } = await openTab(t, browser);
const complaints = [];
page.on('dialog', (dialog) => (complaints.push('a script ran'), dialog.dismiss()));
page.on(
  'console',
  (message) => /Content.Security.Policy/i.test(message.text()) && complaints.push(message.text()),
);

const openAs = async (login, url) => {
  await page.setExtraHTTPHeaders(login ? { authorization: basic(login) } : {});
  await page.goto(url);
};
const open = (path, login) => openAs(login, site.url + path);
const admin = (path) => openAs('alice:alice-pw', site.urls.console + path);

/** In order: each step starts from the page before it. */
const PAGES = [
  ['400', 'cannot be used', () => open('/a/..%2fb')],
  ['401', 'Login needed', () => open('/api/')],
  ['404', 'Page not found', () => open('/.htgate/nothing')],
  ['429', 'Too many attempts', () => open('/api/', 'carol:4')],
  ['502', 'not answering', () => open('/down')],
  ['login', 'Log in', () => open('/')],
  ['login-wrong', 'Wrong user name', () => submit({ 'User name': MARKUP, Password: 'wrong' }, 'Log in')],
  ['403', MARKUP, async () => (await submit({ Password: 'pw' }, 'Log in'), open('/admin'))],
  ['account', MARKUP, () => open('/.htgate/account')],
  [
    'account-changed',
    'is changed',
    () =>
      submit(
        { 'Current password': 'pw', 'New password': 'long enough', 'Repeat the new password': 'long enough' },
        'Change password',
      ),
  ],
  ['logout', 'Log out?', () => open('/.htgate/logout')],
  ['logged-out', 'You are logged out', () => press('Log out')],
  ['users', MARKUP, () => admin('/users')],
  ['user-added', 'only this once', () => submit({ Name: 'dave', Groups: 'editors, guests' }, 'Add user')],
  [
    'user-refused',
    'lock you out',
    async () => (await admin('/user?name=alice'), press('Take out of admins')),
  ],
  ['groups', MARKUP, () => admin('/groups')],
  ['group', MARKUP, () => admin('/group?name=editors')],
  ['routes', MARKUP, () => admin('/routes')],
  ['explain', 'Allowed', () => admin('/explain?url=/home/bob/a%252Fb&user=bob')],
  ['activity', 'An unknown name', () => admin('/activity')],
];

async function seriousFaults() {
  const { violations } = await page.evaluate('axe.run()');
  return violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}

for (const [name, words, reach] of PAGES) {
  t.test(
    `the ${name} page fits the window, shows text as text, and axe finds no serious fault`,
    async (t) => {
      t.setTimeout(120_000);
      await reach();
      await page.evaluate(axe.source);
      t.match(await page.locator('main').innerText(), words);
      t.equal(await page.locator('img').count(), 0);
      for (const [device, colorScheme, viewport] of LOOKS) {
        await page.setViewportSize(viewport);
        await page.emulateMedia({ colorScheme });
        t.same(await seriousFaults(), [], `${device}, ${colorScheme}`);
        t.equal(await page.evaluate('document.documentElement.scrollWidth'), viewport.width);
        t.same(complaints.splice(0), []);
        if (!process.env.SCREENSHOTS) continue;
        const path = join(process.env.SCREENSHOTS, `${name}-${device}-${colorScheme}.png`);
        await page.screenshot({ path, fullPage: true, caret: 'initial' });
      }
    },
  );
}

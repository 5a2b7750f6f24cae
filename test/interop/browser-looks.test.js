import { join } from 'node:path';
import axe from 'axe-core';
import t from 'tap';
import { startChromium } from '#rig/chromium';
import { basic } from '#rig/client';
import { htpasswdOf } from '#rig/gateway';
import { CONSOLE, FILES, MARKUP } from '#rig/site';
import { codeFor, startTeam, TEAM_REALM } from '#rig/team';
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
const site = await startTeam(t, {
  config: {
    realms: {
      staff: { ...TEAM_REALM, title: 'Staff only' },
      api: { ...FILES, title: 'Reports API', account: true },
    },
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
    state_dir: 'state',
  },
  files: {
    'staff.htpasswd': `${htpasswdOf({ alice: 'alice-pw', bob: 'bob-pw', [MARKUP]: 'pw', [LONG]: 'pw' })}carol:!\n`,
    'staff.htgroup': `admins: alice\neditors: alice bob "${MARKUP}"\naccountants: bob ${LONG}\n`,
  },
  app: (request, response) => (request.url === '/down' ? response.destroy() : response.end('the app')),
});
for (const name of ['carol', 'a password in the wrong box'])
  for (const guess of [1, 2, 3]) await site.send('/api/', { login: `${name}:${guess}` });

const browser = await startChromium(t);
const { page, follow, press, submit, unfold } = await openTab(t, browser);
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
const NEW_PASSWORD = { 'New password': 'long enough', 'Repeat the new password': 'long enough' };
const CURRENT = { 'Current password': 'long enough' };

/** Unfolds a form, and sends it. */
const send = async (summary, ...form) => (await unfold(summary), submit(...form));

/** Sends a form of the app's. */
async function post(path) {
  await open('/healthz');
  await page.setContent(`<form method="post" action="${path}"><button>Save</button></form>`);
  await press('Save');
}

const recoveryCodes = [];

/** From the page that asks for a code. */
async function useLastRecoveryCode() {
  const ticket = await page.locator('[name=ticket]').inputValue();
  for (const code of recoveryCodes.slice(1)) await site.post('/.htgate/login?realm=staff', { ticket, code });
  await submit({ Code: recoveryCodes[0] }, 'Log in');
}

/** In order: each step starts from the page before it. */
const PAGES = [
  ['400', 'cannot be used', () => open('/a/..%2fb')],
  ['401', 'Login needed', () => open('/api/')],
  ['404', 'Page not found', () => open('/.htgate/nothing')],
  ['429', 'Too many attempts', () => open('/api/', 'carol:4')],
  ['502', 'not answering', () => open('/down')],
  ['502-form', 'sends it again', () => post('/down')],
  ['login-waiting', 'has not arrived', () => post('/save')],
  ['login-unsent', 'was not sent', () => open('/.htgate/login?realm=staff&unsent=1')],
  ['login', 'Log in', () => open('/')],
  ['login-wrong', 'Wrong user name', () => submit({ 'User name': MARKUP, Password: 'wrong' }, 'Log in')],
  ['403', MARKUP, async () => (await submit({ Password: 'pw' }, 'Log in'), open('/admin'))],
  ['login-again', 'Continue', () => open('/.htgate/login?realm=staff')],
  ['login-resume', 'Close this tab', () => open('/.htgate/login?realm=staff&resume=1')],
  ['account', MARKUP, () => open('/.htgate/account')],
  [
    'account-changed',
    'is changed',
    () =>
      send(
        'Change your password',
        { 'Current password': 'pw', ...NEW_PASSWORD },
        'Change password',
        'Your password',
      ),
  ],
  [
    'token-refused',
    'password is wrong',
    () =>
      send(
        'Add a token',
        { 'Name of the new token': MARKUP, 'Current password': 'x' },
        'Make a token',
        'Tokens',
      ),
  ],
  ['token', 'not shown again', () => submit(CURRENT, 'Make a token', 'Tokens')],
  ['setup', 'Scan this', () => send('Set up a second factor', CURRENT, 'Set one up', 'Second factor')],
  ['setup-wrong', 'code is wrong', () => submit({ Code: '1' }, 'Turn it on')],
  [
    'recovery-codes',
    'Your recovery codes',
    async () => {
      const key = await page.locator('[name=secret]').inputValue();
      await submit({ Code: codeFor(key, site.time.now) }, 'Turn it on');
      recoveryCodes.push(...(await page.locator('#codes').innerText()).split('\n'));
    },
  ],
  ['account-factor', 'Recovery codes left: 10', async () => (await follow('Continue'), unfold('Replace it'))],
  [
    'code',
    'Enter your code',
    async () => (
      await open('/.htgate/login?realm=staff'),
      submit({ 'User name': MARKUP, Password: 'long enough' }, 'Log in')
    ),
  ],
  ['last-recovery-code', 'your last recovery code', useLastRecoveryCode],
  ['account-no-codes', 'no recovery codes left', () => open('/.htgate/account')],
  ['logout', 'Log out?', () => open('/.htgate/logout')],
  ['logged-out', 'You are logged out', () => press('Log out')],
  [
    'cookie-refused',
    'not kept its cookie',
    async () => {
      await open('/');
      await submit({ 'User name': 'bob', Password: 'bob-pw' }, 'Log in');
      await page.context().clearCookies();
      await page.reload();
    },
  ],
  ['users', MARKUP, () => admin('/users')],
  [
    'user-added',
    'only this once',
    () => submit({ Name: 'dave', Groups: 'editors, guests' }, 'Add user', 'Add a user'),
  ],
  [
    'user-profile',
    'Recovery codes left',
    async () => (
      await admin(`/user?${new URLSearchParams({ name: MARKUP })}`),
      await unfold('Add a token'),
      unfold('Reset the second factor')
    ),
  ],
  ['users-invite', 'Address of the site', async () => (await admin('/users'), unfold('Invite a user'))],
  [
    'user-invited',
    'Send this link',
    () =>
      submit(
        { Name: 'erin', 'Expires (optional)': '14d', 'Address of the site': site.url },
        'Make a link',
        'Invite a user',
      ),
  ],
  [
    'invitation',
    'Choose a password',
    async () => openAs(undefined, await page.locator('.secret').innerText()),
  ],
  ['password-set', 'password is set', () => submit(NEW_PASSWORD, 'Set password')],
  ['invitation-wrong', 'Ask for a new one', () => open('/.htgate/invite?user=erin&code=0')],
  ['account-plain', 'Repeat the new password', () => open('/.htgate/account?realm=api', 'bob:bob-pw')],
  ['users-plain', 'need a profile file', () => admin('/users?realm=api')],
  ['users-unused', 'recorded only since', () => admin('/users?show=unused-90d')],
  [
    'user-refused',
    'lock you out',
    async () => (await admin('/user?name=alice'), press('Take out of admins')),
  ],
  ['groups', MARKUP, () => admin('/groups')],
  ['group', MARKUP, () => admin('/group?name=editors')],
  ['routes', MARKUP, () => admin('/routes')],
  ['explain', 'Allowed', () => admin('/explain?url=/Home/bob/a%252Fb/&user=bob')],
  ['activity', 'An unknown name', () => admin('/activity')],
];

async function faults() {
  const { violations } = await page.evaluate('axe.run()');
  return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}

/** Runs in the page. Gives the words that run over two lines, of those that are short enough for one. */
function brokenWords() {
  const { document, NodeFilter } = globalThis;
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const broken = [];
  for (let text; (text = texts.nextNode());)
    for (const { 0: word, index } of text.data.matchAll(/(?<!\S)[a-z]{2,16}(?=[.,:]?(?!\S))/gi)) {
      const range = document.createRange();
      range.setStart(text, index);
      range.setEnd(text, index + word.length);
      if (new Set(Array.from(range.getClientRects(), ({ top }) => top)).size > 1) broken.push(word);
    }
  return broken;
}

for (const [name, words, reach] of PAGES) {
  t.test(
    `the ${name} page fits the window, breaks no word, shows text as text, and axe finds no fault`,
    async (t) => {
      t.setTimeout(120_000);
      await reach();
      await page.evaluate(axe.source);
      t.match(await page.locator('main').innerText(), words);
      t.equal(await page.locator('img:not(.qr)').count(), 0);
      const headings = await page.locator('h2').allInnerTexts();
      t.same(headings, [...new Set(headings)]);
      for (const [device, colorScheme, viewport] of LOOKS) {
        await page.setViewportSize(viewport);
        await page.emulateMedia({ colorScheme });
        t.same(await faults(), [], `${device}, ${colorScheme}`);
        t.equal(await page.evaluate('document.documentElement.scrollWidth'), viewport.width);
        t.same(await page.evaluate(brokenWords), []);
        t.same(complaints.splice(0), []);
        if (!process.env.SCREENSHOTS) continue;
        const path = join(process.env.SCREENSHOTS, `${name}-${device}-${colorScheme}.png`);
        await page.screenshot({ path, fullPage: true, caret: 'initial' });
      }
    },
  );
}

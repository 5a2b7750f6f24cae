// Every form of htgate's, used out of order: clicked twice, reloaded, left by Back, open in two tabs, left open while
// the user changes or the session ends.
import t from 'tap';
import { startSiteChromium } from '#rig/chromium';
import { basic } from '#rig/client';
import { ALICE } from '#rig/expect';
import { until } from '#rig/until';
import { startVisit, WAYS } from './browser-visit.js';

t.setTimeout(1_800_000);
const chromium = await startSiteChromium(t);
const test = (name, body) => t.test(name, { timeout: 180_000 }, body);

const ACCOUNT = '/.htgate/account';
const BOB = '/user?name=bob';
const EDITORS = '/group?name=editors';
const CURRENT = { 'Current password': 'bob-pw' };
const OWN = { 'Your own password': 'alice-pw' };
const NEW_PASSWORD = { 'New password': 'long enough', 'Repeat the new password': 'long enough' };
const SITE = { 'Address of the site': 'http://app.site.test' };
const REQUIRED = { realm: { second_factor: 'required' } };
const IN_THE_APP = /^bob$/;
/** Chromium's page that offers to send a form again. It stands in for the reply to a form, which is never stored. */
const RESEND = /ERR_CACHE_MISS/;

const password = (name) => (tab) => tab.submit({ 'User name': name, Password: `${name}-pw` }, 'Log in');
const codeOfSetup = async ({ code }, { page }) => ({
  Code: code(await page.locator('[name=secret]').inputValue()),
});
const presentCode = ({ code }) => ({ ...CURRENT, 'Code from your present app, or a recovery code': code() });
const giveToken = ({ profiles }) =>
  Promise.all(['bob', 'carol'].map((name) => profiles.addToken(name, 'old')));

/*
 * A form is at `path`, after `seed` has edited the files and `first` has led on from there, under the summary `fold`.
 * `done` is what its reply says, and `secret` whether that shows one. `reload` and `back` are what the browser shows
 * after those, if not the reply and the form. `second` is the reply to the same form in a tab that was opened before.
 */
const LOGIN_FORMS = {
  login: {
    path: '/dated/',
    fields: { 'User name': 'bob', Password: 'bob-pw' },
    button: 'Log in',
    done: IN_THE_APP,
    back: 'You are logged in as bob',
    second: IN_THE_APP,
  },
  code: {
    options: { factor: 'bob' },
    path: '/dated/',
    first: password('bob'),
    fields: ({ code }) => ({ Code: code() }),
    button: 'Log in',
    done: IN_THE_APP,
    back: RESEND,
    second: IN_THE_APP,
  },
  'recovery code': {
    options: { factor: 'bob' },
    path: '/dated/',
    first: password('bob'),
    fields: ({ recoveryCodes }) => ({ Code: recoveryCodes[0] }),
    button: 'Log in',
    done: IN_THE_APP,
    back: RESEND,
    second: 'That recovery code has been used',
  },
  setup: {
    options: REQUIRED,
    path: '/dated/',
    first: password('bob'),
    fields: codeOfSetup,
    button: 'Turn it on',
    done: 'Your recovery codes',
    secret: true,
    back: RESEND,
    second: 'User name',
  },
  invitation: {
    seed: ({ profiles }) => profiles.invite('bob'),
    path: ({ code }) => `/.htgate/invite?user=bob&code=${code}`,
    fields: NEW_PASSWORD,
    button: 'Set password',
    done: 'You are logged in as bob',
    back: 'Ask for a new one',
    second: 'Ask for a new one',
  },
  logout: {
    user: 'bob',
    path: '/.htgate/logout',
    button: 'Log out',
    done: 'You are logged out',
    second: 'You are logged out',
  },
  "the console's code": {
    options: { factor: 'alice' },
    admin: true,
    path: '/groups',
    fields: ({ code }) => ({ Code: code() }),
    button: 'Log in',
    done: 'Add a group',
    back: 'Add a group',
    second: 'Add a group',
  },
  "the console's setup": {
    options: REQUIRED,
    admin: true,
    path: '/groups',
    fields: codeOfSetup,
    button: 'Turn it on',
    done: 'Your recovery codes',
    secret: true,
    back: 'Add a group',
    second: 'Add a group',
  },
};

const ACCOUNT_FORMS = {
  'new password': {
    fold: 'Change your password',
    fields: { ...CURRENT, ...NEW_PASSWORD },
    button: 'Change password',
    done: 'Your password is changed',
    second: 'The current password is wrong',
  },
  'new token': {
    fold: 'Add a token',
    fields: { 'Name of the new token': 'ci', ...CURRENT },
    button: 'Make a token',
    done: 'Copy the token',
    secret: true,
    second: /there is a token "ci"/i,
  },
  'removal of a token': {
    seed: giveToken,
    button: 'Remove the token old',
    done: 'The token is removed',
    second: 'has no token',
  },
  'new factor': {
    options: { factor: 'bob' },
    fold: 'Replace it',
    fields: presentCode,
    button: 'Replace it',
    done: 'Scan this',
    second: 'Scan this',
  },
  'removal of the factor': {
    options: { factor: 'bob' },
    fold: 'Replace it',
    fields: presentCode,
    button: 'Turn it off',
    done: 'Your second factor is off',
    second: 'Your second factor is off',
  },
  'logout everywhere': {
    button: 'Log out everywhere',
    done: 'You are logged out',
    back: 'User name',
    second: 'What you sent has not arrived',
  },
};

const CONSOLE_FORMS = {
  'new user': {
    path: '/users',
    region: 'Add a user',
    fields: { Name: 'dave' },
    button: 'Add user',
    done: 'You added the user',
    secret: true,
  },
  'invited user': {
    path: '/users',
    fold: 'Invite a user',
    region: 'Invite a user',
    fields: { Name: 'dave', ...SITE },
    button: 'Make a link',
    done: 'You added and invited',
    secret: true,
  },
  invitation: {
    path: BOB,
    fold: 'Let this user choose',
    fields: SITE,
    button: 'Make a link',
    done: 'You invited',
    second: 'You invited',
    secret: true,
  },
  'withdrawal of an invitation': {
    seed: ({ profiles }) => profiles.invite('bob'),
    path: BOB,
    button: 'Withdraw the invitation',
    done: 'You withdrew',
  },
  'generated password': {
    path: BOB,
    button: 'Generate a password',
    done: 'You generated',
    second: 'You generated',
    secret: true,
  },
  'typed password': {
    path: BOB,
    fields: { 'New password': 'long enough' },
    button: 'Set password',
    done: 'You set the password',
    second: 'You set the password',
  },
  'new token': {
    path: BOB,
    fold: 'Add a token',
    fields: { 'Name of the token': 'ci', ...OWN },
    button: 'Make a token',
    done: 'You added the token',
    secret: true,
  },
  'removal of a token': {
    seed: giveToken,
    path: BOB,
    button: 'Remove the token old',
    done: 'You removed the token',
  },
  lock: { path: BOB, button: 'Lock', done: 'You locked' },
  unlock: { seed: ({ users }) => users.lockUser('bob'), path: BOB, button: 'Unlock', done: 'You unlocked' },
  'new name of a user': {
    path: BOB,
    fields: { 'New name': 'rob' },
    button: 'Rename',
    done: 'You renamed',
    back: 'Not found',
  },
  'removal of a user': {
    path: BOB,
    fold: 'Remove this user',
    button: 'Remove for good',
    done: 'You removed',
    back: 'Not found',
  },
  expiry: {
    path: BOB,
    fields: { 'New expiry': '2099-01-01' },
    button: 'Set expiry',
    done: 'You set the expiry',
  },
  'end of an expiry': {
    seed: ({ profiles }) => profiles.setExpiry('bob', Date.UTC(2099)),
    path: BOB,
    button: 'Lift the expiry',
    done: 'You lifted',
  },
  'logout of a user': {
    path: BOB,
    button: 'Log out everywhere',
    done: 'You ended the sessions',
    second: 'You ended the sessions',
  },
  'reset of a factor': {
    seed: ({ profiles }) => profiles.setFactor({ name: 'bob' }, 'A'.repeat(32)),
    path: BOB,
    fold: 'Reset the second',
    fields: OWN,
    button: 'Reset it',
    done: 'You reset',
  },
  'group to join': {
    path: BOB,
    fields: { 'Group to join': 'admins' },
    button: 'Add to group',
    done: 'You added "bob"',
  },
  'group to leave': { path: BOB, button: 'Take out of editors', done: 'You took' },
  'new group': { path: '/groups', fields: { Name: 'ops' }, button: 'Add group', done: 'You added the group' },
  'new member': {
    path: EDITORS,
    fields: { 'New member': 'carol' },
    button: 'Add',
    done: 'You added "carol"',
  },
  'removal of a member': { path: EDITORS, button: 'Take out bob', done: 'You took' },
  'new name of a group': {
    path: EDITORS,
    fields: { 'New name': 'ops' },
    button: 'Rename',
    done: 'You renamed',
    back: 'Not found',
  },
  'removal of a group': {
    path: EDITORS,
    fold: 'Remove this group',
    button: 'Remove for good',
    done: 'You removed',
    back: 'Not found',
  },
  unblock: {
    options: { config: { throttle: { failures: 1 } } },
    seed: (_, { show }) => show('/users', { login: 'bob:wrong', from: '127.0.0.2' }),
    path: '/activity',
    button: 'Unblock',
    done: 'You unblocked',
  },
};

/** Starts a site, and logs in whom the form needs. `open` then fills the form in, in a given tab. */
async function arrive(t, way, form) {
  const visit = await startVisit(t, chromium, way, form.options);
  const { site, tab, home, consoleUrl } = visit;
  const seeded = form.seed && (await site.edit((editors) => form.seed(editors, site)));
  if (form.admin) tab.answers.push(ALICE.login);
  if (form.user) {
    await tab.page.goto(home);
    await visit.logIn(tab, form.user);
  }
  const address = (form.admin ? consoleUrl : home) + (form.path.call?.(form, seeded) ?? form.path);
  async function open(at) {
    await at.page.goto(address);
    await form.first?.(at, visit);
    if (form.fold) await at.unfold(form.fold);
    await at.fill((await form.fields?.call?.(form, visit, at)) ?? form.fields ?? {}, form.region);
  }
  return { ...visit, open };
}

/** Clicks twice on a line so slow that the form is carried out in between. Gives the files as they were then. */
async function clickTwice({ site, tab: { page, context }, files }, name) {
  const button = page.getByRole('button', { name, exact: true });
  await button.scrollIntoViewIfNeeded();
  const { x, y } = await button.boundingBox();
  const devtools = await context.newCDPSession(page);
  const delay = (latency) =>
    devtools.send('Network.emulateNetworkConditions', {
      offline: false,
      latency,
      downloadThroughput: -1,
      uploadThroughput: -1,
    });
  const posts = () => site.logs.filter(({ method }) => method === 'POST').length;
  await devtools.send('Network.enable');
  await delay(60_000);
  let afterFirst;
  for (const clickCount of [1, 2]) {
    const before = posts();
    for (const type of ['mousePressed', 'mouseReleased'])
      await devtools.send('Input.dispatchMouseEvent', {
        type,
        x: x + 9,
        y: y + 9,
        button: 'left',
        clickCount,
      });
    await until(`click ${clickCount} is answered`, () => posts() > before);
    afterFirst ??= files();
  }
  await Promise.all([page.waitForEvent('load'), delay(0)]);
  return afterFirst;
}

const secretOn = async ({ page }) => (await page.locator('.secret').allInnerTexts()).join();

function testRepeats(name, way, form) {
  test(`${name} is carried out once, whatever the clicks, reloads and tabs (${way.name})`, async (t) => {
    const visit = await arrive(t, way, form);
    const { site, tab, files } = visit;
    const other = await visit.newTab();
    await visit.open(tab);
    await visit.open(other);
    const heading = await tab.page.locator('h1').innerText();

    const afterFirst = await clickTwice(visit, form.button);
    t.match(await tab.words(), form.done, 'a double click');
    const secret = await secretOn(tab);
    if (form.secret) t.match(secret, /\S{16}/, 'shows the secret');

    site.time.now += 20_000;
    await tab.page.reload();
    t.match(await tab.words(), form.reload ?? form.done, 'a reload');
    t.equal(await secretOn(tab), form.reload ? '' : secret);
    t.equal(await tab.page.getByRole('alert').count(), 0);

    const back = await tab.page.goBack().then(tab.words, String);
    t.match(back, form.back ?? heading, 'Back');
    t.equal(files(), afterFirst, 'only the first click changed the files');

    await other.press(form.button);
    t.match(await other.words(), form.second, 'a second tab');
  });
}

/** `switchUser` and `endSession` act on the browser, as from another tab. */
function testInterruptions(name, way, form, { switchUser, endSession, resume }) {
  test(`${name} does nothing for another user, and waits for a login of its own (${way.name})`, async (t) => {
    const visit = await arrive(t, way, form);
    const { tab, files } = visit;
    await visit.open(tab);
    const before = files();
    await switchUser(visit);
    await tab.press(form.button);
    t.match(await tab.words(), 'opened for another user');
    await endSession(visit);
    await tab.page.reload();
    t.match(await tab.words(), 'What you sent has not arrived');
    t.equal(files(), before);
    await resume(visit);
    t.match(await tab.words(), form.done);
  });
}

for (const [name, form] of Object.entries(LOGIN_FORMS))
  for (const way of WAYS.slice(0, 2)) testRepeats(`the form for ${name}`, way, form);

for (const [at, [name, keys]] of Object.entries(ACCOUNT_FORMS).entries()) {
  const form = { user: 'bob', path: ACCOUNT, ...keys };
  for (const way of WAYS.slice(0, 2)) testRepeats(`the account page's ${name}`, way, form);
  testInterruptions(`the account page's ${name}`, WAYS[at % 4], form, {
    async switchUser({ newTab, home, logIn }) {
      const other = await newTab();
      await other.page.goto(`${home}/.htgate/login`);
      await logIn(other, 'carol');
    },
    endSession: ({ tab }) => tab.context.clearCookies(),
    resume: ({ logInAndResume }) => logInAndResume('bob'),
  });
}

// These forms all take one path through the console, so they take turns at the ways.
for (const [at, [name, keys]] of Object.entries(CONSOLE_FORMS).entries()) {
  const form = { admin: true, reload: 'Log out', second: /That was not done|Nothing was changed/, ...keys };
  testRepeats(`the console's ${name}`, WAYS[at % 4], form);
  const withCode = {
    ...form,
    options: { ...form.options, factor: 'alice' },
    first: (tab, { code }) => tab.submit({ Code: code() }, 'Log in'),
  };
  testInterruptions(`the console's ${name}`, WAYS[(at + 1) % 4], withCode, {
    switchUser: ({ useBasic }) => useBasic(basic('carol:carol-pw')),
    endSession: ({ tab, useBasic }) => Promise.all([useBasic(), tab.context.clearCookies()]),
    resume: ({ logInAndResume }) => logInAndResume('alice', { codeOnly: true }),
  });
}

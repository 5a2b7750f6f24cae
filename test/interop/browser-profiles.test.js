import { join } from 'node:path';
import t from 'tap';
import { makeHash } from '#dist/hashes/make';
import { startApache } from '#rig/apache';
import { startChromium } from '#rig/chromium';
import { startPostgres } from '#rig/databases';
import { ALICE, expectStatuses } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { runProgram } from '#rig/program';
import { RECIPES } from '#rig/recipes';
import { person, startSlapd } from '#rig/slapd';
import { startTeam, STEP } from '#rig/team';
import { openTab, PLAIN_HTTP } from './browser-tab.js';

const GIT_SETTINGS = '[user]\nname = carol\nemail = carol@example.com\n[init]\ndefaultBranch = main\n';
const PASSWORD = 'my own choice';

t.setTimeout(600_000);
const browser = await startChromium(t, PLAIN_HTTP);
const test = (name, body) => t.test(name, { timeout: 180_000 }, body);

function app({ headers }, response) {
  response.setHeader('content-type', 'text/html');
  response.end(`<link rel="icon" href="data:,">Hello ${headers['x-forwarded-user']}`);
}

/** What an authenticator app would show in the next time step, since each code works once. */
async function nextCode({ time, folder }, key) {
  time.now += STEP;
  const now = `@${Math.floor(time.now / 1000)}`;
  return (
    await runProgram(['oathtool', '--totp', '--base32', '--now', now, key], { cwd: folder })
  ).stdout.trim();
}

/** Presses the page's Copy button, and gives what can then be pasted into another tab. */
async function copied({ page, context }) {
  await page.getByRole('button', { name: 'Copy', exact: true }).click();
  await page.getByRole('button', { name: 'Copied' }).waitFor();
  const other = await context.newPage();
  await other.setContent('<textarea></textarea>');
  await other.locator('textarea').press('Control+V');
  const text = await other.locator('textarea').inputValue();
  await other.close();
  return text;
}

test('carol is invited, sets a password and a second factor, and pushes with a token until she removes it', async (t) => {
  const cwd = makeFolder(t, { '.gitconfig': GIT_SETTINGS, 'work/notes': 'one\n' });
  const git = (...args) => runProgram(['git', ...args], { cwd, env: { GIT_TERMINAL_PROMPT: '0' } });
  const folder = makeFolder(t);
  const repository = join(folder, 'git/project.git');
  await git('init', '--bare', repository);
  const apache = await startApache(t, {
    folder,
    modules: ['alias', 'cgid', 'env', 'setenvif'],
    config: `ScriptSock \${ROOT}/cgid\n${RECIPES.get('git').apache.replace('/srv/git', '${ROOT}/git')}`,
  });
  const site = await startTeam(t, {
    app,
    config: {
      routes: [
        { path: '/project.git/**', upstream: apache.url, require: { groups: 'writers' } },
        { path: '/**' },
      ],
    },
  });
  const home = site.url.replace('127.0.0.1', 'site.test');

  const admin = await openTab(t, browser, [ALICE.login]);
  await admin.page.goto(site.urls.console);
  await admin.unfold('Invite a user instead');
  await admin.submit(
    { Name: 'carol', Groups: 'writers', 'Address of the site': home },
    'Make a link',
    'Invite a user',
  );
  const link = await copied(admin);

  const carol = await openTab(t, browser);
  await carol.page.goto(link);
  t.equal(await carol.page.evaluate('navigator.clipboard'), undefined, 'this is plain http');
  await carol.submit({ 'New password': PASSWORD, 'Repeat the new password': PASSWORD }, 'Set password');
  await carol.follow('Go to the site');
  t.equal(await carol.words(), 'Hello carol');

  await carol.page.goto(`${home}/.htgate/account`);
  await carol.unfold('Set up a second factor');
  await carol.submit({ 'Current password': PASSWORD }, 'Set one up', 'Second factor');
  const key = await copied(carol);
  await carol.submit({ Code: await nextCode(site, key) }, 'Turn it on');
  t.match(await copied(carol), /^(?:[a-z\d-]{19}\n){9}[a-z\d-]{19}$/, 'ten recovery codes');
  await carol.follow('Continue');
  await carol.press('Log out everywhere');

  await carol.page.goto(home);
  await carol.submit({ 'User name': 'carol', Password: PASSWORD }, 'Log in');
  await carol.submit({ Code: await nextCode(site, key) }, 'Log in');
  t.equal(await carol.words(), 'Hello carol');

  await carol.page.goto(`${home}/.htgate/account`);
  await carol.unfold('Add a token');
  await carol.submit(
    { 'Name of the new token': 'laptop', 'Current password': PASSWORD },
    'Make a token',
    'Tokens',
  );
  const token = await copied(carol);

  await git('-C', 'work', 'init');
  await git('-C', 'work', 'add', 'notes');
  async function push(message, secret) {
    await git('-C', 'work', 'commit', '--allow-empty', '-m', message);
    const remote = `${site.url.replace('//', `//carol:${encodeURIComponent(secret)}@`)}/project.git`;
    return git('-C', 'work', 'push', remote, 'main');
  }
  t.match((await push('first', PASSWORD)).stderr, 'Authentication failed', 'her password alone is refused');
  t.equal((await push('second', token)).code, 0);
  await carol.press('Remove the token laptop');
  t.match((await push('third', token)).stderr, 'Authentication failed');
  t.equal((await git('--git-dir', repository, 'log', '--format=%s')).stdout, 'second\nfirst\n');
  t.same(carol.prompts, []);
});

test('the console asks an admin who has a second factor for a code, and again after a logout', async (t) => {
  const site = await startTeam(t);
  const { secret } = await site.enrol('alice');
  const tab = await openTab(t, browser, [ALICE.login, ALICE.login]);
  await tab.page.goto(`${site.urls.console}/groups`);
  await tab.submit({ Code: 'abcdef' }, 'Log in');
  t.match(await tab.words(), 'That code is wrong');
  await tab.submit({ Code: await nextCode(site, secret) }, 'Log in');
  await tab.submit({ Name: 'ops' }, 'Add group');
  t.match(await tab.words(), 'You added the group "ops".');
  t.same(tab.prompts, ['htgate console']);

  await tab.press('Log out');
  await tab.follow('Log in again');
  t.match(await tab.words(), 'Enter your code');
});

test('with session.domain, one login and one logout hold on both hosts, and not on a third', async (t) => {
  const site = await startTeam(t, { app, realm: { session: { login: 'form', domain: 'site.test' } } });
  const tab = await openTab(t, browser);
  const wordsAt = async (host, path = '/') => {
    await tab.page.goto(site.url.replace('127.0.0.1', host) + path);
    return tab.words();
  };
  await wordsAt('one.site.test');
  await tab.submit({ 'User name': 'bob', Password: 'bob-pw' }, 'Log in');
  t.equal(await wordsAt('two.site.test'), 'Hello bob');
  t.match(await wordsAt('127.0.0.1'), 'User name');
  await wordsAt('two.site.test', '/.htgate/logout');
  await tab.press('Log out');
  t.match(await wordsAt('one.site.test'), 'User name');
});

test('a password can be shown, and Enter presses the harmless button of a form', async (t) => {
  const site = await startTeam(t);
  const { secret } = await site.enrol('bob');
  const tab = await openTab(t, browser);
  const { page } = tab;
  await page.goto(`${site.url}/.htgate/account`);
  await tab.submit({ 'User name': 'bob', Password: 'wrong' }, 'Log in');
  await page.locator('#password:focus').waitFor();
  const password = page.getByLabel('Password', { exact: true });
  await password.fill('bob-pw');
  await page.getByRole('button', { name: 'Show: Password' }).click();
  t.equal(await password.getAttribute('type'), 'text');
  await page.getByRole('button', { name: 'Hide: Password' }).click();
  t.equal(await password.getAttribute('type'), 'password');
  await tab.andLoad(password.press('Enter'));
  await tab.submit({ Code: await nextCode(site, secret) }, 'Log in');

  await tab.unfold('Replace it or turn it off');
  await page.locator('#factor-current').fill('bob-pw');
  await page.locator('#code').fill(await nextCode(site, secret));
  await tab.andLoad(page.locator('#code').press('Enter'));
  t.match(await tab.words(), 'Scan this');
  t.match(site.read('staff.profiles'), secret);
});

test('without JavaScript the account page has no dead button, and an error stands by its form', async (t) => {
  const site = await startTeam(t);
  const tab = await openTab(t, browser, [], { javaScriptEnabled: false });
  await tab.page.goto(`${site.url}/.htgate/account`);
  await tab.submit({ 'User name': 'bob', Password: 'bob-pw' }, 'Log in');
  await tab.unfold('Add a token');
  await tab.submit(
    { 'Name of the new token': 'laptop', 'Current password': 'wrong' },
    'Make a token',
    'Tokens',
  );
  t.match(
    await tab.page.getByRole('region', { name: 'Tokens' }).getByRole('alert').innerText(),
    'password is wrong',
  );
  await tab.submit({ 'Current password': 'bob-pw' }, 'Make a token', 'Tokens');
  await expectStatuses(t, site, [
    ['/', { login: `bob:${await tab.page.locator('#token').innerText()}` }, 200],
  ]);
  t.match(await tab.words(), 'laptop');
  t.equal(await tab.page.locator('button[type=button]').count(), 0);
});

/** Each gives the keys of a realm that has the user dave. */
const DIRECTORIES = {
  async PostgreSQL(t) {
    const database = await startPostgres(t);
    await database.admin(`CREATE TABLE users (name text, hash text);
      INSERT INTO users VALUES ('dave', '${await makeHash(Buffer.from('pw'), { cost: 4 })}')`);
    return { sql: { url: database.url, password_query: 'SELECT hash, name FROM users WHERE name = $1' } };
  },
  LDAP: async (t) => ({ ldap: (await startSlapd(t, { entries: [person('dave')] })).ldap }),
};

for (const [kind, start] of Object.entries(DIRECTORIES))
  test(`an admin opens a user of ${kind} by name, and gives them a token and an expiry`, async (t) => {
    const site = await startTeam(t, { realm: await start(t) });
    const tab = await openTab(t, browser, [ALICE.login]);
    await tab.page.goto(site.urls.console);
    await tab.page.getByLabel('Open one by name').fill('dave');
    await tab.press('Open');
    await tab.unfold('Add a token');
    await tab.submit({ 'Name of the token': 'ci', 'Your own password': 'alice-pw' }, 'Make a token');
    const dave = { login: `dave:${await copied(tab)}` };
    await expectStatuses(t, site, [['/', dave, 200]]);
    await tab.submit({ 'New expiry': '2020-01-01' }, 'Set expiry');
    await expectStatuses(t, site, [['/', dave, 401]]);
    await tab.press('Lift the expiry');
    await expectStatuses(t, site, [['/', dave, 200]]);
    await tab.press('Remove the token ci');
    await expectStatuses(t, site, [['/', dave, 401]]);
  });

// One admin's and one user's way through the console and the account page, wherever the users and the servers are.
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { createServer, loadConfig } from 'htgate';
import t from 'tap';
import { makeHash } from '#dist/hashes/make';
import { startChromium } from '#rig/chromium';
import { freePort, startDaemon } from '#rig/daemon';
import { startPostgres } from '#rig/databases';
import { ALICE } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { selfSigned } from '#rig/self-signed';
import { group, person, startSlapd } from '#rig/slapd';
import { codeFor, startTeam, STEP } from '#rig/team';
import { until } from '#rig/until';
import { openTab, PLAIN_HTTP } from './browser-tab.js';

t.setTimeout(600_000);
const browser = await startChromium(t, PLAIN_HTTP);

const app = ({ headers }, response) => response.end(`Hello ${headers['x-forwarded-user']}`);
const NO_FILES = { htpasswd: undefined, htgroup: undefined };
const BEHIND_FRONT = { trusted_proxies: '127.0.0.1' };
const direct = (team) => ({ team, site: team.url, admin: team.urls.console, hasPasswordFile: false });

/** nginx before these listeners, which it asks in turn. It drops the port from Host, and ends TLS if `secure`. */
async function startFront(t, urls, secure) {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${use};`,
  );
  const folder = makeFolder(t, {
    ...selfSigned('site.test'),
    'nginx.conf': `daemon off; pid nginx.pid; events {} http { access_log off; ${temporary.join(' ')}
      upstream gates { ${urls.map((url) => `server ${new URL(url).host};`).join(' ')} }
      server {
        listen 127.0.0.1:${port} ${secure ? 'ssl' : ''}; ssl_certificate cert; ssl_certificate_key key;
        proxy_set_header Host $host; proxy_set_header X-Forwarded-Port $server_port;
        proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Proto $scheme;
        location / { proxy_pass http://gates; }
      } }`,
  });
  chmodSync(folder, 0o755);
  await startDaemon(t, port, ['nginx', '-p', folder, '-c', join(folder, 'nginx.conf'), '-e', 'stderr']);
  return `${secure ? 'https' : 'http'}://site.test:${port}`;
}

async function behindFront(t, team, all, secure) {
  const [site, admin] = await Promise.all(
    ['proxy', 'console'].map((name) =>
      startFront(
        t,
        all.map((urls) => urls[name]),
        secure,
      ),
    ),
  );
  return { team, site, admin, hasPasswordFile: true };
}

const SETUPS = {
  async 'LDAP users'(t) {
    const { ldap } = await startSlapd(t, {
      entries: [person('alice'), person('bob'), group('admins', ['alice'])],
    });
    return direct(await startTeam(t, { app, realm: { ...NO_FILES, ldap } }));
  },
  async 'SQL users'(t) {
    const database = await startPostgres(t);
    const row = async (name, team) =>
      `('${name}', '${await makeHash(Buffer.from(`${name}-pw`), { cost: 4 })}', '${team}')`;
    await database.admin(`CREATE TABLE users (name text, hash text, team text);
      INSERT INTO users VALUES ${await row('alice', 'admins')}, ${await row('bob', 'staff')}`);
    const sql = {
      url: database.url,
      password_query: 'SELECT hash, name FROM users WHERE name = ?',
      groups_query: 'SELECT team FROM users WHERE name = ?',
    };
    return direct(await startTeam(t, { app, realm: { ...NO_FILES, sql } }));
  },
  async 'two replicas'(t) {
    const port = await freePort();
    const command = ['redis-server', '--bind', '127.0.0.1', '--port', `${port}`, '--save', ''];
    await startDaemon(t, port, command, { cwd: makeFolder(t) });
    const team = await startTeam(t, {
      app,
      config: { ...BEHIND_FRONT, throttle: { redis: `redis://127.0.0.1:${port}` } },
      realm: { session: { login: 'form', secret: 's'.repeat(32) } },
    });
    const config = await loadConfig({ file: join(team.folder, 'htgate.yaml'), env: {} });
    const other = await createServer(config, { clock: () => team.time.now, logStream: { write() {} } });
    t.teardown(() => other.close({ grace: 0 }));
    return behindFront(t, team, [team.urls, await other.listen()], false);
  },
  async 'a front with TLS'(t) {
    const team = await startTeam(t, { app, config: BEHIND_FRONT });
    return behindFront(t, team, [team.urls], true);
  },
};

for (const [setup, start] of Object.entries(SETUPS)) {
  t.test(`the account page and the console work with ${setup}`, { timeout: 180_000 }, async (t) => {
    const { team, site, admin, hasPasswordFile } = await start(t);
    const bob = await openTab(t, browser, [], { ignoreHTTPSErrors: true });
    const alice = await openTab(t, browser, [ALICE.login], { ignoreHTTPSErrors: true });
    const secretOn = ({ page }) => page.locator('.secret').innerText();
    const becomes = (login, status) =>
      t.resolves(until(`it gets ${status}`, async () => (await team.send('/', { login })).status === status));
    let password = 'bob-pw';

    await bob.page.goto(`${site}/.htgate/account`);
    await bob.submit({ 'User name': 'bob', Password: password }, 'Log in');
    if (hasPasswordFile) {
      await bob.unfold('Change your password');
      const fields = {
        'Current password': password,
        'New password': 'another-pw',
        'Repeat the new password': 'another-pw',
      };
      await bob.submit(fields, 'Change password', 'Your password');
      await bob.page.reload();
      t.match(await bob.words(), 'Your password is changed', 'to a reload too');
      password = 'another-pw';
    } else t.match(await bob.words(), 'Your password cannot be changed here');

    await bob.unfold('Add a token');
    await bob.submit(
      { 'Name of the new token': 'ci', 'Current password': password },
      'Make a token',
      'Tokens',
    );
    const token = await secretOn(bob);
    await bob.page.reload();
    t.equal(await secretOn(bob), token, 'a reload shows the same token');
    await becomes(`bob:${token}`, 200);

    await bob.unfold('Set up a second factor');
    await bob.submit({ 'Current password': password }, 'Set one up', 'Second factor');
    const key = (await secretOn(bob)).replaceAll(' ', '');
    await bob.submit({ Code: codeFor(key, (team.time.now += STEP)) }, 'Turn it on');
    const codes = await secretOn(bob);
    await bob.page.reload();
    t.equal(await secretOn(bob), codes, 'a reload shows the same recovery codes');
    await bob.follow('Continue');
    t.match(await bob.words(), 'Recovery codes left: 10');
    await becomes(`bob:${password}`, 401);

    await alice.page.goto(`${admin}/user?name=bob`);
    await alice.unfold('Add a token');
    await alice.submit(
      { 'Name of the token': 'backup', 'Your own password': 'alice-pw' },
      'Make a token',
      'Tokens',
    );
    await becomes(`bob:${await secretOn(alice)}`, 200);
    await alice.press('Remove the token ci');
    t.equal(await alice.page.getByRole('button', { name: /^Remove the token/ }).count(), 1);
    await becomes(`bob:${token}`, 401);
    await alice.press('Log out everywhere');
    await until(
      'bob is logged out',
      async () => (await bob.page.goto(site), (await bob.words()).includes('Log in')),
    );
    await bob.submit({ 'User name': 'bob', Password: password }, 'Log in');
    await bob.submit({ Code: codeFor(key, (team.time.now += STEP)) }, 'Log in');
    t.equal(await bob.words(), 'Hello bob');
  });
}

import t from 'tap';
import { startChromium } from '#rig/chromium';
import { startDigestSite } from '#rig/digest';
import { runCaddy, runNginx, startCaddy, startNginx } from '#rig/fronts';
import { runProgram } from '#rig/program';
import { FORM_REALM, postForm, startSite } from '#rig/site';
import { openTab } from './browser-tab.js';

t.setTimeout(600_000);
const HOST = 'app.example.com';
const browser = await startChromium(t, {
  args: [`--host-resolver-rules=MAP ${HOST} 127.0.0.1, MAP * ~NOTFOUND`, '--no-proxy-server'],
});
const test = (name, body) => t.test(name, { timeout: 120_000 }, body);

const nginx = (locations) => (t, site) =>
  runNginx(
    t,
    (port) => `server {
      listen 127.0.0.1:${port};
      root /nonexistent;
      ${locations.replace('HTGATE', site.url)}
    }`,
  );
const caddy = (handler) => (t, site) =>
  runCaddy(
    t,
    (port) => `http://${HOST}:${port} {\nbind 127.0.0.1\n${handler.replace('HTGATE', site.url)}\n}`,
  );

const WHOLE_HOST = 'proxy_set_header Host $http_host;';
const NO_PORT = 'proxy_pass HTGATE; proxy_set_header Host $host;';
const NO_DOT_HT = 'location ~ /\\.ht { deny all; }';
const FORWARD_AUTH = { listen: undefined, upstream: undefined, forward_auth: { listen: 0 } };

/** The browser finds the site under `base` and htgate's pages under `pages`. The app finds itself under `appBase`. */
const FRONTS = {
  'nginx that cuts off /tool': {
    start: nginx(
      `location /tool/ { proxy_pass HTGATE/; ${WHOLE_HOST} proxy_set_header X-Forwarded-Prefix /tool; }`,
    ),
    base: '/tool',
    pages: '/tool/.htgate',
  },
  'Caddy that cuts off /tool, with pages_path': {
    start: caddy('handle_path /tool/* {\nreverse_proxy HTGATE {\nheader_up X-Forwarded-Prefix /tool\n}\n}'),
    config: { pages_path: '/htgate' },
    base: '/tool',
    pages: '/tool/htgate',
  },
  'nginx that passes only /tool/': {
    start: nginx(`location /tool/ { proxy_pass HTGATE; ${WHOLE_HOST} }`),
    config: { pages_path: '/tool/htgate' },
    base: '/tool',
    appBase: '/tool',
    pages: '/tool/htgate',
  },
  'nginx that refuses /.ht': {
    start: nginx(`${NO_DOT_HT} location / { proxy_pass HTGATE; ${WHOLE_HOST} }`),
    config: { pages_path: '/htgate' },
    pages: '/htgate',
  },
  'nginx that drops the port from Host': {
    start: nginx(`location / { ${NO_PORT} proxy_set_header X-Forwarded-Port $server_port; }`),
    pages: '/.htgate',
  },
  'forward-auth in nginx that refuses /.ht': {
    start: (t, site) =>
      startNginx(t, site, undefined, { 'location ^~ /.htgate/': `${NO_DOT_HT} location /htgate/` }),
    config: { ...FORWARD_AUTH, pages_path: '/htgate' },
    pages: '/htgate',
  },
  'forward-auth in Caddy, under /tool/': {
    start: (t, site) => startCaddy(t, site, undefined, { '/.htgate/*': '/tool/htgate/*' }),
    config: { ...FORWARD_AUTH, pages_path: '/tool/htgate' },
    base: '/tool',
    appBase: '/tool',
    pages: '/tool/htgate',
  },
};

function app({ url, headers }, response) {
  response.writeHead(200, { 'content-type': 'text/html', 'cache-control': 'no-store' });
  response.end(`<link rel="icon" href="data:,">${headers['x-forwarded-user']} at ${url}`);
}

const behindFront = (config) => ({ app, config: { trusted_proxies: '127.0.0.1', ...config } });

for (const [name, { start, config, base = '', appBase = '', pages }] of Object.entries(FRONTS)) {
  test(`curl logs in by Digest behind ${name}`, async (t) => {
    const { port } = new URL((await start(t, await startDigestSite(t, behindFront(config)))).url);
    const curl = ['curl', '-s', '--noproxy', '*', '--resolve', `${HOST}:${port}:127.0.0.1`, '--digest'];
    const get = async (login, path) =>
      (await runProgram([...curl, '-u', login, '-w', ' %{http_code}', `http://${HOST}:${port}${path}`], {}))
        .stdout;
    t.match(await get('alice:alice-pw', `${base}/a%20b?c=d`), `alice at ${appBase}/a%20b?c=d 200`);
    t.match(await get('alice:alice-pw', `${pages}/whoami`), /alice.* 200$/s);
    t.match(await get('alice:wrong', `${base}/a`), / 401$/);
  });

  test(`a browser logs in and out by form behind ${name}`, async (t) => {
    const routes = [
      { path: `${appBase}/admin/**`, require: { groups: 'admins' } },
      { path: `${appBase}/**` },
    ];
    const site = await startSite(t, behindFront({ realms: { staff: FORM_REALM }, routes, ...config }));
    const origin = `http://${HOST}:${new URL((await start(t, site)).url).port}`;
    const { page, submit, press, words } = await openTab(t, browser);
    const strays = async () => {
      const addresses = await page
        .locator('a[href], form')
        .evaluateAll((nodes) => nodes.map((node) => node.href ?? node.action));
      return [page.url(), ...addresses].filter(
        (address) => !address.startsWith(`${origin}${base}/`) || address.replace(pages, '').includes('/.ht'),
      );
    };
    async function open(path) {
      await page.goto(origin + path);
      t.same(await strays(), [], `every link of ${path} stays within the front's reach`);
    }

    await open(`${base}/report?year=1`);
    t.equal(new URL(page.url()).pathname, `${pages}/login`);
    await submit({ 'User name': 'bob', Password: 'bob-pw' }, 'Log in');
    t.same(
      [page.url(), await words()],
      [`${origin}${base}/report?year=1`, `bob at ${appBase}/report?year=1`],
    );
    for (const path of [`${base}/admin/`, `${pages}/account`, `${pages}/login`, `${pages}/logout`])
      await open(path);
    await press('Log out');
    t.same(await strays(), []);
    await open(`${base}/report`);
    t.equal(new URL(page.url()).pathname, `${pages}/login`);
  });
}

test('behind nginx that drops the port and does not name it, the log says what to do', async (t) => {
  const site = await startSite(t, behindFront());
  const { url } = await nginx(`location / { ${NO_PORT} }`)(t, site);
  t.equal((await postForm(url, '/.htgate/login', { username: 'bob', password: 'bob-pw' })).status, 403);
  const { cause } = await site.logged({ reason: 'foreign-origin' });
  t.match(cause, `Origin is ${url}, but the request is for http://127.0.0.1.`);
  t.match(cause, 'X-Forwarded-Port');
});

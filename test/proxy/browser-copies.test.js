import t from 'tap';
import { cacheableApp } from '#rig/cacheable-app';
import { send } from '#rig/client';
import { ALICE } from '#rig/expect';
import { startSite } from '#rig/site';

const BROWSER = { 'user-agent': 'Mozilla/5.0' };
const VALIDATORS = [{ 'if-none-match': '"1"' }, { 'if-modified-since': 'Wed, 01 Jan 2020 00:00:00 GMT' }];
const withHeaders = (options, ...more) => ({
  ...options,
  headers: Object.assign({}, options.headers, ...more),
});

t.test('a browser gets 304 only for an address that it has fetched in this session', async (t) => {
  const site = await startSite(t, { app: cacheableApp });
  for (const validator of VALIDATORS) {
    const [alice, bob] = [await site.logIn('alice'), await site.logIn('bob')];
    const statuses = [];
    for (const [user, target] of [
      [alice, '/public/'],
      [alice, '/public/'],
      [alice, '/public/?2'],
      [bob, '/public/'],
      [ALICE, '/public/'],
    ])
      statuses.push((await site.send(target, withHeaders(user, BROWSER, validator))).status);
    t.same(statuses, [200, 304, 200, 200, 200]);
  }
});

t.test('a program’s conditions, and those of a write, reach the app', async (t) => {
  const site = await startSite(t, { app: cacheableApp });
  const session = await site.logIn('alice');
  for (const options of [ALICE, session, withHeaders({ ...session, method: 'PUT' }, BROWSER)])
    t.equal((await site.send('/public/', withHeaders(options, VALIDATORS[0]))).status, 304);
});

t.test('a session’s responses vary by cookie, but for assets that the app calls public', async (t) => {
  const routes = [
    { path: '/set/**', response_headers: { Vary: 'Origin', 'Cache-Control': 'public, max-age=60' } },
    { path: '/open/**', require: 'public' },
    { path: '/**' },
  ];
  const site = await startSite(t, { app: cacheableApp, config: { routes } });
  const session = await site.logIn('alice');
  for (const [target, vary] of [
    ['/dated/', 'Cookie'],
    ['/dated/logo.svg', 'Cookie'],
    ['/public/', 'Cookie'],
    ['/public/a.json', 'Cookie'],
    ['/public/a.csv', 'Cookie'],
    ['/public/app.js', undefined],
    ['/set/', 'Origin, Cookie'],
    ['/set/app.js', 'Origin'],
    ['/open/', undefined],
  ])
    t.equal((await site.send(target, session)).headers.vary, vary, target);
});

t.test('a browser may not store the response to its password, and a program may', async (t) => {
  const site = await startSite(t, { app: cacheableApp });
  const ask = async (options) => (await site.send('/public/', options)).headers['cache-control'];
  t.equal(await ask(withHeaders(ALICE, BROWSER)), 'private, max-age=3600, no-store');
  t.equal(await ask(ALICE), 'private, max-age=3600');
});

t.test('a front is told to let a browser store only what pages load as assets', async (t) => {
  const site = await startSite(t, { config: { forward_auth: { listen: 0 } } });
  const check = withHeaders(await site.logIn('alice'), BROWSER, {
    'x-forwarded-method': 'GET',
    'x-forwarded-host': 'a.test',
  });
  for (const [uri, headers, expected] of [
    ['/a', { accept: 'text/html,image/webp' }, 'private, no-store'],
    ['/a.json?b.js', { accept: '*/*' }, 'private, no-store'],
    ['/a.js', { 'sec-fetch-dest': 'empty' }, 'private, no-store'],
    ['/a.js?v=1', { accept: '*/*' }, 'private'],
    ['/a', { accept: 'image/webp,*/*' }, 'private'],
    ['/a', { 'sec-fetch-dest': 'script' }, 'private'],
    ['/a', { 'user-agent': 'curl' }, 'private'],
  ]) {
    const answer = await send(
      site.urls.forwardAuth,
      '/check',
      withHeaders(check, headers, { 'x-forwarded-uri': uri }),
    );
    t.equal(answer.headers['x-htgate-cache-control'], expected, `${uri} ${JSON.stringify(headers)}`);
  }
});

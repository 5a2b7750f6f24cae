import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { cookiesOf, FORM_REALM, navigation, startSite, wordsOf } from '#rig/site';
import { until } from '#rig/until';

t.test(
  'a GET only asks; a POST ends this session, copies of its cookie included, and no other',
  async (t) => {
    const site = await startSite(t);
    const [here, elsewhere] = [await site.logIn('alice'), await site.logIn('alice')];
    t.match(wordsOf(await site.send('/.htgate/logout', navigation(here))), 'Log out?');
    t.match(await site.send('/.htgate/logout', here), { status: 405, text: 'send a POST' });
    await expectStatuses(t, site, [['/', here, 200]]);

    const done = await site.send('/.htgate/logout', {
      method: 'POST',
      headers: { ...here.headers, origin: site.url },
    });
    t.match(done, { status: 200, headers: { 'set-cookie': [/^htgate\.staff=; .*Max-Age=0/] } });
    await expectStatuses(t, site, [
      ['/', here, 401],
      ['/', elsewhere, 200],
    ]);
    t.ok(await site.logged({ msg: 'logged out', user: 'alice' }));
  },
);

t.test('with several realms it ends the one named, or else all', async (t) => {
  const names = ['a', 'b', 'c'];
  const realms = Object.fromEntries(names.map((name) => [name, FORM_REALM]));
  const site = await startSite(t, {
    config: { realms, routes: names.map((realm) => ({ path: `/${realm}`, realm })) },
  });
  const all = cookiesOf(...(await Promise.all(names.map((name) => site.send(`/${name}`, ALICE)))));
  await site.post('/.htgate/logout?realm=a', {}, all);
  await expectStatuses(t, site, [
    ['/a', all, 401],
    ['/b', all, 200],
  ]);
  await site.post('/.htgate/logout', {}, all);
  await expectStatuses(t, site, [
    ['/b', all, 401],
    ['/c', all, 401],
  ]);
});

t.test('the step that replaces a Basic login also ends a session that it has begun meanwhile', async (t) => {
  const site = await startSite(t);
  const late = cookiesOf(await site.send('/', ALICE));
  const challenge = async (options) =>
    (await site.post('/.htgate/logout?forget=1', {}, options)).headers['www-authenticate'];
  t.match(await challenge({ ...late, ...ALICE }), /^Basic realm="staff"/);
  t.match(await challenge({ login: 'htgate-logged-out:-' }), /^Cookie /);
  await expectStatuses(t, site, [['/', late, 401]]);
});

t.test('its links lead only to this origin', async (t) => {
  const site = await startSite(t);
  const target = '/.htgate/logout?next=javascript:alert(1)';
  for (const { text } of [await site.send(target, navigation()), await site.post(target, {})])
    t.match(text, 'href="/">');
});

t.test('logout ends the session of parallel first requests, and no other login of that user', async (t) => {
  const held = [];
  const app = (request, response) => (request.url === '/slow' ? held.push(response) : response.end());
  const site = await startSite(t, { app });
  const ask = (path, headers) => site.send(path, { login: 'bob:bob-pw', headers });
  const pending = Promise.all([ask('/slow'), ask('/slow'), ask('/slow', { 'user-agent': 'another' })]);
  await until('all have reached the app', () => held.length === 3);
  for (const response of held) response.end();
  const [first, last, other] = (await pending).map((response) => cookiesOf(response));
  const later = cookiesOf(await ask('/'));
  await site.post('/.htgate/logout', {}, last);
  await expectStatuses(t, site, [
    ['/', last, 401],
    ['/', first, 401],
    ['/', other, 200],
    ['/', later, 200],
  ]);
});

/** Whether a response to alice's password brings a cookie, if the app holds it back until `meanwhile` is done. */
async function bringsCookie(t, meanwhile, earlierLogouts = 0) {
  const [held, time] = [[], { now: 1e12 }];
  const app = (request, response) => (request.url === '/slow' ? held.push(response) : response.end());
  const site = await startSite(t, { app, clock: () => time.now });
  for (let count = 0; count < earlierLogouts; count++)
    await site.post('/.htgate/logout', {}, await site.logIn('alice'));
  const late = site.send('/slow', ALICE);
  await until('the app has the request', () => held.length === 1);
  await meanwhile((options) => site.post('/.htgate/logout', {}, options), site, time);
  held[0].end();
  const { status, headers } = await late;
  t.equal(status, 200);
  await expectStatuses(t, site, [['/', cookiesOf(await site.send('/', ALICE)), 200]]);
  return 'set-cookie' in headers;
}

t.test('a response that began before a logout brings no cookie, and the next login does', async (t) => {
  t.notOk(await bringsCookie(t, async (logOut, site) => logOut(await site.logIn('alice'))), 'by cookie');
  t.notOk(await bringsCookie(t, (logOut) => logOut(ALICE)), 'by Basic alone');
  t.notOk(await bringsCookie(t, (logOut) => logOut(ALICE), 257), 'by Basic alone, after many');
  t.notOk(
    await bringsCookie(t, async (logOut, site) => logOut({ ...ALICE, ...(await site.logIn('bob')) })),
    'by Basic, beside the cookie of another',
  );
  const longAfter = async (logOut, _site, time) => {
    await logOut(ALICE);
    time.now += 86_400_000;
    await logOut(BOB);
  };
  t.notOk(await bringsCookie(t, longAfter), 'a day before');
});

t.test('a login that is being checked during a logout and a reload brings no cookie', async (t) => {
  const script = 'while [ -e hold ]; do touch held; sleep 0.05; done';
  const site = await startSite(t, {
    config: { realms: { staff: { command: ['sh', '-c', script], session: true } }, routes: undefined },
  });
  const session = cookiesOf(await site.send('/', { login: 'alice:earlier' }));
  writeFileSync(join(site.folder, 'hold'), '');
  const late = site.send('/', ALICE);
  await until('the program runs', () => existsSync(join(site.folder, 'held')));
  await site.post('/.htgate/logout', {}, session);
  t.ok(await site.server.reload());
  rmSync(join(site.folder, 'hold'));
  t.same([(await late).status, (await late).headers['set-cookie']], [200, undefined]);
});

t.test('the logouts of others, or with no proof, deny nobody a cookie', async (t) => {
  const others = [{}, BOB, { login: 'alice:guess' }, { headers: { cookie: 'htgate.staff=YWxpY2U.1.a.b.c' } }];
  t.ok(await bringsCookie(t, (logOut) => Promise.all(others.map(logOut))));
});

t.test(
  'a wrong password at logout is counted and logged as a guess, and the stand-in login is not',
  async (t) => {
    const site = await startSite(t, { config: { throttle: { failures: 1 } } });
    await site.post('/.htgate/logout?forget=1', {}, { login: 'htgate-logged-out:-' });
    t.equal((await site.post('/.htgate/logout', {}, { login: 'alice:guess' })).status, 200);
    t.ok(await site.logged({ reason: 'wrong-password', path: '/.htgate/logout' }));
    t.notOk(site.logs.some(({ reason }) => reason === 'unknown-user'));
    await expectStatuses(t, site, [['/', ALICE, 429]]);
  },
);

for (const session of [true, false]) {
  t.test(
    `a user of a realm ${session ? 'with' : 'without'} sessions is not logged as guessing at another`,
    async (t) => {
      const site = await startSite(t, {
        files: { others: htpasswdOf({ zoe: 'zoe-pw' }) },
        config: {
          realms: {
            staff: { htpasswd: 'staff.htpasswd', session },
            others: { htpasswd: 'others', session: true },
          },
          routes: [
            { path: '/others', realm: 'others' },
            { path: '/**', realm: 'staff' },
          ],
        },
      });
      const cookies = session ? cookiesOf(await site.send('/', ALICE)) : {};
      await site.post('/.htgate/logout', {}, { ...ALICE, ...cookies });
      await site.post('/.htgate/logout', {}, { login: 'alice:guess', from: '127.0.0.2' });
      await site.server.close();
      t.same(
        site.logs.filter(({ decision }) => decision === 'refuse').map(({ client }) => client),
        ['127.0.0.2'],
      );
    },
  );
}

t.test(
  'a session that a new login replaces is no logout: a form that is sent twice gets both cookies',
  async (t) => {
    const script =
      'read name; read password; while [ "$password" = slow ] && [ -e hold ]; do touch held; sleep 0.05; done';
    const site = await startSite(t, {
      files: { hold: '' },
      config: {
        realms: { staff: { command: ['sh', '-c', script], session: { login: 'form' } } },
        routes: undefined,
      },
    });
    const old = await site.logIn('alice');
    const submit = (password) => site.post('/.htgate/login', { username: 'alice', password }, old);
    const late = submit('slow');
    await until('the program runs', () => existsSync(join(site.folder, 'held')));
    await submit('quick');
    rmSync(join(site.folder, 'hold'));
    t.ok((await late).headers['set-cookie']);
    await expectStatuses(t, site, [['/', old, 401]]);
  },
);

t.test('the stand-in login, which Firefox sends on after a logout, is no guess at any address', async (t) => {
  const site = await startSite(t);
  await expectStatuses(t, site, [['/', { login: 'htgate-logged-out:-' }, 401]]);
  t.ok(await site.logged({ reason: 'no-credentials', path: '/' }));
});

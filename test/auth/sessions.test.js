import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import t from 'tap';
import { basic, send } from '#rig/client';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { writeFinished } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';

const SECRET = 'a secret that is long enough to sign cookies with';
const realm = {
  htpasswd: 'staff.htpasswd',
  htgroup: 'staff.htgroup',
  session: { secret: SECRET, lifetime: '1h' },
};
const CONFIG = {
  realms: { staff: realm, other: realm },
  routes: [
    { path: '/other', realm: 'other' },
    { path: '/admin', realm: 'staff', require: { groups: 'admins' } },
    { path: '/**', realm: 'staff' },
  ],
  trusted_proxies: '127.0.0.1',
};
const withCookie = (cookie, headers) => ({ headers: { cookie, ...headers } });

async function logIn(t) {
  const time = { now: 1e12 };
  const gateway = await startGateway(t, { config: CONFIG, clock: () => time.now });
  const [setCookie] = (await gateway.send('/', ALICE)).headers['set-cookie'];
  const change = (name, text) => (writeFinished(join(gateway.folder, name), text), gateway.server.reload());
  return { gateway, time, setCookie, change, cookie: setCookie.split(';')[0] };
}

t.test('the cookie alone admits, lets the app’s Bearer token through, and is never forwarded', async (t) => {
  const { gateway, cookie, setCookie } = await logIn(t);
  t.match(setCookie, /; Path=\/; Max-Age=3600; HttpOnly; SameSite=Lax$/);
  const response = await gateway.send(
    '/',
    withCookie(`a=1; ${cookie}; b=2`, { authorization: 'Bearer app' }),
  );
  t.notOk(response.headers['set-cookie']);
  t.has(gateway.upstream.seen[1].headers, {
    cookie: 'a=1; b=2',
    authorization: 'Bearer app',
    'x-forwarded-user': 'alice',
  });
  await expectStatuses(t, gateway, [['/', { headers: { authorization: 'Bearer app' } }, 401]]);
});

t.test('the cookie is Secure on https', async (t) => {
  const { gateway } = await logIn(t);
  const { headers } = await gateway.send('/', { ...BOB, headers: { 'x-forwarded-proto': 'https' } });
  t.match(headers['set-cookie'][0], /; Secure$/);
});

t.test('a cookie with any character changed is refused', async (t) => {
  const { gateway, cookie } = await logIn(t);
  const changed = [...cookie].map(
    (c, at) => cookie.slice(0, at) + (c === '9' ? '8' : '9') + cookie.slice(at + 1),
  );
  await expectStatuses(
    t,
    gateway,
    changed.map((forged) => ['/', withCookie(forged), 401]),
  );
});

t.test(
  'a cookie is worth nothing in another realm with the same secret and users, or after it expires',
  async (t) => {
    const { gateway, cookie, time } = await logIn(t);
    await expectStatuses(t, gateway, [
      ['/other', withCookie(cookie.replace('staff', 'other')), 401],
      ['/', withCookie(cookie), 200],
    ]);
    time.now += 3_600_000;
    await expectStatuses(t, gateway, [['/', withCookie(cookie), 401]]);
  },
);

t.test('groups are looked up live, and a new password ends the session', async (t) => {
  const { gateway, cookie, change } = await logIn(t);
  await expectStatuses(t, gateway, [['/admin', withCookie(cookie), 200]]);
  await change('staff.htgroup', 'admins: bob\n');
  await expectStatuses(t, gateway, [['/admin', withCookie(cookie), 403]]);
  await change('staff.htpasswd', htpasswdOf({ alice: 'new' }));
  await expectStatuses(t, gateway, [['/', withCookie(cookie), 401]]);
});

t.test('a Basic login as someone else replaces the session', async (t) => {
  const { gateway, cookie } = await logIn(t);
  t.ok((await gateway.send('/', { ...BOB, ...withCookie(cookie) })).headers['set-cookie']);
  t.equal(gateway.upstream.seen[1].headers['x-forwarded-user'], 'bob');
  await expectStatuses(t, gateway, [['/', { login: 'bob:wrong', ...withCookie(cookie) }, 401]]);
});

t.test('a WebSocket admitted by cookie needs the same origin, port included', async (t) => {
  const { gateway, cookie } = await logIn(t);
  const upgrade = { connection: 'Upgrade', upgrade: 'websocket', host: 'app.test:8080' };
  const socket = (origin) => withCookie(cookie, { ...upgrade, ...(origin && { origin }) });
  await expectStatuses(t, gateway, [
    ...[undefined, 'null', 'http://app.test:8081', 'http://app.test', 'http://x.app.test:8080'].map(
      (origin) => ['/', socket(origin), 403],
    ),
    ['/', socket('http://app.test:8080'), 200],
    ['/', withCookie(cookie, { connection: 'Upgrade', upgrade: 'h2c' }), 200],
  ]);
});

for (const login of ['basic', 'form']) {
  t.test(`with ${login} logins, a cookie carries no unchecked Basic name to the app`, async (t) => {
    const gateway = await startGateway(t, {
      config: {
        realms: { staff: { ...realm, session: { login } } },
        routes: [{ path: '/raw', authorization: 'pass' }, { path: '/**' }],
        forward_auth: { listen: 0 },
      },
    });
    const [cookie] = (await gateway.send('/', BOB)).headers['set-cookie'][0].split(';');
    const wrong = basic('alice:wrong');
    const check = { 'x-forwarded-method': 'GET', 'x-forwarded-host': 'a.test', 'x-forwarded-uri': '/raw' };
    for (const [authorization, user] of [
      [wrong],
      [wrong.replace(/=+$/, '')],
      [wrong.replace(' ', '\t')],
      [`Bearer app, ${wrong}`],
      [basic('alice:alice-pw'), 'alice'],
      [basic('bob:old'), 'bob'],
      ['Bearer app', 'bob'],
    ]) {
      const status = user ? 200 : 401;
      await expectStatuses(t, gateway, [['/raw', withCookie(cookie, { authorization }), status]]);
      if (user) t.has(gateway.upstream.seen.at(-1).headers, { authorization, 'x-forwarded-user': user });
      const asked = withCookie(cookie, { authorization, ...check });
      const answer = await send(gateway.urls.forwardAuth, '/check', asked);
      t.same([answer.status, answer.headers['x-forwarded-user']], [status, user]);
    }
    const elsewhere = withCookie(cookie, { authorization: wrong });
    await expectStatuses(t, gateway, [['/', elsewhere, login === 'form' ? 200 : 401]]);
  });
}

const DAY = 86_400_000;
const lasting = (lifetime) => ({ realms: { staff: { ...realm, session: { secret: SECRET, lifetime } } } });

/** alice's cookie as version 0.1.0 makes it, with an id of 16 random bytes. */
function undatedCookie(expires, id = Buffer.alloc(16, 7).toString('base64url')) {
  const sign = (purpose, text) =>
    createHmac('sha256', SECRET)
      .update(JSON.stringify([purpose, 'staff', text]))
      .digest('base64url');
  const stored = htpasswdOf({ alice: 'alice-pw' }).trim().slice('alice:'.length);
  const payload = ['YWxpY2U', expires, id, sign('seal', id + stored).slice(0, 22)].join('.');
  return `htgate.staff=${payload}.${sign('cookie', payload)}`;
}

t.test(
  'a shorter lifetime holds for the sessions that have begun, to the end of their cookies',
  async (t) => {
    const { gateway, cookie, time, change } = await logIn(t);
    await change('htgate.yaml', gateway.textOf(lasting('2s')));
    for (const [age, status] of [
      [1999, 200],
      [2000, 401],
      [3_599_000, 401],
    ]) {
      time.now = 1e12 + age;
      await expectStatuses(t, gateway, [['/', withCookie(cookie), status]]);
    }
  },
);

t.test('a longer lifetime prolongs no session', async (t) => {
  const { gateway, cookie, time, change } = await logIn(t);
  await change('htgate.yaml', gateway.textOf(lasting('30d')));
  await expectStatuses(t, gateway, [['/', withCookie(cookie), 200]]);
  time.now += 3_600_000;
  await expectStatuses(t, gateway, [['/', withCookie(cookie), 401]]);
});

t.test(
  'a cookie of version 0.1.0 admits until it expires, unless it was made under a longer lifetime',
  async (t) => {
    const time = { now: 0 };
    const start = (lifetime) => startGateway(t, { config: lasting(lifetime), clock: () => time.now });
    const [unchanged, shortened] = [await start('30d'), await start('2s')];
    // Made by a replica whose clock is ahead.
    const cookie = withCookie(undatedCookie(30 * DAY + 3000));
    for (const [now, status] of [
      [0, 200],
      [30 * DAY + 2999, 200],
      [30 * DAY + 3000, 401],
    ]) {
      time.now = now;
      await expectStatuses(t, unchanged, [['/', cookie, status]]);
      await expectStatuses(t, shortened, [['/', cookie, 401]]);
    }
  },
);

t.test('a new cookie is one that version 0.1.0 accepts', async (t) => {
  const { cookie } = await logIn(t);
  const id = cookie.split('.').at(-3);
  t.match(id, /^[\w-]{22}$/);
  t.equal(cookie, undatedCookie(1e12 + 3_600_000, id));
});

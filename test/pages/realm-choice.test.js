import t from 'tap';
import { ALICE } from '#rig/expect';
import { cookiesOf, FORM_REALM, navigation, startSite } from '#rig/site';

const site = await startSite(t, {
  config: {
    realms: Object.fromEntries(
      ['a', 'b', 'root', 'office', 'intranet', 'unused'].map((name) => [name, FORM_REALM]),
    ),
    routes: [
      { path: '/a/**', realm: 'a' },
      { path: '/b/**', realm: 'b' },
      { path: '/office/**', realm: 'office', require: { all: [{ ip: '127.0.0.2' }, 'valid-user'] } },
      { path: '/**', host: 'intranet.test', realm: 'intranet' },
      { path: '/**', realm: 'root' },
    ],
  },
});

async function realmOf(query, options) {
  const { status, text } = await site.send(`/.htgate/whoami${query}`, { ...ALICE, ...options });
  return status === 200 ? JSON.parse(text).realm : status;
}

t.test('whoami gives name and groups, or the challenge', async (t) => {
  t.same(JSON.parse((await site.send('/.htgate/whoami', ALICE)).text), {
    name: 'alice',
    groups: ['admins'],
    realm: 'root',
  });
  t.match(await site.send('/.htgate/whoami'), { status: 401, headers: { 'www-authenticate': /^Basic/ } });
  t.equal(await realmOf('', { login: 'alice:wrong' }), 401);
  t.same(site.upstream.seen, []);
});

t.test(
  'the realm is the one named, or that of the return address, the referring page or the session',
  async (t) => {
    const { location } = (await site.send('/b/x', navigation())).headers;
    t.equal(location, '/.htgate/login?realm=b&next=%2Fb%2Fx');
    const session = cookiesOf(await site.post(location, { username: 'alice', password: 'alice-pw' }));
    t.equal(await realmOf('?realm=a&next=/b/'), 'a');
    t.equal(await realmOf('?next=/a/', session), 'a');
    t.equal(await realmOf('', { headers: { ...session.headers, referer: `${site.url}/a/x` } }), 'a');
    t.equal(await realmOf('', session), 'b');
  },
);

t.test('no page checks passwords for a realm that the routes keep from this client', async (t) => {
  for (const realm of ['office', 'intranet', 'unused', 'none']) {
    t.equal(await realmOf(`?realm=${realm}`), 404, realm);
    t.equal(
      (await site.post(`/.htgate/login?realm=${realm}`, { username: 'alice', password: 'alice-pw' })).status,
      404,
    );
  }
  t.equal(await realmOf('?realm=office', { from: '127.0.0.2' }), 'office');
  t.equal(await realmOf('', { headers: { host: 'intranet.test' } }), 'intranet');
});

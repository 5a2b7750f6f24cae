import t from 'tap';
import { ALICE, expectStatuses } from '#rig/expect';
import { cookiesOf, FILES, startSite } from '#rig/site';

const start = (t, domain) =>
  startSite(t, { config: { realms: { staff: { ...FILES, session: { domain } } } } });

t.test('the cookie is for the whole domain on its hosts, and for the host alone elsewhere', async (t) => {
  const site = await start(t, '.Example.com');
  for (const [host, domain] of [
    ['example.com', 'example.com'],
    ['a.b.example.com:8443', 'example.com'],
    ['badexample.com', undefined],
    ['127.0.0.1', undefined],
  ]) {
    const { headers } = await site.send('/', { ...ALICE, headers: { host } });
    t.equal(/Domain=(.*)/.exec(headers['set-cookie'][0])?.[1], domain, host);
  }
});

t.test("logout ends and removes both the domain's cookie and an older one of the host", async (t) => {
  const site = await start(t, 'example.com');
  const logins = [await site.send('/', ALICE), await site.send('/', ALICE)];
  const headers = { ...cookiesOf(...logins).headers, host: 'a.example.com', origin: 'http://a.example.com' };
  const removals = (await site.post('/.htgate/logout', {}, { headers })).headers['set-cookie'];
  t.match(removals, [/Max-Age=0(?!.*Domain)/, /Max-Age=0.*Domain=example.com$/]);
  await expectStatuses(
    t,
    site,
    logins.map((login) => ['/', cookiesOf(login), 401]),
  );
});

t.test('a domain that browsers would ignore is refused', async (t) => {
  for (const domain of [
    'localhost',
    '10.0.0.1',
    '*.example.com',
    'https://example.com',
    'example.com; Secure',
  ])
    await t.rejects(start(t, domain), { message: /is not a domain/ }, domain);
});

t.test('after a logout at another host, a browser’s remembered password is refused once', async (t) => {
  const site = await start(t, 'example.com');
  const at = (host, ...responses) => ({
    headers: {
      'user-agent': 'Mozilla/5.0',
      host,
      origin: `http://${host}`,
      ...cookiesOf(...responses).headers,
    },
  });
  const prompt = await site.send('/', at('a.example.com'));
  const logout = await site.post('/.htgate/logout', {}, at('b.example.com'));
  const withoutPassword = await site.send('/', at('a.example.com', prompt, logout));
  t.notOk(withoutPassword.headers['set-cookie'], 'the browser would answer this one by itself');
  const refusal = await site.send('/', { ...ALICE, ...at('a.example.com', prompt, logout) });
  t.match(refusal, { status: 401, headers: { 'www-authenticate': /^Basic/ } });
  await expectStatuses(t, site, [
    ['/', { ...ALICE, ...at('a.example.com', refusal, logout) }, 200],
    [
      '/',
      { ...ALICE, headers: { ...at('a.example.com', prompt, logout).headers, 'user-agent': 'curl' } },
      200,
    ],
  ]);
});

import t from 'tap';
import { Http1Request } from '#dist/http/http1-request';
import { readForm } from '#dist/pages/form';
import { send, sendRaw } from '#rig/client';
import { ALICE, expectStatuses } from '#rig/expect';
import { startUpstream } from '#rig/upstream';
import { startConsole, startSite } from '#rig/site';

const FORM = 'application/x-www-form-urlencoded';

t.test('a form that is not from this very origin changes nothing', async (t) => {
  const site = await startSite(t);
  const alice = await site.logIn('alice');
  const before = site.read('staff.htpasswd');
  const fields = { username: 'bob', password: 'bob-pw', current: 'alice-pw', again: 'bob-pw' };
  for (const page of ['login', 'logout', 'logout?forget=1', 'account']) {
    for (const headers of [
      { origin: 'http://other.test' },
      { origin: site.upstream.url },
      { origin: 'null' },
      { origin: undefined },
      { 'sec-fetch-site': 'same-site' },
      { 'sec-fetch-site': 'cross-site' },
      { origin: 'http://other.test', 'x-forwarded-host': 'other.test' },
    ]) {
      const response = await site.post(`/.htgate/${page}`, fields, {
        headers: { ...alice.headers, ...headers },
      });
      t.same(
        [response.status, response.headers['set-cookie']],
        [403, undefined],
        `${page} ${JSON.stringify(headers)}`,
      );
    }
  }
  t.equal(site.read('staff.htpasswd'), before);
  t.same(site.upstream.seen, []);
  await expectStatuses(t, site, [['/', alice, 200]]);
  t.ok(await site.logged({ decision: 'refuse', reason: 'foreign-origin' }));
});

t.test('other paths, methods and bodies are refused, and never forwarded', async (t) => {
  const site = await startSite(t);
  const post = (headers, body) => ({
    method: 'POST',
    body,
    headers: { origin: site.url, 'content-type': FORM, ...headers },
  });
  await expectStatuses(t, site, [
    ['/.htgate/', ALICE, 404],
    ['/.htgate/constructor', ALICE, 404],
    ['PUT /.htgate/login', ALICE, 405],
    ['POST /.htgate/whoami', ALICE, 405],
    ['/.htgate/login', post({ 'content-type': 'application/json' }, '{}'), 415],
  ]);
  for (const framing of [{}, { 'transfer-encoding': 'chunked' }])
    t.equal((await site.send('/.htgate/login', post(framing, 'a'.repeat(17_000)))).status, 413);
  const waiting = post({ expect: '100-continue' }, 'username=bob&password=bob-pw');
  t.equal((await site.send('/.htgate/login', waiting)).status, 303);
  t.same(site.upstream.seen, []);
});

t.test('a form that stands still is given up', async (t) => {
  const { url } = await startUpstream(t, async (request, response) => {
    const form = await readForm(new Http1Request(response), {
      bytes: 100,
      time: request.url === '/slow' ? 1 : 60_000,
    });
    response.setHeader('connection', 'close').end(String(form));
  });
  const head = `POST /slow HTTP/1.1\r\nHost: a\r\nContent-Type: ${FORM}\r\nContent-Length: 9\r\n\r\n`;
  t.match(await sendRaw(url, `${head}a=`), /too-slow$/);
  t.equal(
    (await send(url, '/', { method: 'POST', body: 'a=b', headers: { 'content-type': FORM } })).text,
    'a=b',
  );
});

t.test('the log names the user of each page that has proven one', async (t) => {
  const site = await startConsole(t);
  const bob = await site.logIn('bob');
  for (const page of ['whoami', 'account', 'login']) await site.send(`/.htgate/${page}`, bob);
  await site.change('/user?name=bob', 'lock-user');
  for (const [method, path, user] of [
    ['POST', '/.htgate/login', 'bob'],
    ['GET', '/.htgate/login', 'bob'],
    ['GET', '/.htgate/whoami', 'bob'],
    ['GET', '/.htgate/account', 'bob'],
    ['POST', '/user', 'alice'],
    ['GET', '/user', 'alice'],
  ])
    t.has(await site.logged({ decision: 'own', method, path }), { user, realm: 'staff' }, path);
});

import t from 'tap';
import { BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { cookiesOf, FILES, FORM_REALM, navigation, startSite, wordsOf } from './site.js';

const PAGE = '/.htgate/account';
const FRESH = 'a nëw: password';
const fields = (current, password = FRESH, again = password) => ({ current, password, again });

t.test('a new password holds at once, and ends every session but a new one for this browser', async (t) => {
  const site = await startSite(t);
  const [here, elsewhere] = [await site.logIn('bob'), await site.logIn('bob')];
  const done = await site.post(PAGE, { ...fields('bob-pw'), username: 'alice' }, here);
  await expectStatuses(t, site, [
    ['/', BOB, 401],
    ['/', here, 401],
    ['/', elsewhere, 401],
    ['/', cookiesOf(done), 200],
    ['/', { login: `bob:${FRESH}` }, 200],
  ]);
  t.match(site.read('staff.htpasswd'), /^alice:\{SHA\}.*\nbob:\$2y\$10\$.{53}\n$/);
  t.ok(await site.logged({ msg: 'changed own password', user: 'bob' }));
  t.notMatch(JSON.stringify(site.logs), /bob-pw|nëw|\$2y\$/);
});

t.test('it works with Basic alone, and just after a rehash', async (t) => {
  const site = await startSite(t, {
    config: { realms: { staff: { ...FILES, account: true, rehash: true } } },
  });
  t.match(wordsOf(await site.post(PAGE, fields('bob-pw'), BOB)), 'Your browser will now ask for the new one');
  await expectStatuses(t, site, [
    ['/', BOB, 401],
    ['/', { login: `bob:${FRESH}` }, 200],
  ]);
});

t.test('a form that is at fault says why, and changes nothing', async (t) => {
  const site = await startSite(t, { files: { 'staff.htpasswd': htpasswdOf({ bob: 'bob-password' }) } });
  const bob = await site.logIn('bob', 'bob-password');
  const before = site.read('staff.htpasswd');
  for (const [form, status, words] of [
    [fields('wrong'), 403, 'The current password is wrong'],
    [fields('bob-password', FRESH, 'another one'), 400, 'differ'],
    [fields('bob-password', 'short'), 400, 'at least 8'],
    [fields('bob-password', 'bob-password'), 400, 'the same'],
    [fields('bob-password', 'a'.repeat(73)), 400, '72 bytes'],
    [fields('bob-password', 'with a\nline break'), 400, 'line break'],
    [{}, 400, 'differ'],
  ]) {
    const response = await site.post(PAGE, form, bob);
    t.match([response.status, wordsOf(response)], [status, words], words);
  }
  t.equal(site.read('staff.htpasswd'), before);
  t.ok(await site.logged({ decision: 'refuse', reason: 'wrong-password', user: 'bob', path: PAGE }));
});

t.test('a stolen cookie gives no more guesses than the throttle allows', async (t) => {
  const site = await startSite(t, { config: { throttle: { failures: 2 } } });
  const bob = await site.logIn('bob');
  const statuses = [];
  for (const guess of ['one', 'two', 'bob-pw'])
    statuses.push((await site.post(PAGE, fields(guess), bob)).status);
  t.same(statuses, [403, 403, 429]);
});

t.test('a user who is not in a file is told so, and not where', async (t) => {
  const users = { dave: htpasswdOf({ dave: 'dave-pw' }).trim().slice('dave:'.length) };
  const site = await startSite(t, { config: { realms: { staff: { ...FORM_REALM, users } } } });
  const dave = await site.logIn('dave');
  const page = await site.send(PAGE, navigation(dave));
  t.match(wordsOf(page), 'cannot be changed here');
  t.notMatch(page.text, /<form|htgate\.yaml/);
  t.equal((await site.post(PAGE, fields('dave-pw'), dave)).status, 409);
});

t.test('the page needs a login, and `account` on the realm', async (t) => {
  const site = await startSite(t);
  t.equal((await site.send(PAGE, navigation())).headers.location, '/.htgate/login?next=%2F.htgate%2Faccount');
  await expectStatuses(t, site, [[PAGE, {}, 401]]);
  await expectStatuses(t, await startSite(t, { config: { realms: { staff: FILES } } }), [[PAGE, BOB, 404]]);
});

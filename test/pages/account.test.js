import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import t from 'tap';
import { lockFile } from '#dist/files/lock';
import { HashPool } from '#dist/auth/hash-pool';
import { BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { until } from '#rig/until';
import { cookiesOf, FILES, FORM_REALM, navigation, startConsole, startSite, wordsOf } from '#rig/site';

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

t.test('showing the page opens no user file, as a change does', async (t) => {
  const site = await startSite(t);
  const bob = await site.logIn('bob');
  const { open } = fs;
  const opened = t.capture(fs, 'open', open);
  syncBuiltinESMExports();
  t.teardown(() => (Object.assign(fs, { open }), syncBuiltinESMExports()));
  const reads = () => opened().filter(({ args }) => String(args[0]).endsWith('staff.htpasswd')).length;
  t.match((await site.send(PAGE, navigation(bob))).text, '<form');
  t.equal(reads(), 0);
  await site.post(PAGE, fields('bob-pw'), bob);
  t.ok(reads() > 0);
});

/** Posts a change for each name while the file is locked, until `refused` of them have been answered. */
async function changeAtOnce(t, names, refused) {
  const users = Object.fromEntries(names.map((name) => [name, 'old-pw']));
  const site = await startSite(t, { files: { 'staff.htpasswd': htpasswdOf(users) } });
  const hashed = t.capture(HashPool.prototype, 'make', async () => htpasswdOf({ a: FRESH }).trim().slice(2));
  const lock = await lockFile(await fs.realpath(join(site.folder, 'staff.htpasswd')));
  const statuses = [];
  const posts = names.map(async (name) => {
    statuses.push((await site.post(PAGE, fields('old-pw'), { login: `${name}:old-pw` })).status);
  });
  await until('the surplus is refused', () => statuses.length >= refused).finally(() => lock.release());
  await Promise.all(posts);
  return { statuses, hashes: hashed().length };
}

t.test('a user has one change under way at a time', async (t) => {
  t.same(await changeAtOnce(t, Array(4).fill('bob'), 3), { statuses: [409, 409, 409, 200], hashes: 1 });
});

t.test('only so many changes run or wait', async (t) => {
  const names = Array.from({ length: 20 }, (_, index) => `user${index}`);
  t.same(await changeAtOnce(t, names, 2), { statuses: [503, 503, ...Array(18).fill(200)], hashes: 18 });
});

t.test('a full hash queue gives 503, here and in the console, and changes nothing', async (t) => {
  const site = await startConsole(t);
  const before = site.read('staff.htpasswd');
  t.capture(HashPool.prototype, 'make', () => Promise.reject(new Error('the hash queue is full')));
  t.equal((await site.post(PAGE, fields('bob-pw'), BOB)).status, 503);
  t.equal((await site.change('/user?name=bob', 'generate-password')).status, 503);
  t.equal(site.read('staff.htpasswd'), before);
});

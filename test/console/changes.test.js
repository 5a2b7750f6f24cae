import t from 'tap';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { CONSOLE, FILES, MARKUP, postForm, startConsole, wordsOf } from '#rig/site';

const secretOn = ({ text }) => /class="secret">(\w+)</.exec(text)?.[1];

t.test('each change to a user is in force when it is reported, and is logged with its admin', async (t) => {
  const site = await startConsole(t);
  const as = (login) => ({ login });
  await site.change('/users', 'add-user', { name: 'carol', password: 'first-pw', groups: 'admins, editors' });
  await expectStatuses(t, site, [['/admin/', as('carol:first-pw'), 200]]);
  await site.change('/user?name=carol', 'set-password', { password: 'second-pw' });
  await expectStatuses(t, site, [
    ['/', as('carol:first-pw'), 401],
    ['/', as('carol:second-pw'), 200],
  ]);
  const password = secretOn(await site.change('/user?name=carol', 'generate-password'));
  await site.change('/user?name=carol', 'rename-user', { to: 'dave' });
  await expectStatuses(t, site, [
    ['/', as(`carol:${password}`), 401],
    ['/admin/', as(`dave:${password}`), 200],
  ]);
  for (const [change, status] of [
    ['lock-user', 401],
    ['unlock-user', 200],
    ['remove-user', 401],
  ]) {
    await site.change('/user?name=dave', change);
    await expectStatuses(t, site, [['/', as(`dave:${password}`), status]]);
  }
  t.notMatch(site.read('staff.htgroup'), /carol|dave/);
  t.same(
    site.logs
      .filter(({ admin, realm }) => admin === 'alice' && realm === 'staff')
      .map(({ change }) => change),
    [
      'add-user',
      'set-password',
      'generate-password',
      'rename-user',
      'lock-user',
      'unlock-user',
      'remove-user',
    ],
  );
  t.notMatch(JSON.stringify(site.logs), new RegExp(`first-pw|second-pw|${password}`));
});

t.test('groups are added, filled, emptied, renamed and removed', async (t) => {
  const site = await startConsole(t);
  for (const [target, change, fields, groups] of [
    ['/groups', 'add-group', { name: 'ops' }, []],
    ['/group?name=ops', 'add-member', { user: 'bob' }, ['ops']],
    ['/group?name=ops', 'rename-group', { to: 'night shift' }, ['night shift']],
    ['/user?name=bob', 'add-member', { group: 'admins' }, ['admins', 'night shift']],
    ['/group?name=admins', 'remove-member', { user: 'bob' }, ['night shift']],
    ['/group?name=night+shift', 'remove-group', {}, []],
  ]) {
    t.equal((await site.change(target, change, fields)).status, 200, change);
    t.same(JSON.parse((await site.send('/.htgate/whoami', BOB)).text).groups, groups);
  }
});

t.test('a generated password is shown once, to the admin who asked, and for a minute', async (t) => {
  const time = { now: 1e12 };
  const site = await startConsole(t, {
    files: { 'staff.htgroup': 'admins: alice bob\n' },
    clock: () => time.now,
  });
  const add = async (name) =>
    (await postForm(site.urls.console, '/users', { change: 'add-user', name }, ALICE)).headers.location;
  const [first, second] = [await add('carol'), await add('dave')];
  t.notOk(secretOn(await site.show(first, BOB)));
  t.ok(secretOn(await site.show(first)));
  t.notOk(secretOn(await site.show(first)));
  time.now += 60_000;
  t.notOk(secretOn(await site.show(second)));
});

t.test('a change that cannot be made says why, and writes nothing', async (t) => {
  const site = await startConsole(t);
  const files = () => site.read('staff.htpasswd') + site.read('staff.htgroup');
  const before = files();
  for (const [target, change, fields, status, words] of [
    ['/users', 'add-user', { name: 'bob' }, 409, 'exists already'],
    ['/users', 'add-user', { name: 'a\nroot' }, 400, 'line break'],
    ['/users', 'add-user', { name: 'carol', groups: 'a:b' }, 400, 'colon'],
    ['/user?name=bob', 'set-password', {}, 400, 'empty'],
    ['/user?name=nobody', 'lock-user', {}, 404, 'no user "nobody"'],
    ['/group?name=admins', 'add-member', { user: 'nobody' }, 404, 'no user "nobody"'],
  ]) {
    const response = await site.change(target, change, fields);
    t.match([response.status, wordsOf(response)], [status, words], words);
  }
  t.equal(files(), before);
  t.notOk(site.logs.find(({ admin }) => admin));
});

t.test('another realm is edited by itself, and one that is read-only says so', async (t) => {
  const realms = {
    staff: FILES,
    guests: { htpasswd: 'guests.htpasswd' },
    fixed: { users: { dave: '{PLAIN}pw' } },
  };
  const config = {
    realms,
    routes: [{ path: '/**', realm: 'guests' }],
    console: { ...CONSOLE, realm: 'staff' },
  };
  const site = await startConsole(t, {
    config,
    files: { 'guests.htpasswd': htpasswdOf({ alice: 'guest' }) },
  });
  t.match(
    wordsOf(await site.change('/user?realm=guests&name=alice', 'remove-user')),
    'You removed the user "alice". Search There are no users',
  );
  t.equal(site.read('guests.htpasswd'), '');
  for (const target of ['/users?realm=fixed', '/user?realm=fixed&name=dave', '/groups?realm=guests']) {
    const page = await site.show(target);
    t.match(wordsOf(page), 'Read-only.', target);
    t.notMatch(page.text, 'name="change"');
  }
  t.equal((await site.change('/user?realm=fixed&name=dave', 'lock-user')).status, 409);
});

t.test('a change that breaks one of the config’s tests comes with a warning', async (t) => {
  const site = await startConsole(t, {
    config: { tests: [{ request: 'GET /', user: 'bob', expect: 'allow' }] },
  });
  t.match(
    wordsOf(await site.change('/user?name=bob', 'lock-user')),
    /htgate\.yaml:\d+.*will not reload its config or start again/,
  );
});

t.test('names with markup, quotes, template tags or dots stay text, and can be managed', async (t) => {
  const site = await startConsole(t);
  for (const name of [MARKUP, '"><img x=\'', '<%= 6 * 7 %>', '..', 'a&name=bob#']) {
    const own = `/user?${new URLSearchParams({ name })}`;
    const pages = [await site.change('/users', 'add-user', { name, password: 'pw', groups: name })];
    await site.send('/admin/', { login: `${name}:pw` });
    const query = new URLSearchParams({ name, q: name, user: name, url: '/' });
    for (const path of ['/users', '/groups', '/group', '/explain', '/activity'])
      pages.push(await site.show(`${path}?${query}`));
    pages.push(await site.show('/routes'));
    for (const page of pages)
      t.same(
        [page.status, wordsOf(page).includes(name), page.text.includes('<img')],
        [200, true, false],
        name,
      );
    await site.change(own, 'remove-user');
    t.equal((await site.show(own)).status, 404);
  }
});

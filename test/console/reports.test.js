import t from 'tap';
import { BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { startConsole, wordsOf } from '#rig/site';
import { startTeam } from '#rig/team';

const BOBS = '/user?name=bob';
const SITE = { site: 'https://app.example.com' };
const explainLinks = ({ text }) =>
  Array.from(text.matchAll(/href="(\/explain\?[^"]*url=[^"]*)"/g), ([, link]) =>
    link.replaceAll('&amp;', '&'),
  );

t.test('a refusal shows its host and route, and links to an explanation of that very request', async (t) => {
  const routes = [
    { path: '/**', host: 'wiki.test', require: { groups: 'admins' } },
    { path: '/**', require: 'valid-user' },
  ];
  const site = await startConsole(t, { config: { routes } });
  await site.send('/a%20b', { ...BOB, headers: { host: 'wiki.test' } });
  await site.send('/other', { login: 'alice:wrong' });
  await site.show('/users', BOB);
  t.equal(explainLinks(await site.show('/activity')).length, 2, 'but not a refusal by the console');

  const page = await site.show('/activity?user=bob');
  t.match(wordsOf(page), /403 requirement GET wiki\.test\/a%20b wiki\.test \/\*\* 127\.0\.0\.1 bob Explain/);
  t.notMatch(wordsOf(page), '/other');
  const explained = wordsOf(await site.show(explainLinks(page)[0]));
  t.match(explained, /Refused with 403: .* On wiki\.test, from 127\.0\.0\.1, as bob/);
  t.notMatch(explained, 'Assumed');
  t.match(
    wordsOf(await site.show('/explain?url=/a&user=bob')),
    /Allowed: .* Assumed: the host localhost and the address 203\.0\.113\.1\. .* on wiki\.test: 403/,
  );
});

t.test('Explain shows the blocks that a request would meet, and no others', async (t) => {
  const site = await startConsole(t, { config: { throttle: { failures: 1 } } });
  await expectStatuses(t, site, [
    ['/', { login: 'bob:wrong' }, 401],
    ['/', BOB, 429],
  ]);
  for (const [query, blocked] of [
    ['user=bob', true],
    ['user=bob&ip=127.0.0.1', true],
    ['user=bob&ip=10.0.0.1', false],
    ['user=alice', false],
  ]) {
    const words = wordsOf(await site.show(`/explain?url=/&${query}`));
    t.equal(/Throttled for .* from 127\.0\.0\.1 gets 429/.test(words), blocked, query);
  }
});

t.test('an invitation is shown as open only while its link works', async (t) => {
  const site = await startTeam(t);
  const rename = { to: 'renamed' };
  for (const [name, change, fields, words] of [
    ['carol', 'uninvite-user', {}, 'You withdrew the invitation of "carol"'],
    ['dave', 'rename-user', rename, 'has ended. Make a new one'],
    ['erin', 'set-expiry', { expires: '2001-01-01' }, /has passed, .* Does not work while/],
  ]) {
    const invited = await site.change('/users', 'invite-user', { name, ...SITE });
    const [link] = /\/\.htgate\/invite\?\S+/.exec(wordsOf(invited));
    t.match([(await site.send(link)).status, wordsOf(invited)], [200, 'Open until']);
    const after = wordsOf(await site.change(`/user?name=${name}`, change, fields));
    t.match([(await site.send(link)).status, after], [403, words], change);
    t.notMatch(after, /Open until| invited /, change);
  }
  const brief = await site.change('/users', 'invite-user', { name: 'fred', expires: '6m', ...SITE });
  t.match(
    wordsOf(brief),
    /6m counts minutes, not months\. For months, write 180d\..* Open until (.{20}) .* Expires \1/,
  );
});

t.test('a change that changes nothing is neither reported nor logged as made', async (t) => {
  const site = await startTeam(t);
  for (const [target, change, fields] of [
    [BOBS, 'unlock-user'],
    [BOBS, 'lift-expiry'],
    [BOBS, 'uninvite-user'],
    [BOBS, 'reset-factor', { current: 'alice-pw' }],
    ['/group?name=admins', 'add-member', { user: 'alice' }],
    ['/group?name=admins', 'rename-group', { to: 'admins' }],
  ])
    t.match(wordsOf(await site.change(target, change, fields)), 'Nothing was changed', change);
  t.notMatch(JSON.stringify(site.logs), 'console: ');
});

t.test('a refused form keeps what was typed but for passwords, and its error names no flag', async (t) => {
  const site = await startTeam(t, { files: { 'staff.htgroup': 'admins: alice ghost\ncrew: bob\n' } });
  for (const [target, change, kept, secrets] of [
    ['/users', 'add-user', { name: 'a:b', groups: 'g1', expires: '3d' }, { password: 'hush-hush' }],
    ['/users', 'invite-user', { name: 'a:b', groups: 'g1', expires: '3d', ...SITE }],
    [BOBS, 'rename-user', { to: 'ghost' }],
    [BOBS, 'add-member', { group: 'a:b' }],
    [BOBS, 'set-expiry', { expires: 'soon' }],
    [BOBS, 'add-token', { label: 'ci', expires: '3d' }, { current: 'hush-hush' }],
    [BOBS, 'set-password', {}, { password: `htgate_${'0'.repeat(48)}` }],
    ['/groups', 'add-group', { name: 'new', user: 'nobody' }],
    ['/group?name=crew', 'add-member', { user: 'nobody' }],
    ['/group?name=crew', 'rename-group', { to: 'a:b' }],
  ]) {
    const page = await site.change(target, change, { ...kept, ...secrets });
    t.match(wordsOf(page), 'That was not done', change);
    t.notMatch(wordsOf(page), /--[a-z]/, change);
    for (const [name, value] of Object.entries(kept))
      t.match(
        page.text,
        new RegExp(`<input[^>]* name="${name}"[^>]* value="${value}"`),
        `${change}: ${name}`,
      );
    for (const secret of Object.values(secrets ?? {})) t.notMatch(page.text, secret, change);
  }
});

t.test('a search puts the name that was typed first, then those that start with it', async (t) => {
  const names = [...Array.from({ length: 5000 }, (_, index) => `ashlee${index}`), 'leena', 'Lee'];
  const site = await startConsole(t, {
    files: {
      'staff.htpasswd': htpasswdOf({
        alice: 'alice-pw',
        ...Object.fromEntries(names.map((name) => [name, 'pw'])),
      }),
      'staff.htgroup': `admins: alice\ncrew: ${names.join(' ')}\n${names.map((name) => `${name}:\n`).join('')}`,
    },
  });
  for (const target of ['/users?q=lee', '/group?name=crew&q=lee', '/groups?q=lee'])
    t.match(
      wordsOf(await site.show(target)),
      /^(?:(?!ashlee|leena).)* Lee .*leena .*ashlee0 .* of 5,002/,
      target,
    );
});

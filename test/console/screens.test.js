import t from 'tap';
import { BOB, expectStatuses } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { startConsole, wordsOf } from '#rig/site';

t.test('users and members are searched and paged', async (t) => {
  const names = Array.from({ length: 10_000 }, (_, index) => `user${index}`);
  const site = await startConsole(t, {
    files: {
      'staff.htpasswd': htpasswdOf({
        alice: 'alice-pw',
        ...Object.fromEntries(names.map((name) => [name, 'pw'])),
      }),
      'staff.htgroup': `admins: alice\ncrew: ${names.slice(0, 120).join(' ')}\n`,
    },
  });
  for (const [target, rows, words] of [
    ['/users', 50, '1–50 of more than 10,000 Next'],
    ['/users?page=2', 50, '51–100 of 10,001 Previous Next'],
    ['/users?page=999', 1, /user9999 .* 10,001–10,001 of 10,001 Previous Add/],
    ['/users?page=-x', 50, '1–50 of'],
    ['/users?q=USER499', 11, 'user4990'],
    ['/users?q=crew&page=3', 20, '101–120 of 120'],
    ['/users?q=nobody', 0, 'No user matches'],
    ['/group?name=CREW&page=3', 20, '101–120 of 120'],
  ]) {
    const page = await site.show(target);
    t.match([page.text.split('href="/user?').length - 1, wordsOf(page)], [rows, words], target);
    t.notMatch(page.text, '{SHA}');
  }
  t.match((await site.show('/users?q=crew')).text, 'href="/users?q=crew&amp;page=2"');
});

t.test('the route table says who may reach what, and a request is explained', async (t) => {
  const site = await startConsole(t);
  for (const [target, words] of [
    ['/routes', /\/admin\/\*\* htgate.yaml:\d+ groups: admins 1 of 2 alice\. \/\*\* .* valid-user 2 of 2/],
    ['/routes?user=bob', /groups: admins No .* valid-user Yes/],
    ['/routes?user=nobody', 'no such user'],
    ['/explain?url=/admin/x&user=bob', /Refused with 403: .* fails groups: admins/],
    [
      '/explain?url=/x&user=bob&method=put',
      /Allowed: .* Passed over \/admin\/\*\* .* PUT \/x .* X-Forwarded-User: bob/,
    ],
    ['/explain?url=/ADMIN&user=bob', /readings: plain on \/\*\* would admit/],
    ['/explain?url=/a/../b', 'Refused with 400'],
    ['/explain?url=/a&ip=here', 'not an address'],
  ])
    t.match(wordsOf(await site.show(target)), words, target);
  t.same(site.upstream.seen, []);
});

t.test('blocks and refusals show a name only if it is a user’s, and a block can be lifted', async (t) => {
  const site = await startConsole(t, { config: { throttle: { failures: 1 } } });
  for (const login of ['bob:wrong', 'mistyped-password:x']) await site.send('/private?token=hush', { login });
  await expectStatuses(t, site, [['/', BOB, 429]]);
  const page = await site.show('/activity');
  t.match(
    wordsOf(page),
    /127\.0\.0\.1 An unknown name staff .* 401 wrong-password GET 127\.0\.0\.1\/private \/\*\* 127\.0\.0\.1 bob/,
  );

  const blocks = [...page.text.matchAll(/name="block" value="([^"]+)"/g)].map(([, block]) => block);
  const pages = [page];
  for (const block of blocks) pages.push(await site.change('/activity', 'unblock', { block }));
  t.match(wordsOf(pages.at(-1)), 'Nobody is blocked');
  t.notMatch(JSON.stringify([pages.map(({ text }) => text), site.logs]), /mistyped|hush/);
  t.ok(await site.logged({ admin: 'alice', msg: 'console: "alice" unblocked "bob" from 127.0.0.1' }));
  await expectStatuses(t, site, [['/', BOB, 200]]);
  t.equal((await site.change('/activity', 'unblock', { block: blocks[0] })).status, 404);
});

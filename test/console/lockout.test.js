import t from 'tap';
import { ALICE, BOB } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { CONSOLE, FILES, startConsole, wordsOf } from '#rig/site';

const NOT_BANNED = { all: [{ groups: 'admins' }, { not: { groups: 'banned' } }] };

async function expectRefused(t, site, cases) {
  const files = () => site.read('staff.htpasswd') + site.read('staff.htgroup');
  const before = files();
  for (const [target, change, fields] of cases) {
    const response = await site.change(target, change, fields);
    t.match([response.status, wordsOf(response)], [409, 'This would lock you out'], `${change} at ${target}`);
    t.equal(files(), before);
  }
  t.equal((await site.show('/users')).status, 200);
}

t.test(
  'no change may lock out the admin who makes it, also by way of a realm with the same files',
  async (t) => {
    const site = await startConsole(t, {
      config: {
        realms: { staff: FILES, twin: FILES },
        routes: [{ path: '/**', realm: 'staff' }],
        console: { ...CONSOLE, realm: 'staff', require: NOT_BANNED },
      },
    });
    for (const realm of ['staff', 'twin']) {
      const [user, group] = [`/user?realm=${realm}&name=alice`, `/group?realm=${realm}&name=ADMINS`];
      await expectRefused(t, site, [
        [user, 'remove-user'],
        [user, 'lock-user'],
        [user, 'rename-user', { to: 'carol' }],
        [user, 'generate-password'],
        [user, 'set-password', { password: 'typed only once' }],
        [user, 'remove-member', { group: 'admins' }],
        [user, 'add-member', { group: 'Banned' }],
        [group, 'remove-member', { user: 'alice' }],
        [group, 'rename-group', { to: 'chiefs' }],
        [group, 'remove-group'],
        [`/groups?realm=${realm}`, 'add-group', { name: 'banned', user: 'alice' }],
      ]);
    }
  },
);

t.test('nor by losing a last role, which brings the default groups', async (t) => {
  const site = await startConsole(t, {
    config: {
      realms: { staff: { htpasswd: FILES.htpasswd, roles_field: true, default_groups: 'guests' } },
      console: { ...CONSOLE, require: { not: { groups: 'guests' } } },
    },
    files: { 'staff.htpasswd': htpasswdOf({ alice: 'alice-pw' }).replace('\n', ':ops\n') },
  });
  await expectRefused(t, site, [
    ['/user?name=alice', 'remove-member', { group: 'ops' }],
    ['/group?name=ops', 'remove-group'],
  ]);
});

t.test(
  'admins may leave a group that they do not need, and set a password that they type twice',
  async (t) => {
    const site = await startConsole(t, {
      config: { console: { ...CONSOLE, require: { groups: ['admins', 'ops'] } } },
      files: { 'staff.htgroup': 'admins: alice\nops: alice\n' },
    });
    t.match(wordsOf(await site.change('/group?name=ops', 'remove-group')), 'You removed the group "ops"');
    t.equal(
      (await site.change('/user?name=alice', 'set-password', { password: 'new', again: 'neu' })).status,
      400,
    );
    await site.change('/user?name=alice', 'set-password', { password: 'new', again: 'new' });
    t.equal((await site.show('/users', { login: 'alice:new' })).status, 200);
  },
);

t.test('of two admins who remove each other at once, one is left', async (t) => {
  const site = await startConsole(t, { files: { 'staff.htgroup': 'admins: alice bob\n' } });
  await Promise.all([
    site.change('/user?name=bob', 'remove-user', {}, ALICE),
    site.change('/user?name=alice', 'remove-user', {}, BOB),
  ]);
  t.match(site.read('staff.htpasswd'), /^(?:alice|bob):.*\n$/);
});

t.test(
  'an admin whom a program vouches for cannot be hidden behind a new entry, or lose a group',
  async (t) => {
    const check =
      'process.exit(require("node:fs").readFileSync(0, "utf8") === "alice\\nalice-pw\\n" ? 0 : 1)';
    const site = await startConsole(t, {
      config: { realms: { staff: { ...FILES, command: [process.execPath, 'check.cjs'] } } },
      files: { 'staff.htpasswd': '', 'check.cjs': check },
    });
    await expectRefused(t, site, [
      ['/users', 'add-user', { name: 'alice' }],
      ['/user?name=alice', 'remove-member', { group: 'admins' }],
    ]);
    t.match(wordsOf(await site.show('/users')), 'The users of the outside program are not listed');
    t.match(
      wordsOf(await site.change('/user?name=alice', 'add-member', { group: 'ops' })),
      /You added "alice" to "ops".* Read-only/,
    );
  },
);

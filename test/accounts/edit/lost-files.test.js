import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ProfileEditor } from '#dist/accounts/edit/profile-editor';
import { addUsers } from '#dist/accounts/edit/add-users';
import { runCli } from '#rig/cli';
import { profilesOf } from '#rig/commands';
import { htpasswdOf } from '#rig/gateway';
import { makeRealm, sha, warningsOf } from '#rig/realm-files';
import { CONSOLE, FILES, startConsole, wordsOf } from '#rig/site';
import { until } from '#rig/until';

// An edit waits a second for a file that may only just have gone.
t.jobs = 8;

const hash = sha('pw');
const REALM = { htpasswd: ['users', 'more-users'], htgroup: ['groups', 'more-groups'], profiles: 'profiles' };
const SITE = {
  users: `al:${hash}\n`,
  'more-users': `al:${hash}\nbo:${hash}\n`,
  groups: 'staff: al\n',
  'more-groups': 'banned: bo\n',
  profiles: profilesOf('bo expires 2001-01-01'),
};
const REFUSAL = { code: 'bad-file', message: /Restore it from a backup.*(create it empty|init --profiles)/ };

function siteWithout(t, lost) {
  const files = Object.fromEntries(Object.entries(SITE).filter(([name]) => name !== lost));
  return makeRealm(t, files, { realm: REALM });
}

const run = ({ folder }, line) => runCli(line.split(' '), { cwd: folder });

for (const lost of Object.keys(SITE)) {
  t.test(`edits refuse while the file "${lost}" is lost, and write nothing`, async (t) => {
    const { editor, source, folder, read } = siteWithout(t, lost);
    const edits = {
      'user add': () => editor.addUser('cy', { hash }),
      'user add, with all options': () => editor.addUser('cy', { hash }, { groups: ['new'], expires: 4e12 }),
      'the check before the password prompt': () => editor.checkAddable('cy'),
      'user import': () => addUsers(source, [{ name: 'cy', hash, groups: ['new'] }]),
      'user invite': () => editor.inviteUser({ realm: 'staff', name: 'cy' }),
      'user rename': () => editor.renameUser('al', 'cy'),
      'user unlock': () => editor.unlockUser('al'),
      'user expire': () => new ProfileEditor(source).setExpiry('al', 4e12),
      'token add': () => new ProfileEditor(source).addToken('al', 'ci'),
      'group add': () => editor.addGroup('new', ['al']),
      'group add-user': () => editor.addMembers('staff', ['al']),
    };
    await Promise.all(Object.entries(edits).map(([name, edit]) => t.rejects(edit, REFUSAL, name)));
    t.same(
      Object.keys(SITE).filter((name) => name !== lost && read(name) !== SITE[name]),
      [],
    );
    t.notOk(existsSync(join(folder, lost)));
  });
}

t.test('a new password, a lock and a removal go ahead beside a lost file, and warn of it', async (t) => {
  for (const lost of ['users', 'profiles']) {
    const { editor, path } = siteWithout(t, lost);
    t.match(warningsOf(await editor.setPassword('al', { hash: sha('new') })), /Restore it/);
    t.match(warningsOf(await editor.lockUser('al')), /Restore it/);
    t.match(warningsOf(await editor.removeUser('al')), /Restore it/);
    t.notOk(existsSync(path(lost)));
  }
});

t.test('an emptied profile file counts as lost, and only init starts it anew', async (t) => {
  for (const profiles of ['', '\n', '# our profiles\n']) {
    const { source } = makeRealm(t, { ...SITE, profiles }, { realm: REALM });
    await t.rejects(new ProfileEditor(source).addToken('al', 'ci'), REFUSAL);
  }
  const site = makeRealm(t, { ...SITE, profiles: '' }, { realm: REALM });
  t.match(await run(site, 'token add al ci'), { code: 1, stderr: REFUSAL.message });
  t.equal((await run(site, 'init --profiles')).code, 0);
  t.equal((await run(site, 'token add al ci')).code, 0);
});

t.test('users who are in no user file show that a site is not new', async (t) => {
  for (const elsewhere of [{ users: { al: hash } }, { htpasswd_dir: '.' }, { command: ['/bin/false'] }]) {
    const realm = { htpasswd: 'users', htgroup: 'groups', ...elsewhere };
    const { editor } = makeRealm(t, {}, { realm });
    await t.rejects(editor.addUser('cy', { hash }, { groups: ['new'] }), REFUSAL);
    await t.rejects(editor.addGroup('new'), REFUSAL);
    await t.resolves(makeRealm(t, { users: '', groups: '' }, { realm }).editor.addGroup('new'));
  }
  const { editor } = makeRealm(t, {}, { realm: { users: { al: hash }, htpasswd: 'users' } });
  await t.resolves(editor.addUser('cy', { hash }), 'a user file has no say about the users of the config');
});

const withRealms = (t, files, realms) =>
  makeRealm(t, files, { realms, routes: [{ path: '/**', realm: 'staff' }] });

t.test("a new realm does not start a file that another realm's users depend on", async (t) => {
  const realms = {
    staff: { htpasswd: 'users', htgroup: 'groups' },
    guests: { htpasswd: 'guests', htgroup: 'groups' },
  };
  const site = withRealms(t, { users: SITE.users }, realms);
  for (const line of [`user add cy --hash ${hash} --group new`, 'group add new'])
    t.match(await run(site, `${line} --realm guests`), { code: 1, stderr: REFUSAL.message }, line);
  t.same(readdirSync(site.folder), ['htgate.yaml', 'users']);
});

for (const first of [`user add al --hash ${hash}`, 'user invite al --url https://app.test']) {
  t.test(`"${first.slice(0, 11).trim()}" makes all the files of a new site`, async (t) => {
    const site = withRealms(t, {}, { staff: REALM, same: { htpasswd: 'users', htgroup: 'own-groups' } });
    for (const line of [first, 'group add admins al', 'token add al ci'])
      t.match(await run(site, `${line} --realm staff`), { code: 0 }, line);
    t.same(readdirSync(site.folder), [...Object.keys(SITE), 'htgate.yaml', 'own-groups'].sort());
  });
}

t.test('a site that has lost all its users is known by its profiles or its record of logins', async (t) => {
  const logins = JSON.stringify({ format: 1, data: { since: 0, users: [['staff', 'bo', 1]] } });
  const realms = { staff: REALM, guests: { htpasswd: 'guests', htgroup: 'guest-groups' } };
  const keys = { realms, state_dir: '.', routes: [{ path: '/**', realm: 'staff' }] };
  for (const left of [{ profiles: SITE.profiles }, { 'logins.json': logins }]) {
    const site = makeRealm(t, left, keys);
    for (const line of [`user add cy --hash ${hash}`, 'group add new'])
      t.match(await run(site, `${line} --realm staff`), { code: 1, stderr: REFUSAL.message }, line);
    t.same(readdirSync(site.folder), ['htgate.yaml', ...Object.keys(left)]);
    t.match(await run(site, `user add cy --hash ${hash} --realm guests`), { code: 0 }, 'a new realm');
  }
});

t.test("a new realm may share a profile file that has another realm's users", async (t) => {
  const realms = {
    staff: { htpasswd: 'users', profiles: 'profiles' },
    guests: { htpasswd: 'guests', htgroup: 'groups', profiles: 'profiles' },
  };
  const site = withRealms(t, { users: SITE['more-users'], profiles: SITE.profiles }, realms);
  t.match(await run(site, `user add cy --hash ${hash} --realm guests`), { code: 0 });
});

t.test('a first user beside a group file with members is added, with a warning', async (t) => {
  const { editor } = makeRealm(t, { groups: SITE.groups }, { realm: REALM });
  t.match(warningsOf(await editor.addUser('al', { hash })), /If it was lost, restore it/);
});

t.test('a new site may get its groups before its first user', async (t) => {
  const { editor, read } = makeRealm(t, {}, { realm: REALM });
  await editor.addGroup('admins');
  await editor.addUser('al', { hash }, { groups: ['admins'] });
  t.same([read('groups'), read('profiles')], ['admins: al\n', profilesOf()]);
});

t.test('a first user who is refused leaves no file behind', async (t) => {
  const { editor, folder } = makeRealm(t, {}, { realm: REALM });
  await t.rejects(editor.addUser('a:l', { hash }), { code: 'bad-input' });
  t.same(readdirSync(folder), ['htgate.yaml']);
});

t.test('the console says that a file is missing, and makes none', async (t) => {
  const time = { skipped: 0 };
  const site = await startConsole(t, {
    clock: () => Date.now() + time.skipped,
    files: { guests: htpasswdOf({ bo: 'pw' }), bans: 'banned: bo\n', solo: htpasswdOf({ bo: 'pw' }) },
    config: {
      console: { ...CONSOLE, realm: 'staff' },
      realms: { staff: FILES, guests: { htpasswd: 'guests', htgroup: 'bans' }, solo: { htpasswd: 'solo' } },
      routes: [{ path: '/**', realm: 'guests', require: { not: { groups: 'banned' } } }],
    },
  });
  for (const name of ['bans', 'solo']) rmSync(join(site.folder, name));
  await until('the realm is unavailable', async () => {
    time.skipped += 5000;
    return (await site.send('/', { login: 'bo:pw' })).status === 503;
  });
  for (const target of ['/groups?', '/users?', '/group?name=banned&']) {
    const words = wordsOf(await site.show(`${target}realm=guests`));
    t.match(words, /bans: this does not exist. Restore it/, target);
    t.notMatch(words, /no groups here/, target);
  }
  const cy = { name: 'cy', password: 'a-password' };
  for (const [target, change, fields] of [
    ['/groups?realm=guests', 'add-group', { name: 'new' }],
    ['/users?realm=guests', 'add-user', { ...cy, groups: 'new' }],
    ['/users?realm=solo', 'add-user', cy],
  ])
    t.match(wordsOf(await site.change(target, change, fields)), /was not done.*Restore it/, target);
  t.notOk(['bans', 'solo'].some((name) => existsSync(join(site.folder, name))));
});

t.test('an admin whose own group file has just gone is told so', async (t) => {
  const site = await startConsole(t);
  rmSync(join(site.folder, 'staff.htgroup'));
  t.match(
    wordsOf(await site.change('/groups', 'add-group', { name: 'new' })),
    /htgroup: this does not exist/,
  );
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { sourceOf } from '#dist/accounts/edit/draft';
import { editFiles } from '#dist/accounts/edit/edit-files';
import { ProfileEditor } from '#dist/accounts/edit/profile-editor';
import { RealmEditor } from '#dist/accounts/edit/realm-editor';
import { openAccounts } from '#dist/accounts/open';
import { findGrant, recoveryDigest, stateOfGrant } from '#dist/accounts/profiles/grants';
import { decodeText } from '#dist/files/text';
import { runCli } from '#rig/cli';
import { makeFolder } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { makeRealm } from '#rig/realm-files';

const SECRET = { hash: '{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=' };
const LATER = Date.UTC(2099, 0, 1);

function prepare(t, profiles = 'htgate-profiles 1\n[end]\n') {
  const users = htpasswdOf({ al: 'pw', alice: 'pw', end: 'pw' });
  const folder = makeFolder(t, { users, profiles });
  const path = join(folder, 'profiles');
  const source = sourceOf({
    userFiles: [{ path: join(folder, 'users'), format: 'htpasswd' }],
    profiles: path,
  });
  return {
    path,
    source,
    users: new RealmEditor(source),
    profiles: new ProfileEditor(source),
    read: (name = 'profiles') => decodeText(readFileSync(join(folder, name))).text,
  };
}

t.test("an edit changes only that user's lines, and keeps how the file was saved", async (t) => {
  const text =
    '\ufeff# ours\r\nhtgate-profiles 1\r\nalice expires 2030-01-01 # ends\r\n\tal expires 2030-01-01\r\n[end]';
  for (const encoding of ['utf8', 'utf16le']) {
    const { path, profiles } = prepare(t, Buffer.from(text, encoding));
    await profiles.setExpiry('al', undefined);
    await profiles.setExpiry('end', LATER);
    const expected = text.replace('\tal expires 2030-01-01', 'end expires 2099-01-01T00:00:00Z');
    t.equal(readFileSync(path, encoding), expected);
  }
});

t.test(
  'a file that was cut short is never completed, and does not hold up a lock or a removal',
  async (t) => {
    const cut = 'htgate-profiles 1\nal expires 2030-01-01\n';
    const { users, profiles, read } = prepare(t, cut);
    await t.rejects(profiles.addToken('alice', 'ci'), { message: /may have been cut short/ });
    await t.rejects(users.addUser('dave', SECRET, { expires: LATER }), { code: 'bad-file' });
    await t.rejects(users.renameUser('al', 'albert'), { code: 'bad-file' });
    await users.lockUser('alice');
    await users.removeUser('end');
    t.equal(read(), cut);
    t.match(read('users'), /^al:\S+\nalice:!\S+\n$/);
  },
);

t.test('a rename carries the profile, and a name that is used again inherits none', async (t) => {
  const { source, users, profiles } = prepare(t);
  await profiles.setExpiry('alice', LATER);
  await profiles.addToken('alice', 'ci');
  await profiles.setFactor({ name: 'alice' }, 'A'.repeat(32));
  await users.renameUser('alice', 'alicia');
  await users.addUser('alice', SECRET);
  const store = await openAccounts(source, { clock: Date.now, watch: false });
  t.match(store.profileOf('alicia'), {
    expires: LATER,
    tokens: [{ label: 'ci' }],
    factor: { secret: 'A'.repeat(32) },
  });
  const { loggedOut, ...rest } = store.profileOf('alice');
  t.type(loggedOut, 'number');
  t.strictSame(rest, { expires: undefined, tokens: [], invitation: undefined, factor: undefined });
});

t.test('edits made at once all arrive, and a realm without profiles is told the line to add', async (t) => {
  const { source, profiles, read } = prepare(t, 'htgate-profiles 1\n[end]\n');
  await Promise.all(['a', 'b', 'c', 'd'].map((label) => profiles.addToken('alice', label)));
  t.equal(read().match(/^alice token/gm).length, 4);
  const bare = new ProfileEditor({ ...source, profiles: undefined });
  await t.rejects(bare.logOut('alice'), { message: /profiles: users\.profiles$/ });
});

t.test(
  'a realm does not clear the expiry of a user of another realm with the same profile file',
  async (t) => {
    const realms = { a: { htpasswd: 'a', profiles: 'profiles' }, b: { htpasswd: 'b', profiles: 'profiles' } };
    const config = JSON.stringify({ upstream: 'http://app', realms, routes: [{ path: '/**', realm: 'a' }] });
    const profiles = 'htgate-profiles 1\nal expires 2001-01-01\n[end]\n';
    const cwd = makeFolder(t, { 'htgate.yaml': config, a: htpasswdOf({ al: 'pw' }), b: '', profiles });
    for (const words of [
      ['add', 'al', '--hash', SECRET.hash, '--expires', '9d'],
      ['remove', 'al'],
    ]) {
      t.match(await runCli(['user', ...words, '--realm', 'b'], { cwd }), {
        code: 0,
        stderr: /was kept, as the realm "a"/,
      });
      t.match(readFileSync(join(cwd, 'profiles'), 'utf8'), /^al expires 2001/m);
    }
  },
);

const WITH_GROUPS = { htpasswd: 'users', htgroup: 'groups', profiles: 'profiles' };
const LIMITED = {
  users: `al:${SECRET.hash}\n`,
  groups: 'staff: al\n',
  profiles: 'htgate-profiles 1\nal expires 2099-01-01\n[end]\n',
};
const NEWCOMER = { realm: 'staff', name: 'bo', groups: ['staff'], expires: LATER };
const QUICK = { makeHash: async () => SECRET.hash };

for (const [command, run, left] of [
  ['add', (source, how) => new RealmEditor(source, how).addUser('bo', SECRET, NEWCOMER), ['al', 'bo']],
  ['invite', (source, how) => new RealmEditor(source, how).inviteUser(NEWCOMER), ['al', 'bo']],
  ['rename', (source, how) => new RealmEditor(source, how).renameUser('al', 'bo'), ['bo']],
  ['remove', (source, how) => new RealmEditor(source, how).removeUser('al'), []],
]) {
  t.test(`wherever ${command} is killed, no user lacks the expiry, and a repeat finishes it`, async (t) => {
    for (let writes = 1; ; writes++) {
      const { source, read } = makeRealm(t, LIMITED, { realm: WITH_GROUPS });
      let allowed = writes;
      let killed = false;
      const untilKilled = async (paths, plan) => {
        const result = await editFiles(paths, (draft) => {
          plan(draft);
          killed = draft.steps.splice(allowed).length > 0;
          allowed -= draft.steps.length;
        });
        if (killed) throw new Error('killed');
        return result;
      };
      await run(source, { ...QUICK, editFiles: untilKilled }).catch((error) => t.ok(killed, error.message));
      if (!killed) return t.ok(writes > 2);
      const names = (file, pattern) => read(file).match(pattern) ?? [];
      const [users, limited] = [
        () => names('users', /^\w+/gm),
        () => names('profiles', /^\w+(?= expires)/gm),
      ];
      for (const name of users()) t.ok(limited().includes(name), `${name} after write ${writes}`);
      await run(source, QUICK);
      t.same([users(), limited(), names('groups', /(?<= )\w+/g)], [left, left, left], `write ${writes}`);
    }
  });
}

t.test("a new user's invitation fits what each kind of user file stores", async (t) => {
  for (const format of ['htpasswd', 'htdigest', 'plain']) {
    const { source } = makeRealm(t, { users: '' }, { realm: { [format]: 'users', profiles: 'profiles' } });
    const { target } = await new RealmEditor(source, QUICK).inviteUser({ realm: 'staff', name: 'bo' });
    const { account } = (await openAccounts(source, { clock: Date.now, watch: false })).find('bo', '');
    const grant = findGrant([account.profile.invitation], new URLSearchParams(target).get('code'));
    t.equal(stateOfGrant(grant, account, Date.now()), 'active', format);
  }
});

const withRealms = (t, files, realms) =>
  makeRealm(t, files, { realms, routes: [{ path: '/**', realm: 'staff' }] });

t.test('the same name under another title of an htdigest file keeps its expiry', async (t) => {
  const users = ['A', 'B'].map((title) => `al:${title}:${'0'.repeat(32)}\n`).join('');
  const realm = (title) => ({ title, htdigest: 'users', profiles: 'profiles' });
  const { editor, read } = withRealms(t, { ...LIMITED, users }, { staff: realm('A'), other: realm('B') });
  await editor.removeUser('al');
  t.match(read('profiles'), /^al expires 2099/m);
});

t.test("a rename warns that it leaves another realm's profile behind", async (t) => {
  const { editor } = withRealms(t, LIMITED, {
    staff: { ...WITH_GROUPS, profiles: undefined },
    other: WITH_GROUPS,
  });
  t.match((await editor.renameUser('al', 'bo')).warnings[0].message, /the realm "other" reads this too/);
});

t.test("a profile file cannot be any realm's user or group file", async (t) => {
  for (const profiles of ['./users', 'groups', 'more']) {
    const realms = { staff: { ...WITH_GROUPS, profiles }, other: { htpasswd: 'more' } };
    t.throws(() => withRealms(t, {}, realms), { message: /need a file of their own/ }, profiles);
  }
});

t.test("a comment beside a user's expiry outlasts other changes of their profile", async (t) => {
  const { profiles, read } = prepare(t, 'htgate-profiles 1\nal expires 2099-01-01 # ask Bo first\n[end]\n');
  await profiles.logOut('al');
  t.match(read(), /\nal expires 2099-01-01 # ask Bo first\nal logout \S+\n\[end]/);
});

/** Two realms with other users and one profile file. The commands work on the realm that has `al`. */
function shareProfiles(t, lines) {
  const realms = { a: { htpasswd: 'a', profiles: 'profiles' }, b: { htpasswd: 'b', profiles: 'profiles' } };
  const config = JSON.stringify({ upstream: 'http://app', realms, routes: [{ path: '/**', realm: 'a' }] });
  const profiles = ['htgate-profiles 1', ...lines, '[end]\n'].join('\n');
  const cwd = makeFolder(t, { 'htgate.yaml': config, a: htpasswdOf({ al: 'pw' }), b: '', profiles });
  return {
    user: (words) => runCli(['user', ...words.split(' '), '--realm', 'a'], { cwd }),
    read: () => readFileSync(join(cwd, 'profiles'), 'utf8'),
  };
}

const factorLine = (name, letter) =>
  `${name} factor created=2020-01-01T00:00:00Z secret=${letter.repeat(32)}`;

t.test('the expiry and second factor that a removal has kept can be lifted by command', async (t) => {
  const { user, read } = shareProfiles(t, ['al expires 2001-01-01', factorLine('al', 'A')]);
  t.match(await user('remove al'), { code: 0, stderr: /was kept/ });
  t.match(await user('expire al never'), { code: 0 });
  t.match(await user('reset-factor al'), { code: 0 });
  t.notMatch(read(), /expires|factor/);
  t.match(await user('expire al 9d'), { code: 1 }, 'after that, the name is unknown');
});

t.test("a rename never swaps a user's second factor for one that was kept under the new name", async (t) => {
  const { user, read } = shareProfiles(t, [factorLine('al', 'A'), factorLine('bo', 'B')]);
  const before = read();
  t.match(await user('rename al bo'), { code: 1, stderr: /reset-factor/ });
  t.equal(read(), before);
  await user('reset-factor bo');
  t.match(await user('rename al bo'), { code: 0 });
  t.match(read(), factorLine('bo', 'A'));
});

t.test('a rename back to an earlier name brings no spent recovery code back', async (t) => {
  const unspent = `${factorLine('bo', 'A')} recovery=${recoveryDigest('spent')}`;
  const { user, read } = shareProfiles(t, [factorLine('al', 'A'), unspent]);
  t.match(await user('rename al bo'), { code: 0 });
  t.notMatch(read(), recoveryDigest('spent'));
});

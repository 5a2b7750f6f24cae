import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { editFiles } from '#dist/accounts/edit/edit-files';
import { PLAIN_NODE } from '#rig/cli';
import { makeFolder } from '#rig/folder';
import { makeRealm, sha, warningsOf } from '#rig/realm-files';
import { makeTimer } from '#rig/timer';
import { until } from '#rig/until';

const H = sha('x');
const ALICE = `alice:${H}\n`;
const NOBODY = 65534;
const isRoot = process.getuid() === 0;
const url = (name) => JSON.stringify(new URL(`${name}.js`, import.meta.resolve('#dist/accounts/edit/draft')));
const append = (path, line, timer) =>
  editFiles([path], (draft) => draft.write(draft.file(path).append(line)), timer);
const manyUsers = (count) => Array.from({ length: count }, (_, index) => `u${index}:${H}\n`).join('');

/** Node's arguments to run `body` with `editor` and `source` at hand, and print its result or its error. */
function script(source, body) {
  const text = `
    import { RealmEditor } from ${url('realm-editor')};
    import { rehash } from ${url('rehash')};
    const source = ${JSON.stringify(source)}, editor = new RealmEditor(source), secret = { hash: '${H}' };
    const result = await (async () => { ${body} })().catch(({ code, message }) => ({ code, message }));
    console.log(JSON.stringify(result));`;
  return ['--input-type=module', '-e', text];
}

async function inChild(source, body, setUp = ':') {
  const args = ['-c', `${setUp}; exec "$@"`, 'sh', 'env', ...PLAIN_NODE, ...script(source, body)];
  return JSON.parse((await promisify(execFile)('sh', args)).stdout);
}

/** Permissions do not hold for root, which therefore hands over to nobody once the code is loaded. */
function unprivileged({ folder, source }, body, { owned = fs.readdirSync(folder) } = {}) {
  if (isRoot) for (const name of ['.', ...owned]) fs.chownSync(join(folder, name), NOBODY, NOBODY);
  return inChild(source, `${isRoot ? `process.setgid(${NOBODY}); process.setuid(${NOBODY});` : ''} ${body}`);
}

t.test('a file is replaced whole, behind its symlink, with its mode and owner', async (t) => {
  const folder = makeFolder(t, { 'real/users': ALICE });
  const [link, real] = [join(folder, 'link'), join(folder, 'real/users')];
  fs.symlinkSync('real/users', link);
  fs.chmodSync(real, 0o604);
  if (isRoot) fs.chownSync(real, 1234, 5678);
  const { mode, uid, gid, ino } = fs.statSync(real);
  t.same(await append(link, 'b:c'), { changed: [link], created: [], warnings: [] });
  t.has(fs.statSync(real), { mode, uid, gid });
  t.not(fs.statSync(real).ino, ino);
  t.equal(fs.readlinkSync(link), 'real/users');
  t.equal(fs.readFileSync(real, 'utf8'), `${ALICE}b:c\n`);
  t.same(fs.readdirSync(join(folder, 'real')), ['users']);
});

t.test('a new file is closed to the world, also behind a symlink that led nowhere', async (t) => {
  const folder = makeFolder(t);
  fs.symlinkSync('users', join(folder, 'link'));
  t.same((await append(join(folder, 'link'), 'b:c')).created, [join(folder, 'link')]);
  t.equal(fs.statSync(join(folder, 'users')).mode & 0o137, 0);
  await t.rejects(append(join(folder, 'no/users'), 'b:c'), {
    code: 'read-only',
    message: /folder does not exist/,
  });
  await t.rejects(append(folder, 'b:c'), { code: 'bad-file', message: /folder, not a file/ });
});

t.test('a file with hard links is written in place, as it grows and as it shrinks', async (t) => {
  const { editor, path, read } = makeRealm(t, { users: ALICE, groups: '' });
  fs.linkSync(path('users'), path('twin'));
  t.match(warningsOf(await editor.addUser('bob', { hash: H })), /in place .* hard links/);
  await editor.removeUser('alice');
  t.equal(read('twin'), `bob:${H}\n`);
});

t.test(
  'in a folder that is not writable, parallel edits are locked elsewhere and written in place',
  async (t) => {
    const realm = makeRealm(t, { users: ALICE, groups: '' });
    fs.chmodSync(realm.folder, 0o555);
    const results = await Promise.all(
      [...'abcd'].map((name) => unprivileged(realm, `return editor.addUser('${name}', secret)`)),
    );
    fs.chmodSync(realm.folder, 0o700);
    for (const result of results) t.match(warningsOf(result), /in place .* folder is not writable/);
    t.same(realm.read('users').match(/^\w+/gm).sort(), ['a', 'alice', 'b', 'c', 'd']);
  },
);

t.test('a read-only file is reported beforehand, and stops the whole edit', async (t) => {
  const files = { users: ALICE, groups: 'g: alice\n', more: `bob:${H}\n${ALICE}` };
  const realm = makeRealm(t, files, { realm: { htpasswd: ['users', 'more'], htgroup: 'groups' } });
  for (const name of ['groups', 'more']) fs.chmodSync(realm.path(name), 0o444);
  const run = (body) => unprivileged(realm, `return ${body}`);
  const [why, add, remove, lock, rehashed] = await Promise.all([
    run('editor.whyReadOnly()'),
    run("editor.addUser('carol', secret, { groups: ['g'] })"),
    run("editor.removeUser('alice')"),
    run("editor.lockUser('bob')"),
    run(`rehash({ source, name: 'bob', password: Buffer.from('x'), oldHash: '${H}' })`),
  ]);
  t.same(Object.keys(why), ['groups']);
  t.match([add, lock], [{ code: 'read-only' }, { code: 'read-only' }]);
  t.match(remove, { code: 'read-only', message: /older entry .* would take over/ });
  t.match(rehashed, { kind: 'read-only', problem: { place: realm.path('more') } });
  t.same(Object.keys(files).map(realm.read), Object.values(files));
});

for (const [how, prepare] of [
  ['replaced', () => {}],
  ['written in place', (path) => fs.linkSync(path('users'), path('twin'))],
]) {
  for (const [edit, body] of [
    ['add', "editor.addUser('x'.repeat(200), secret, { groups: ['g'] })"],
    ['rename', "editor.renameUser('u0', 'x'.repeat(200))"],
  ]) {
    t.test(
      `when room runs out during ${edit}, a file that is ${how} stays whole and earlier steps are undone`,
      async (t) => {
        // Just under the 4 blocks of 512 bytes that are allowed, so that the write stops halfway.
        const files = { users: manyUsers(52), groups: 'g: u0\n' };
        const { source, read, path, folder } = makeRealm(t, files);
        prepare(path);
        const before = fs.readdirSync(folder);
        t.match(await inChild(source, `return ${body}`, 'ulimit -f 4'), {
          code: 'cannot-write',
          message: /limit on file size/,
        });
        t.same(Object.keys(files).map(read), Object.values(files));
        t.same(fs.readdirSync(folder), before);
      },
    );
  }
}

t.test('kill -9 in mid-edit leaves a whole file, and the next edits clear up', async (t) => {
  const users = manyUsers(100_000);
  const { source, editor, folder, read, path } = makeRealm(t, { users }, { realm: { htpasswd: 'users' } });
  const loop =
    "for (let n = 0; n < 1000; n++) { await editor.addUser('x', secret); await editor.removeUser('x'); }";
  const child = spawn(process.execPath, script(source, loop));
  t.teardown(() => child.kill('SIGKILL'));
  await until('it is stopped with a copy half made', async () => {
    child.kill('SIGSTOP');
    await fs.promises.readFile(path('users'));
    return fs.readdirSync(folder).some((name) => name.includes('.htgate-')) || !child.kill('SIGCONT');
  });
  child.kill('SIGKILL');
  await once(child, 'exit');
  t.ok([users, `${users}x:${H}\n`].includes(read('users')));

  fs.utimesSync(path('.users.lock'), 0, 0);
  await Promise.all([...'abcdef'].map((name) => editor.addUser(name, { hash: H })));
  t.equal(read('users').match(/^[a-f]:/gm).length, 6);
  t.same(fs.readdirSync(folder), ['htgate.yaml', 'users']);
});

t.test('a lock dated in the future does not block', async (t) => {
  const { editor, path, read } = makeRealm(t, { users: '', groups: '' });
  fs.mkdirSync(path('.users.lock'));
  fs.utimesSync(path('.users.lock'), 4e9, 4e9);
  await editor.addUser('alice', { hash: H });
  t.equal(read('users'), ALICE);
});

t.test('what a program that ignores the lock wrote meanwhile is kept', async (t) => {
  const { path, read } = makeRealm(t, { users: ALICE });
  const edit = editFiles([path('users')], (draft) => {
    fs.appendFileSync(path('users'), 'theirs:x\n');
    draft.write(draft.file(path('users')).append('ours:x'));
  });
  await t.rejects(edit, { code: 'cannot-write', message: /another program/ });
  t.equal(read('users'), `${ALICE}theirs:x\n`);
});

for (const [how, begin, finish] of [
  ['emptied', (path) => fs.writeFileSync(path, ''), (path) => fs.appendFileSync(path, 'a:1\nb:2\n')],
  [
    'cut at a line end',
    (path) => fs.writeFileSync(path, 'a:1\n'),
    (path) => fs.appendFileSync(path, 'b:2\n'),
  ],
  ['removed', fs.rmSync, (path) => fs.writeFileSync(path, 'a:1\nb:2\n')],
]) {
  t.test(`an edit waits for the rest of a file that was just ${how}`, async (t) => {
    const { path, read } = makeRealm(t, { users: ALICE });
    const timer = makeTimer();
    begin(path('users'));
    timer.after(800, () => finish(path('users')));
    await append(path('users'), 'c:3', timer);
    t.equal(read('users'), 'a:1\nb:2\nc:3\n');
  });
}

t.test('an edit gives up on a file that never rests, and leaves it alone', async (t) => {
  const { path, read } = makeRealm(t, { users: '' });
  const timer = makeTimer();
  fs.writeFileSync(path('users'), '#\n');
  for (let at = 0; at < 6000; at += 500) timer.after(at, () => fs.appendFileSync(path('users'), '#\n'));
  await t.rejects(append(path('users'), 'c:3', timer), { code: 'bad-file', message: /still writing/ });
  t.match(read('users'), /^(#\n)+$/);
});

t.test(
  'an edit does not wait for a file that htgate wrote, in any process, until another program writes it',
  async (t) => {
    const { source, path } = makeRealm(t, { users: '', groups: '' });
    await inChild(source, "return editor.addUser('alice', secret)");
    const timer = makeTimer();
    await append(path('users'), 'b:2', timer);
    t.equal(timer.now(), 20);
    fs.appendFileSync(path('users'), 'c:3\n');
    await append(path('users'), 'd:4', timer);
    t.ok(timer.now() > 1000);
  },
);

t.test('an edit that another program writes over straight away is not reported as done', async (t) => {
  const { path } = makeRealm(t, { users: ALICE });
  const timer = makeTimer();
  timer.after(10, () => fs.writeFileSync(path('users'), `${ALICE}theirs:x\n`));
  await t.rejects(append(path('users'), 'ours:x', timer), {
    code: 'cannot-write',
    message: /may have undone/,
  });
});

t.test('a write that went into the replaced file is reported as lost', async (t) => {
  const { path } = makeRealm(t, { users: ALICE });
  const [timer, descriptor] = [makeTimer(), fs.openSync(path('users'), 'a')];
  t.teardown(() => fs.closeSync(descriptor));
  timer.after(10, () => fs.writeSync(descriptor, 'theirs:x\n'));
  t.match(warningsOf(await append(path('users'), 'ours:x', timer)), /its change is lost/);
});

t.test('after an edit, SIGTERM still belongs to the application', async (t) => {
  const { source } = makeRealm(t, { users: '', groups: '' });
  const body = `
    const drained = new Promise((resolve) => process.once('SIGTERM', () => setImmediate(resolve)));
    await editor.addUser('alice', secret);
    const alive = setInterval(() => {}, 1000);
    process.kill(process.pid, 'SIGTERM');
    await drained;
    clearInterval(alive);
    return process.eventNames().filter((name) => /^SIG/.test(name));`;
  t.same(await inChild(source, body), []);
});

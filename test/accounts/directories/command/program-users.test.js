import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { openProgramUsers } from '#dist/accounts/directories/command/program-users';
import { Spellings } from '#dist/accounts/directories/spelling';
import { AccountIndex } from '#dist/accounts/account-index';
import { openStore, sourceOf } from '#rig/accounts';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { until } from '#rig/until';

/** As careless as a directory can be: it ignores case, and takes an empty password. */
const DIRECTORY = `read -r name; read -r password; echo "$name" >> asked
[ "$password" = crash ] && kill -KILL $$
[ -z "$password" ] || [ "$password" = "$(echo "$name" | tr A-Z a-z)-pw" ]`;

async function openScript(t, script, { args = [] } = {}) {
  const cwd = makeFolder(t);
  const events = [];
  const users = await openProgramUsers(
    { argv: ['sh', '-c', script, 'sh', ...args], cwd },
    { clock: Date.now, emit: (event) => events.push(event) },
  );
  t.teardown(() => users.close());
  const roster = new AccountIndex(sourceOf(), [], []);
  const check = (name, password) => users.find(name, roster).account.check(Buffer.from(password));
  return { users, check, events, path: (name) => join(cwd, name) };
}

t.test('a program decides logins, and no other spelling dodges a not rule', async (t) => {
  const { send, upstream, folder } = await startGateway(t, {
    config: {
      realms: { staff: { command: ['sh', 'directory.sh'], groups: { banned: ['bob'] } } },
      routes: [{ path: '/**', require: { not: { groups: 'banned' } } }],
    },
    files: { 'directory.sh': DIRECTORY },
  });
  for (const [login, status] of [
    ['alice:alice-pw', 200],
    ['alice:alice-pw', 200],
    ['alice:wrong', 401],
    ['alice:', 401],
    ['alice: ', 401],
    ['alice:alice-pw\nmore', 401],
    ['bob:bob-pw', 403],
    ['BOB:bob-pw', 401],
    ['bob :bob-pw', 401],
    ['carol\ncarol-pw:x', 401],
    ['dave:crash', 503],
  ]) {
    t.equal((await send('/', { login })).status, status, JSON.stringify(login));
  }
  t.equal(upstream.seen.length, 2);
  t.equal(readFileSync(join(folder, 'asked'), 'utf8'), 'alice\nalice\nbob\ndave\n');
});

t.test('each person has one spelling: the listed one, or else lower case', async (t) => {
  const spellings = new Spellings(['Carol', 'Carol', 'dave', 'Dave']);
  for (const name of ['alice', 'zoë', 'mary ann', "o'neil", 'Carol']) t.ok(spellings.admits(name), name);
  const others = [
    'Alice',
    'ａlice',
    'al\u00adice',
    'zoe\u0308',
    'mary  ann',
    'al*',
    '\\61lice',
    'carol',
    'dave',
    'Dave',
  ];
  for (const name of others) t.notOk(spellings.admits(name), name);
});

t.test('a user locked in a file is not offered to the program under any spelling', async (t) => {
  const { kindOf } = await openStore(
    t,
    { 'a.htpasswd': 'Bob:!\n' },
    { directory: { kind: 'command', argv: ['true'], cwd: '/' } },
  );
  t.strictSame([kindOf('Bob'), kindOf('bob'), kindOf('alice')], ['unusable', 'unknown', 'found']);
});

t.test(
  'the program gets the bytes on its input, its arguments as written, and none of our secrets',
  async (t) => {
    process.env.HTGATE_TEST_SECRET = 'hunter2';
    const { check, path } = await openScript(t, 'cat > input; env > env; printf %s "$1" > arg', {
      args: ['$HOME; *'],
    });
    t.ok(await check('zoë', Buffer.of(0xe9, 0x3a)));
    t.equal(readFileSync(path('input'), 'latin1'), 'zo\xc3\xab\n\xe9:\n');
    t.equal(readFileSync(path('arg'), 'utf8'), '$HOME; *');
    t.notMatch(readFileSync(path('env'), 'utf8'), 'hunter2');
  },
);

t.test('a program that gives no verdict is reported once, and so is its recovery', async (t) => {
  const { check, events } = await openScript(t, 'read -r name; read -r status; exit "$status"');
  await t.rejects(check('alice', '127'), /exited with 127/);
  await t.rejects(check('alice', '126'));
  t.equal(await check('alice', '2'), false);
  t.strictSame(
    events.map(({ kind }) => kind),
    ['failed', 'recovered'],
  );
});

t.test('a program that hangs is killed', async (t) => {
  const { check, path } = await openScript(t, 'echo $$ > new; mv new pid; exec sleep 100');
  const timers = t.capture(globalThis, 'setTimeout', setTimeout);
  const checking = check('alice', 'x');
  const [timeUp, delay] = timers()[0].args;
  await until('it runs', () => existsSync(path('pid')));
  timeUp();
  t.equal(delay, 10_000);
  await t.rejects(checking, /no answer within 10 s/);
  const pid = Number(readFileSync(path('pid'), 'utf8'));
  await until('it has ended', () => {
    try {
      return !process.kill(pid, 0);
    } catch {
      return true;
    }
  });
});

t.test('closing ends the checks that run', async (t) => {
  const { users, check } = await openScript(t, 'sleep 100');
  const checks = Promise.allSettled(['a', 'b', 'c'].map((name) => check(name, 'x')));
  await users.close();
  t.match(await checks, Array(3).fill({ status: 'rejected' }));
});

t.test('a program that is not there stops the start', async (t) => {
  const cwd = makeFolder(t, { 'not-executable': '' });
  for (const program of ['./absent', './not-executable', '.', 'no-such-htgate-helper']) {
    await t.rejects(
      openStore(t, {}, { directory: { kind: 'command', argv: [program], cwd } }),
      /no such program/,
    );
  }
});

t.test('a program that cannot be started for lack of descriptors works again afterwards', async (t) => {
  const source = sourceOf({ directory: { kind: 'command', argv: ['true'], cwd: '/' } });
  const script = `import { closeSync, openSync } from 'node:fs';
    import { openAccounts } from '#dist/accounts/open';
    const store = await openAccounts(${JSON.stringify(source)}, { clock: Date.now, watch: false });
    const check = () => store.find('alice', '').account.check(Buffer.from('pw')).catch((error) => error.message);
    const held = [];
    const results = [];
    try { for (;;) held.push(openSync('/dev/null')); } catch {}
    for (let free = 0; free < 16; free++, closeSync(held.pop())) results.push(await check());
    console.log(JSON.stringify(results));`;
  const args = [
    '-c',
    'ulimit -n 256; exec "$@"',
    'sh',
    process.execPath,
    '--input-type=module',
    '-e',
    script,
  ];
  const results = JSON.parse((await promisify(execFile)('sh', args, { cwd: import.meta.dirname })).stdout);
  t.match(results[0], /cannot be started \(EMFILE\)/);
  t.notOk(results.includes(false));
  t.equal(results.at(-1), true);
});

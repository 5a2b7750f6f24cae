import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { MAKEABLE_FORMATS, makeHash } from '#dist/hashes/make';
import { startApache } from '#rig/apache';
import { send } from '#rig/client';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { until } from '#rig/until';

const PASSWORDS = [
  ...['secret', 'a:b:c', ' two words ', 'Grüße-密码', 'é'.repeat(37)].map((text) => Buffer.from(text)),
  ...[32, 64, 72, 100].map((length) => Buffer.alloc(length, 'abcdefg')),
  Buffer.from('pâté', 'latin1'),
];

const MAKERS = [
  ...['-B', '-m', '-2', '-5', '-5 -r 1234', '-s', '-d'].map((flags) => `htpasswd -ni ${flags} user`),
  ...['-1', '-apr1', '-5', '-6'].map((flag) => `openssl passwd ${flag} -stdin`),
  ...['bcrypt', 'bcrypt-a', 'sha256crypt', 'sha512crypt', 'md5crypt', 'descrypt'].map(
    (name) => `mkpasswd -s -m ${name}`,
  ),
];

const asLine = (password) => Buffer.concat([password, Buffer.from('\n')]);
const loginOf = (name, password) => Buffer.concat([Buffer.from(`${name}:`), password]);

function run(command, input) {
  const [program, ...args] = command.split(' ');
  return execFileSync(program, args, { input, stdio: 'pipe', encoding: 'utf8' }).trim();
}

for (const maker of MAKERS) {
  t.test(`hashes from "${maker}" log in, and not with another first byte`, async (t) => {
    const hashes = PASSWORDS.map((password) => run(maker, asLine(password)).replace(/^user:/, ''));
    const { send, upstream } = await startGateway(t, {
      files: { 'staff.htpasswd': hashes.map((hash, at) => `user${at}:${hash}\n`).join('') },
    });
    for (const [at, password] of PASSWORDS.entries()) {
      const wrong = Buffer.concat([Buffer.of(password[0] ^ 1), password.subarray(1)]);
      const refused = await send('/', { login: loginOf(`user${at}`, wrong) });
      t.strictSame([refused.status, upstream.seen.length], [401, at]);
      t.equal((await send('/', { login: loginOf(`user${at}`, password) })).status, 200, hashes[at]);
    }
  });
}

t.test('htpasswd accepts every hash that htgate makes', async (t) => {
  const file = join(makeFolder(t), 'users');
  for (const format of MAKEABLE_FORMATS) {
    for (const password of PASSWORDS) {
      writeFileSync(file, `alice:${await makeHash(password, { format, cost: 5 })}\n`);
      t.equal(spawnSync('htpasswd', ['-vi', file, 'alice'], { input: asLine(password) }).status, 0, format);
    }
  }
});

t.test('a file from htdigest logs in by the password, and not by the digest', async (t) => {
  const file = join(makeFolder(t), 'users');
  // In a session of its own it has no terminal to ask, so it reads its input.
  execFileSync('setsid', ['-w', 'htdigest', '-c', file, 'Staff only', 'alice'], {
    input: 'a:b\na:b\n',
    stdio: 'pipe',
  });
  const { send, upstream } = await startGateway(t, {
    config: { realms: { staff: { title: 'Staff only', htdigest: file } } },
  });
  const digest = readFileSync(file, 'utf8').trim().slice(-32);
  t.strictSame([(await send('/', { login: `alice:${digest}` })).status, upstream.seen], [401, []]);
  t.equal((await send('/', { login: 'alice:a:b' })).status, 200);
});

t.test('edits by htpasswd go live, and never disturb another user', async (t) => {
  const { send, folder } = await startGateway(t, { config: { throttle: 'off' } });
  const edit = (flag, ...args) =>
    execFileSync('htpasswd', [flag, join(folder, 'staff.htpasswd'), ...args], { stdio: 'pipe' });
  const statusOf = async (login) => (await send('/', { login })).status;
  const others = new Set();
  let round = 0;
  edit('-D', 'alice');
  await until('alice is refused', async () => {
    if (round++ % 4 === 0) edit('-b', 'carol', `password-${round}`);
    others.add(await statusOf('bob:bob-pw'));
    return (await statusOf('alice:alice-pw')) === 401;
  });
  t.strictSame([...others], [200]);
});

t.test('Apache finds the same members in an awkward group file', async (t) => {
  const names = ['alice', 'Alice', 'bob', 'Mary Ann', "o'neil", 'a"b', 'CORP\\eve', 'zoë'];
  const groups = [
    'spaced',
    'cased',
    'quoted',
    'escaped',
    'commas',
    'remark',
    'joined',
    'hidden',
    'open',
    'doubled',
  ];
  const files = {
    'staff.htpasswd': htpasswdOf(Object.fromEntries(names.map((name) => [name, 'pw']))),
    'staff.htgroup': [
      '  spaced  ::alice\tzoë\r',
      'CASED: Alice',
      'Cased: bob',
      `quoted: "Mary Ann"bob o'neil ""`,
      String.raw`escaped: "a\"b" 'o\'neil' CORP\\eve`,
      'commas: alice, bob',
      'remark: alice # bob',
      'joined: ali\\\nce \\\r\n  bob',
      '# a comment \\\nhidden: alice',
      'doubled: CORP\\eve \\\\\n bob',
      'open: alice "Mary Ann\n',
    ].join('\n'),
  };
  const apache = await startApache(t, {
    modules: ['auth_basic', 'authn_core', 'authn_file', 'authz_groupfile', 'authz_user'],
    files: { ...files, ...Object.fromEntries(groups.map((group) => [`www/${group}`, ''])) },
    config: groups
      .map(
        (group) => `<Location /${group}>
          AuthType Basic
          AuthName staff
          AuthUserFile \${ROOT}/staff.htpasswd
          AuthGroupFile \${ROOT}/staff.htgroup
          Require group ${group}
        </Location>`,
      )
      .join('\n'),
  });
  const routes = groups.map((group) => ({ path: `/${group}`, require: { groups: group } }));
  const gateway = await startGateway(t, { files, config: { routes } });
  const membersAt = async (url, group) => {
    const answers = await Promise.all(names.map((name) => send(url, `/${group}`, { login: `${name}:pw` })));
    return names.filter((_, at) => answers[at].status === 200);
  };
  let admitted = 0;
  for (const group of groups) {
    const expected = await membersAt(apache.url, group);
    admitted += expected.length;
    t.strictSame(await membersAt(gateway.url, group), expected, `${group}: ${expected.join(', ')}`);
  }
  t.ok(admitted > groups.length);
  t.equal(gateway.upstream.seen.length, admitted);
});

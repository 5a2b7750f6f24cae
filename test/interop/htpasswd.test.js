import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApache } from '#rig/apache';
import { MAIN, runCli } from '#rig/cli';
import { send } from '#rig/client';
import { runDetached } from '#rig/detached';
import { makeFolder } from '#rig/folder';
import { sha } from '#rig/realm-files';

const APACHE = ['htpasswd'];
const OURS = [process.execPath, MAIN, 'htpasswd'];
const FILES = {
  f: `# staff\n\nalice:${sha('secret')}\ntwice:${sha('secret')}\ntwice:${sha('other')}\nempty:\nbare:secret\nout:!${sha('secret')}\n`,
  junk: 'no colon\n',
};
const long = (length) => 'x'.repeat(length);

/** A command line, or one and its input. `_` is an empty argument. */
const LINES = [
  ...[
    '',
    '-h',
    '-x f a',
    '-nb -C',
    'f',
    '-b f a',
    '-b f a b c',
    'f a -b',
    '-bi f a b',
    '-bD f alice',
    '-nb a',
  ],
  ...['-cn a', '-nv a', '-nD a', '-cD f a', '-cv f a', '-vD f a'],
  ...[
    '-nb a b',
    '-nbm a b',
    '-nbB a b',
    '-nb2 a b',
    '-nb5 a b',
    '-nbs a b',
    '-nbd a b',
    '-nbp a b:c',
    '-nbmB a b',
  ],
  ...[
    '-nbBC4 a b',
    '-n -b -B -C 6 a b',
    '-nbBC 4 _ _',
    '-nb _ b',
    '-nb5 -r 6000 a b',
    '-nb2 -C 1000 a b',
    '-nb -C 6 a b',
  ],
  ...[
    '-nbB -C 3 a b',
    '-nbB -C 18 a b',
    '-nbB -C x a b',
    '-nbB -C 0 a b',
    '-nb5 -r -1 a b',
    '-nbd a 123456789',
  ],
  ...['-nb a:b c', '-D f a:b', `-nb ${long(256)} b`, `-nb ${long(217)} b`, `-nb ${long(216)} b`],
  ...[`-nb a ${long(255)}`, `-nb a ${long(256)}`, `-nbp a ${long(255)}`],
  ...[
    '-b f bob pw',
    '-bs f alice pw',
    '-bs f bob _',
    '-bs -- f a -b',
    '-bs f a --help',
    '-ibs f a b',
    '-bs f out pw',
  ],
  ...[
    '-b new a b',
    '-cbs new a b',
    '-cbs f a b',
    '-cbs junk a b',
    '-cb no/new a b',
    '-b . a b',
    '-cb . a b',
    '-b - a b',
  ],
  ...[
    '-b junk a b',
    '-vb junk a b',
    '-D junk a',
    '-D f alice',
    '-bD f alice x',
    '-iD f alice',
    '-D f zed',
    '-D new a',
  ],
  ...[
    '-vb f alice secret',
    '-vb f alice no',
    '-vb f zed x',
    '-vb f twice secret',
    '-vb f empty _',
    '-vb f bare secret',
  ],
  ...['-vb f out secret', '-vb new a b', '-bs f twice pw', '-D f twice'],
  ['-vi f alice', 'secret'],
  ['-vi f alice', 'secret\r\n'],
  ['-vi f alice', 'secret\nmore\n'],
  ['-bis f bob', 'pä ss\n'],
  ['-nis a', ''],
  ['-nis a', long(255)],
  ['-nis a', long(256)],
  ['-s f bob', 'a\na\n'],
  ['-s f bob', 'a\nb\n'],
  ['-v f alice', 'secret\n'],
];

/** Keeps a salted hash's kind, cost and length. */
const unsalted = (text) =>
  text.replace(
    /(?<=:)(\$\w+\$(?:\d\d\$|rounds=\d+\$)?)?([\w./$]{13,})$/gm,
    (_, head = '', rest) => head + rest.length,
  );

async function outcomeOf(t, program, line, input) {
  const cwd = makeFolder(t, FILES);
  const args = line
    .split(' ')
    .filter(Boolean)
    .map((word) => (word === '_' ? '' : word));
  const { code, stdout, stderr } = await runDetached([...program, ...args], { cwd, input });
  const files = ['f', 'junk', 'new'].map(
    (name) => existsSync(join(cwd, name)) && unsalted(readFileSync(join(cwd, name), 'utf8')),
  );
  // The usage text is our own, and Apache repeats its verb for each line of a name.
  return {
    code,
    stdout: unsalted(stdout),
    stderr: stderr.replace(/Usage:.*/s, 'Usage').replace(/^(\w+ )\1/, '$1'),
    files,
  };
}

t.jobs = 2;

for (const [line, input] of LINES.map((entry) => [entry].flat())) {
  const name = `htpasswd ${line}${input === undefined ? '' : ` < ${JSON.stringify(input)}`}`;
  t.test(
    `${name.replace(/x{99,}/, (run) => `(${run.length} bytes)`)} gives Apache's exit code, output and file`,
    async (t) => {
      t.same(await outcomeOf(t, OURS, line, input), await outcomeOf(t, APACHE, line, input));
    },
  );
}

for (const [writer, args] of [
  ...[...'mB25sd'].map((flag) => [`htpasswd -${flag}`, ['htpasswd', `-ci${flag}`, 'f', 'zoë']]),
  ...['bcrypt', 'sha256-crypt', 'sha512-crypt', 'apr1', 'sha1'].map((format) => [
    `user add --format ${format}`,
    ['user', 'add', 'zoë', '--file', 'f', '--password-stdin', '--format', format],
  ]),
]) {
  t.test(`Apache's htpasswd -v accepts what ${writer} writes`, async (t) => {
    const cwd = makeFolder(t);
    for (const input of ['pä:ß word$', long(72)]) {
      await runCli(['user', 'remove', 'zoë', '--file', 'f'], { cwd });
      t.equal((await runCli(args, { cwd, input })).code, 0);
      t.equal((await runDetached([...APACHE, '-vb', 'f', 'zoë', input], { cwd })).code, 0);
      t.equal((await runDetached([...APACHE, '-vb', 'f', 'zoë', `y${input.slice(1)}`], { cwd })).code, 3);
    }
  });
}

t.test('Apache httpd reads odd names, renames and locks as they were meant', async (t) => {
  const folder = makeFolder(t, { 'www/index.txt': 'in' });
  const user = (...args) =>
    runCli(['user', ...args, '--file', 'users', '--group-file', 'groups'], { cwd: folder, input: 'pw' });
  const members = ['a b', 'o"k', "'q", 'dom\\', 'zoë', 'old', 'locked'];
  for (const name of members) await user('add', name, '--password-stdin', '--cost', '4', '--group', 'staff');
  await user('add', 'a', '--password-stdin', '--cost', '4');
  await user('rename', 'old', 'new one');
  await user('lock', 'locked');
  const { url } = await startApache(t, {
    folder,
    modules: ['auth_basic', 'authn_core', 'authn_file', 'authz_groupfile'],
    config: [
      '<Location />',
      'AuthType Basic',
      'AuthName x',
      'AuthUserFile users',
      'AuthGroupFile groups',
      'Require group staff',
      '</Location>',
    ].join('\n'),
  });
  for (const name of [...members, 'new one', 'a']) {
    const headers = { authorization: `Basic ${Buffer.from(`${name}:pw`).toString('base64')}` };
    t.equal(
      (await send(url, '/index.txt', { headers })).status,
      ['old', 'locked', 'a'].includes(name) ? 401 : 200,
      name,
    );
  }
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { MAIN } from '#rig/cli';
import { runDetached } from '#rig/detached';
import { makeFolder } from '#rig/folder';
import { sha } from '#rig/realm-files';

const FILE = `# staff\r\nalice:${sha('old')}:admins\r\n`;

t.jobs = 2;

for (const [behaviour, line, input, code, output, after = FILE] of [
  ['-n prints the line and a blank one', '-nbs bob pw', '', 0, `bob:${sha('pw')}\n\n`],
  [
    'an update keeps the third field',
    '-bs f alice new',
    '',
    0,
    /^Updating/,
    FILE.replace(sha('old'), sha('new')),
  ],
  ['a password may look like a flag', '-bs f bob --', '', 0, /^Adding/, `${FILE}bob:${sha('--')}\r\n`],
  ['a password like a token gets a warning', `-nbs bob htgate_${'0'.repeat(48)}`, '', 0, /for a token/],
  ['-c starts afresh', '-cis f bob', 'pw\n', 0, /^Adding/, `bob:${sha('pw')}\n`],
  ['-D deletes', '-D f alice', '', 0, /^Deleting/, '# staff\r\n'],
  ['-v reads a line as the server does', '-vb f alice old', '', 0, /correct/],
  ['-v exits with 3 for a wrong password', '-vb f alice no', '', 3, /verification failed/],
  ['prompts take piped answers', '-ns bob', 'pw\npw\n', 0, /^bob:\{SHA\}/],
  ['no answer is not an empty password', 'f bob', '', 2, /no terminal.*-i/],
  ['an input that stays silent is not waited for', 'f bob', null, 2, /no terminal.*-i/],
  ['a name cannot smuggle in a line', '-b f a\nb pw', '', 6, /line break/],
  ['a bare password cannot smuggle in a group', '-bp f bob pw:admins', '', 3, /colon/],
  ['too few rounds are raised to the least', '-nb5 -r 10 bob pw', '', 0, /\$rounds=1000\$/],
  ['--help has examples', '--help', '', 0, /Examples:/],
]) {
  t.test(behaviour, async (t) => {
    const cwd = makeFolder(t, { f: FILE });
    const result = await runDetached([process.execPath, MAIN, 'htpasswd', ...line.split(' ')], {
      cwd,
      input,
    });
    t.equal(result.code, code);
    t.match(result.stdout + result.stderr, output);
    t.equal(readFileSync(join(cwd, 'f'), 'utf8'), after);
  });
}

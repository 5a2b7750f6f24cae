import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApache } from '#rig/apache';
import { makeFolder } from '#rig/folder';
import { runProgram } from '#rig/program';
import { RECIPES, startRecipe } from '#rig/recipes';

const SETTINGS =
  '[user]\nname = alice\nemail = alice@example.com\n[init]\ndefaultBranch = main\n[core]\ncompression = 0\n';

t.test('a writer pushes 50 MB, a reader clones it but cannot push, and others get nothing', async (t) => {
  const blob = randomBytes(50_000_000);
  const cwd = makeFolder(t, { '.gitconfig': SETTINGS, 'work/blob': blob });
  const tryGit = (...args) => runProgram(['git', ...args], { cwd, env: { GIT_TERMINAL_PROMPT: '0' } });
  const git = async (...args) => {
    const { code, stdout, stderr } = await tryGit(...args);
    if (code !== 0) throw new Error(stderr);
    return stdout;
  };

  const folder = makeFolder(t);
  await git('init', '--bare', join(folder, 'git/project.git'));
  const apache = await startApache(t, {
    folder,
    modules: ['alias', 'cgid', 'env', 'setenvif'],
    config: `ScriptSock \${ROOT}/cgid\n${RECIPES.get('git').apache.replace('/srv/git', '${ROOT}/git')}`,
  });
  const { url } = await startRecipe(t, 'git', { addresses: { 'http://git:80': apache.url } });
  const remote = (name) => `${url.replace('//', `//${name}:${name}-pw@`)}/project.git`;

  await git('-C', 'work', 'init');
  await git('-C', 'work', 'add', 'blob');
  await git('-C', 'work', 'commit', '-m', 'Add a blob');
  await git('-C', 'work', 'push', remote('alice'), 'main');
  await git('clone', remote('bob'), 'copy');
  t.ok(readFileSync(join(cwd, 'copy/blob')).equals(blob));

  const before = await git('ls-remote', remote('bob'));
  await git('-C', 'copy', 'commit', '--allow-empty', '-m', 'Try to push');
  t.match((await tryGit('-C', 'copy', 'push')).stderr, /403/);
  t.equal(await git('ls-remote', remote('bob')), before);
  t.match((await tryGit('clone', remote('carol'), 'no')).stderr, /403/);
  t.match((await tryGit('clone', `${url}/project.git`, 'no')).stderr, /could not read Username/);
});

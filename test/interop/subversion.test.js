import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApache } from '#rig/apache';
import { makeFolder } from '#rig/folder';
import { runProgram } from '#rig/program';
import { RECIPES, startRecipe } from '#rig/recipes';

const NAMES = [
  'growth 5%10y.txt',
  '100%00.txt',
  '5%0Ay',
  'C#.md',
  '.#lock',
  'a;b?.txt',
  'Acme Inc.',
  'zoë 日本.txt',
];

t.test(
  'through the recipe, a writer commits odd names, and a reader checks out but cannot commit',
  async (t) => {
    const served = makeFolder(t);
    await runProgram(['svnadmin', 'create', 'project'], { cwd: served });
    const apache = await startApache(t, {
      folder: served,
      modules: ['dav', 'dav_svn', 'headers', 'authn_core', 'auth_basic', 'authn_anon', 'authz_user'],
      config: RECIPES.get('Subversion').apache.replace('/srv/svn', served),
    });
    const gateway = await startRecipe(t, 'Subversion', { addresses: { 'http://svn:80': apache.url } });
    const url = `${gateway.url}/svn/project`;
    const cwd = makeFolder(t);
    const svn = (user, ...args) =>
      runProgram(
        [
          'svn',
          '--non-interactive',
          '--no-auth-cache',
          '--username',
          user,
          '--password',
          `${user}-pw`,
          ...args,
        ],
        { cwd, env: { LC_ALL: 'C.UTF-8' } },
      );
    async function succeeds(user, ...args) {
      const { code, stdout, stderr } = await svn(user, ...args);
      t.strictSame([code, stderr], [0, ''], `${user}: svn ${args.join(' ')}`);
      return stdout;
    }
    const contentsOf = (copy) =>
      readdirSync(join(cwd, copy))
        .filter((name) => name !== '.svn')
        .map((name) => [name, readFileSync(join(cwd, copy, name), 'utf8')]);

    await succeeds('alice', 'checkout', url, 'alice');
    for (const name of NAMES) writeFileSync(join(cwd, 'alice', name), name);
    await succeeds('alice', 'add', '--force', '--no-ignore', 'alice');
    await succeeds('alice', 'commit', '-m', 'Add', 'alice');
    await succeeds('bob', 'checkout', url, 'bob');
    t.strictSame(contentsOf('bob'), contentsOf('alice'));
    t.equal(contentsOf('bob').length, NAMES.length);

    await succeeds('alice', 'move', `alice/${NAMES[0]}`, 'alice/loss 5%10y.txt');
    await succeeds('alice', 'commit', '-m', 'Rename', 'alice');
    await succeeds('bob', 'update', 'bob');
    t.strictSame(contentsOf('bob'), contentsOf('alice'));
    await succeeds('alice', 'lock', 'alice/C#.md');

    writeFileSync(join(cwd, 'bob', 'Acme Inc.'), 'changed');
    t.match(await svn('bob', 'commit', '-m', 'Change', 'bob'), { code: 1, stderr: /forbidden/i });
    t.match(await svn('carol', 'checkout', url, 'carol'), { code: 1, stderr: /forbidden/i });
    const log = await succeeds('bob', 'log', '--quiet', url);
    t.strictSame(log.match(/^r\d+ \| [^|]+/gm), ['r2 | alice ', 'r1 | alice ']);
  },
);

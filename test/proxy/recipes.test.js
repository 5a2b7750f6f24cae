import t from 'tap';
import { runCli } from '#rig/cli';
import { makeFolder } from '#rig/folder';
import { RECIPE_FILES, RECIPES } from '#rig/recipes';

t.test('every recipe loads as the page shows it, and passes its own tests', async (t) => {
  t.equal(RECIPES.size, 11);
  for (const [title, { yaml }] of RECIPES) {
    const cwd = makeFolder(t, { ...RECIPE_FILES, 'htgate.yaml': yaml });
    const { code, stdout, stderr } = await runCli(['check'], { cwd });
    t.equal(code, 0, title, { stdout, stderr });
  }
});

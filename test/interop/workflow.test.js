import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { makeFolder } from '#rig/folder';
import { ROOT } from '#rig/manual';
import { runProgram } from '#rig/program';

const WORKFLOW = readFileSync(join(ROOT, '.github/workflows/checks.yml'), 'utf8');
const lint = (t, text) => runProgram(['actionlint', 'a.yml'], { cwd: makeFolder(t, { 'a.yml': text }) });

t.test('the GitHub workflow calls .ci/run, and actionlint finds no fault in it', async (t) => {
  t.match(WORKFLOW, /^ +- run: \.ci\/run$/m);
  t.strictSame(await lint(t, WORKFLOW), { code: 0, stdout: '', stderr: '' });
  t.match(await lint(t, WORKFLOW.replace('runs-on', 'run-on')), { code: 1, stdout: /run-on/ });
});

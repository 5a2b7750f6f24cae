// Runs the test files named as arguments in this one process, in turn, each as a subtest. Loading tap and htgate
// takes longer than the tests of most files do.
import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import t from 'tap';

/** For each file's URL, the subtest that it gets from `import t from 'tap'`. */
export const subtests = new Map();

register('./batch-hooks.js', import.meta.url);

const TIMEOUT = 180_000;
const files = process.argv.slice(2);
t.setTimeout(files.length * TIMEOUT);
for (const file of files) {
  t.test(file, { timeout: TIMEOUT }, async (t) => {
    const { href } = pathToFileURL(file);
    subtests.set(href, t);
    await import(href);
  });
}

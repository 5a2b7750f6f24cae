import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';

const SOURCE = join(import.meta.dirname, '../src');

/** The modules that one imports: for types, for values, or on demand. */
function importsOf(module) {
  const text = readFileSync(join(SOURCE, `${module}.ts`), 'utf8');
  return [...text.matchAll(/(?:from |import\()'(\.[^']+)\.js'/g)].map(([, path]) =>
    join(dirname(module), path),
  );
}

// ESLint keeps cycles from forming between folders. This finds those inside one.
t.test('no module imports itself by way of others', async (t) => {
  const cycles = [];
  const done = new Set();
  function visit(module, trail) {
    if (trail.includes(module)) cycles.push([...trail.slice(trail.indexOf(module)), module].join(' -> '));
    else if (!done.has(module)) {
      for (const next of importsOf(module)) visit(next, [...trail, module]);
      done.add(module);
    }
  }
  visit('cli/main', []);
  visit('index', []);
  t.strictSame(cycles, []);

  const modules = readdirSync(SOURCE, { recursive: true }).flatMap(
    (file) => /^[^.]+(?=\.ts$)/.exec(file) ?? [],
  );
  t.strictSame(
    modules.filter((module) => !done.has(module)),
    ['lookup-process', 'auth/hash-worker'],
    'and only what runs as a thread or process is not imported',
  );
});

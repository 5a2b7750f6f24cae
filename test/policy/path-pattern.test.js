import fc from 'fast-check';
import t from 'tap';
import { compilePath, compilePathRegex } from '#dist/policy/path-pattern';
import { readPath } from '#dist/policy/readings';

const match = (compiled, path, ignoreCase = false) => compiled.value.match(readPath(path)[0], ignoreCase);

t.test('a pattern matches whole segments', async (t) => {
  const cases = [
    ['/admin/**', ['/admin', '/admin/', '/admin/a/b'], ['/administrator', '/', '/x/admin']],
    ['/a/*', ['/a/', '/a/b'], ['/a', '/a/b/c']],
    ['/a/:name', ['/a/b'], ['/a/', '/a/b/c']],
    ['/**/*.css', ['/a.css', '/a/b/.css'], ['/a.css/b', '/a.cs']],
    ['/a*a', ['/aa', '/aba'], ['/a']],
    ['/**/x/**/y', ['/x/y', '/a/x/x/b/y/y'], ['/y/x']],
    ['/', ['/'], ['/a']],
    ['/my%20docs/café/%2A', ['/my%20docs/caf%C3%A9/*'], ['/my%20docs/caf%C3%A9/x']],
  ];
  for (const [pattern, yes, no] of cases) {
    for (const path of yes) t.ok(match(compilePath(pattern), path), `${pattern} matches ${path}`);
    for (const path of no) t.notOk(match(compilePath(pattern), path), `${pattern} does not match ${path}`);
  }
});

t.test('a parameter is decoded and keeps its letter case', async (t) => {
  t.same(match(compilePath('/home/:name/**'), '/HOME/J%C3%B6rg/x', true), { name: 'Jörg' });
  t.same(match(compilePathRegex('/u/(?<name>[^/]+)'), '/U/Bob', true), { name: 'Bob' });
});

t.test('a regex is anchored, around alternatives too, and does not see %2F as a separator', async (t) => {
  const regex = compilePathRegex('/a|/b/[^/]+');
  t.same(
    ['/a', '/ax', '/x/b/c', '/b/c%2Fd'].map((path) => Boolean(match(regex, path))),
    [true, false, false, true],
  );
});

t.test('a pattern that could never match what its author means is refused', async (t) => {
  const patterns = [
    'admin',
    '/admin**',
    '/a//b',
    '/a/../b',
    '/a?x=1',
    '/*.{css,js}',
    '/u/{id}',
    '/a/.*',
    '/:',
    '/:a.json',
    '/:a/:a',
  ];
  for (const pattern of patterns) t.equal(compilePath(pattern).ok, false, pattern);
  t.match(compilePathRegex('/(?=a)'), { ok: false, message: /RE2/ });
});

t.test('matching agrees with a plain recursive definition', async (t) => {
  const segmentFits = (part, segment) => new RegExp(`^${part.replaceAll('*', '.*')}$`).test(segment);
  const fits = ([part, ...parts], segments) => {
    if (part === undefined) return segments.length === 0;
    if (part === '**')
      return fits(parts, segments) || (segments.length > 0 && fits([part, ...parts], segments.slice(1)));
    return segments.length > 0 && segmentFits(part, segments[0]) && fits(parts, segments.slice(1));
  };
  const some = (...items) => fc.array(fc.constantFrom(...items), { minLength: 1, maxLength: 6 });
  const property = fc.property(
    some('a', 'b', '*', '**', '**', 'a*', '*b', 'a*b*a'),
    some('a', 'b', 'ab', 'aba', 'abba'),
    (parts, segments) =>
      Boolean(match(compilePath(`/${parts.join('/')}`), `/${segments.join('/')}`)) === fits(parts, segments),
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 7, numRuns: 3000 }));
});

t.test('any text compiles or is refused', async (t) => {
  const property = fc.property(
    fc.string({ unit: 'binary' }),
    (text) => typeof compilePath(`/${text}`).ok === 'boolean',
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 7, numRuns: 1000 }));
});

t.test('inputs on which backtracking would never end are matched', async (t) => {
  const path = '/a'.repeat(30_000);
  t.notOk(match(compilePath(`${'/**/a'.repeat(12)}/b`), path));
  t.notOk(match(compilePath(`/${'*a'.repeat(12)}*b*c`), `/${'a'.repeat(60_000)}c`));
  t.notOk(match(compilePathRegex('(/a+)+(/a)*b'), path));
});

import fc from 'fast-check';
import t from 'tap';
import { parseRoutePath, parseRouteRegex } from '#dist/config/route-path';
import { intersect } from '#dist/import/paths/intersect';
import { includes } from '#dist/import/paths/language';
import { readPcre } from '#dist/import/paths/pcre';
import { findRegions } from '#dist/import/paths/regions';
import { toRoutePattern } from '#dist/import/paths/route-pattern';
import { readPrefix, readWildcard } from '#dist/import/paths/wildcard';

const joined = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((list) => list.join(''));
const middle = joined(
  ['a', 'b', '/', '/a', '\\.', '.', '.*', '[^/]*', '[a-b]+', '(/.*)?', '(a|b/)', 'b?', '\\w{1,2}'],
  4,
);
const expression = fc
  .tuple(fc.constantFrom('', '^', '^/', '(^|/)'), middle, fc.constantFrom('', '$', '(/|$)', '$|^/b'))
  .map((parts) => parts.join(''));
const path = joined(['a', 'b', 'A', '/', '.x', '/a'], 5).map((text) => `/${text}`.replace(/\/+/g, '/'));
const paths = fc.array(path, { minLength: 20, maxLength: 20 });
const holds = (...args) => fc.assert(fc.property(...args), { seed: 4, numRuns: 200 });

function routeMatches(language, text) {
  const { path, regex } = toRoutePattern(language);
  const pattern = path === undefined ? parseRouteRegex(regex) : parseRoutePath(path);
  const segments = text.slice(1).split('/');
  return pattern.ok && pattern.value.match({ segments, folded: segments }, false) !== undefined;
}

t.test('the printed pattern matches the paths in which the expression finds a match', async (t) => {
  t.doesNotThrow(() =>
    holds(expression, fc.boolean(), paths, (source, caseless, texts) => {
      const [language, regex] = [readPcre(source, caseless), new RegExp(source, caseless ? 'i' : '')];
      return texts.every((text) => routeMatches(language, text) === regex.test(text));
    }),
  );
});

t.test('an overlap with a prefix holds the paths that are in both', async (t) => {
  const prefixes = fc.constantFrom('/a', '/a/', '/a/b').map(readPrefix);
  t.doesNotThrow(() =>
    holds(
      prefixes,
      expression.map((source) => readPcre(source)),
      paths,
      (prefix, other, texts) => {
        const both = intersect(prefix, other);
        return texts.every(
          (text) => includes(both, text) === (includes(prefix, text) && includes(other, text)),
        );
      },
    ),
  );
});

t.test('every path lies in a region', async (t) => {
  t.doesNotThrow(() =>
    holds(
      fc.array(
        expression.map((source) => readPcre(source)),
        { maxLength: 3 },
      ),
      paths,
      (languages, texts) => {
        const regions = findRegions(languages);
        return texts.every((text) =>
          regions.some(({ matched }) =>
            languages.every((one) => matched.has(one.source) === includes(one, text)),
          ),
        );
      },
    ),
  );
});

t.test('what only PCRE has, or reads in its own way, is refused', async (t) => {
  const sources = [
    '(?=a)',
    '(?<!a)b',
    '(a)\\1',
    'a++',
    '(?>a)',
    '\\bx',
    '[[:alpha:]]',
    '[]a]',
    '[é]',
    'a{,2}',
    'a^b',
    '(?x)a',
    '(*UTF)a',
    '(',
    'a)',
    '[b-a]',
    '(a{999}){999}',
  ];
  for (const source of sources) t.equal(readPcre(source), undefined, source);
});

t.test('a wildcard stays within a segment, and must match the whole', async (t) => {
  const language = readWildcard('/a/*/[!x]?.txt');
  const texts = ['/a/b/cd.txt', '/a/b/xd.txt', '/a/b/c/de.txt', '/a/b/c/.txt', '/a/b/cd.txt/e'];
  t.strictSame(
    texts.filter((text) => includes(language, text)),
    ['/a/b/cd.txt'],
  );
});

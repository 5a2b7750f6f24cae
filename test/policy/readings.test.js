import fc from 'fast-check';
import t from 'tap';
import { foldCase, joinPath, readPath } from '#dist/policy/readings';

const pathsOf = (path) => readPath(path).map(({ segments }) => joinPath(segments));

t.test('an ordinary path has one reading', async (t) => {
  for (const path of ['/', '/a', '/a/', '/a/b.css', '/..foo', '/.well-known/x', '/A/b', '/100%']) {
    t.same(pathsOf(path), [path]);
  }
});

t.test('the plain reading is decoded once, within segments, and comes first', async (t) => {
  t.same(readPath('/a%2Fb/%2541/caf%C3%A9')[0].segments, ['a/b', '%41', 'café']);
});

t.test('each way in which apps clean up a path gives a reading', async (t) => {
  const cases = [
    ['/admin%2fx', '/admin/x'],
    ['/admin\\x', '/admin/x'],
    ['/admin%5Cx', '/admin/x'],
    ['/%2561dmin', '/admin'],
    ['/admin%252Fx', '/admin/x'],
    ['/admin;v=1/x', '/admin/x'],
    ['/admin%3Bv/x', '/admin/x'],
    ['//admin///x', '/admin/x'],
    ['/admin./x', '/admin/x'],
    ['/admin%20.%20/x', '/admin/x'],
    ['/admin%3F.css', '/admin'],
    ['/admin%23/x', '/admin'],
    ['//host/admin', '/admin'],
    ['/\\host/admin', '/admin'],
    ['/caf%E9', '/café'],
    ['/admin%2500.css', '/admin'],
    ['/ad%2509min%2500.css', '/admin'],
    ['/ad%250Amin', '/admin'],
    ['/%2510admin', '/admin'],
    ['/admin/.%23lock', '/admin/'],
    ['/;x/%2561dmin.%2F/x', '/admin/x'],
  ];
  for (const [path, reading] of cases) t.ok(pathsOf(path).includes(reading), `${path} reads as ${reading}`);
});

t.test('parameters are dropped both before and after %2F splits a segment', async (t) => {
  t.ok(pathsOf('/a;x%2Fb').includes('/a'));
  t.ok(pathsOf('/a;x%2Fb').includes('/a/b'));
});

t.test(
  'a dot segment in any reading, a control character or an injected line refuses the path',
  async (t) => {
    const dots = [
      '/.',
      '/a/..',
      '/%2e%2E/a',
      '/%252e/a',
      '/a/..;x/b',
      '/a%2F..%2Fb',
      '/a\\..\\b',
      '/a/..%20/b',
      '/a/..%3F',
      '/a/..%2500',
      '/a/.%2509./b',
    ];
    for (const path of dots) t.equal(readPath(path), 'dot-segment', path);
    for (const path of [
      '/a%00',
      '/a%0a',
      '/a%0D/b',
      '/a%7f',
      '/a%09',
      '/a%250AX-User:b',
      '/a%250D%250AGET%20/b',
      '/a%20HTTP/1.1%250A%250AGET%250B/b',
      '/a%20HTTP/1.1%250A%250AGET%250D/b',
    ]) {
      t.equal(readPath(path), 'control-character', path);
    }
  },
);

t.test('the work on a path is bounded by its length', async (t) => {
  t.equal(readPath('/a;b.%2F%255C. //%253B\\'.replace(' ', '%20').repeat(2000)), 'too-many-readings');
  t.equal(readPath(`${'/'.repeat(60_000)}a`), 'too-many-readings');
  t.equal(readPath(`/${'a%20b'.repeat(12_000)}`).length, 1);
  t.ok(readPath('/fetch/https%3A%2F%2Fexample.com%2Fa%2520b%3Fq%3D1;w=1').length > 1);
});

t.test('letter case is folded the way the most lenient app folds it', async (t) => {
  const same = [
    ['ADMIN', 'admin'],
    ['ſecret', 'secret'],
    ['\u212aey', 'key'],
    ['admİn', 'admin'],
    ['admın', 'admin'],
    ['e\u0301', 'É'],
    ['ΟΔΟΣ', 'οδοσ'],
  ];
  for (const [a, b] of same) t.equal(foldCase(a), foldCase(b), a);
});

t.test('any bytes give a fault or a bounded number of clean readings', async (t) => {
  const piece = fc.oneof(
    fc.constantFrom('/', '%', '%25', '%2f', '%2e', '.', ';', '\\', '%20', '%3f', '%c3', 'a', '2F'),
    fc.integer({ min: 0x21, max: 0xff }).map((code) => String.fromCharCode(code)),
  );
  const isClean = (segment) => segment !== '.' && segment !== '..' && !segment.includes('\n');
  const property = fc.property(fc.array(piece, { maxLength: 40, size: 'max' }), (pieces) => {
    const readings = readPath(`/${pieces.join('')}`);
    if (typeof readings === 'string') return true;
    return (
      readings.length <= 512 &&
      readings.every(({ segments }) => segments.length > 0 && segments.every(isClean))
    );
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 7, numRuns: 2000 }));
});

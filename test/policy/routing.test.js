import { unescape } from 'node:querystring';
import fc from 'fast-check';
import t from 'tap';
import { parseConfig } from '#dist/config/parse';
import { findRouteWarnings } from '#dist/inspect/route-warnings';
import { decide } from '#dist/policy/decide';
import { findRoutes } from '#dist/policy/routing';

/** Each pattern beside a plain regular expression for the same paths. */
const PATTERNS = [
  [{ path: '/admin' }, '/admin'],
  [{ path: '/admin/**' }, '/admin(/.*)?'],
  [{ path: '/files' }, '/files'],
  [{ path: '/files/*' }, '/files/[^/]*'],
  [{ path: '/files/**' }, '/files(/.*)?'],
  [{ path: '/files/admin/**' }, '/files/admin(/.*)?'],
  [{ path: '/:name/*' }, '/[^/]+/[^/]*'],
  [{ path: '/**/*.pdf' }, '/.*\\.pdf'],
  [{ regex: '/files/[a-z]*' }, '/files/[a-z]*'],
  [{ path: '/**' }, '/.*'],
];
/** The weakest first. The client at the same position of CLIENTS meets it, and all before it. */
const REQUIREMENTS = ['public', 'valid-user', { groups: 'admins' }];
const CLIENTS = [undefined, { name: 'bob', groups: [] }];

/** What apps do to a path, written without the code under test. */
const CLEAN_UPS = [
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/\/+/g, '/'),
  (path) => path.replace(/[. ]+(?=\/|$)/g, ''),
  (path) => path.split(/[?#]/)[0],
  (path) => path.split('\0')[0],
  (path) => path.split(/[\t\r\n]/)[0],
  (path) => path.replace(/[\t\r\n]/g, ''),
  (path) => path.replace(/\p{Cc}/gu, ''),
];

function meaningsOf(target) {
  const states = new Set([`0${target}`]);
  for (const state of states) {
    const [decodes, path] = [Number(state[0]), state.slice(1)];
    if (decodes < 2) states.add(`${decodes + 1}${unescape(path)}`);
    for (const cleanUp of CLEAN_UPS) states.add(`${decodes}${cleanUp(path)}`);
  }
  const paths = [...states].filter((state) => state[0] !== '0').map((state) => state.slice(1));
  return paths.flatMap((path) => [path, path.replace(/(?<=.)\/$/s, '')]);
}

const { constantFrom: pick } = fc;
const rowOf = (patterns) =>
  fc.record({ pattern: patterns, level: pick(0, 0, 1, 2), readings: pick('all', 'all', 'plain') });
const tables = fc
  .tuple(
    fc.array(rowOf(pick(...PATTERNS.slice(0, -1))), { minLength: 1, maxLength: 4 }),
    fc.option(rowOf(pick(PATTERNS.at(-1))), { freq: 6 }),
  )
  .map(([rows, last]) => (last ? [...rows, last] : rows));
const segments = fc
  .tuple(
    pick('', '', '', '', '', '%2510', '%2509'),
    pick('admin', 'files', 'files', 'files', 'a', '', '', 'ADMIN', 'Files', '%2561dmin', 'ad%250Amin'),
    pick(
      '',
      '',
      '',
      '',
      '',
      '',
      '.pdf',
      '.',
      '%20',
      ';x',
      ';.pdf',
      '%23.pdf',
      '%2500.pdf',
      '%2510',
      '%5Cadmin',
    ),
  )
  .map((parts) => parts.join(''));
const targets = fc.array(segments, { minLength: 1, maxLength: 3 }).map((list) => `/${list.join('/')}`);

function load(rows, readings) {
  const routes = rows.map((row) => ({
    ...row.pattern[0],
    require: REQUIREMENTS[row.level],
    readings: readings ?? row.readings,
  }));
  const realms = { staff: { htpasswd: 'users' } };
  return parseConfig(JSON.stringify({ upstream: 'http://app', realms, routes }, null, 1));
}

const route = ({ table }, target) =>
  findRoutes(table, { method: 'GET', host: 'a.test', address: '', target });
const admits = (config, target, level) => decide(route(config, target), CLIENTS[level]).kind === 'allow';
const firstMatch = (rows, path, flags = '') =>
  rows.find(({ pattern }) => new RegExp(`^(?:${pattern[1]})$`, `s${flags}`).test(path));

const CASES = fc.sample(tables, { seed: 12, numRuns: 120 }).flatMap((rows, index) => {
  const [config, strict] = [load(rows), load(rows, 'all')];
  return fc.sample(targets, { seed: index, numRuns: 50 }).map((target) => ({
    rows,
    config,
    strict,
    target,
    level: index % CLIENTS.length,
    plain: firstMatch(rows, unescape(target)),
  }));
});
const show = (cases) =>
  cases.slice(0, 3).map(({ rows, target, level }) => JSON.stringify([target, level, rows]));

t.test('what a stricter route guards under any reading is admitted only by plain readings', async (t) => {
  const guarded = CASES.filter(({ rows, target, level }) =>
    meaningsOf(target).some((path) =>
      ['', 'i'].some((flags) => !(firstMatch(rows, path, flags)?.level <= level)),
    ),
  );
  const admitted = guarded.filter(({ config, target, level }) => admits(config, target, level));
  t.strictSame(show(admitted.filter(({ plain }) => plain.readings !== 'plain')), []);
  const subtle = guarded.filter(({ plain, level }) => plain?.readings === 'all' && plain.level <= level);
  t.ok(subtle.length > 200, `${subtle.length} requests were guarded by another reading alone`);
});

t.test('with plain readings, the route of the plain reading decides alone', async (t) => {
  const cases = CASES.filter(
    ({ plain, strict, target }) => plain?.readings === 'plain' && route(strict, target).kind !== 'malformed',
  );
  const wrong = ({ config, target, level, plain }) => admits(config, target, level) !== plain.level <= level;
  t.strictSame(show(cases.filter(wrong)), []);
  t.ok(cases.length > 500, `${cases.length} requests picked such a route`);
});

t.test('check warns of every route whose plain readings let a request in', async (t) => {
  const opened = CASES.filter(
    ({ config, strict, target, level }) => admits(config, target, level) && !admits(strict, target, level),
  );
  const isWarned = ({ config, target }) =>
    findRouteWarnings(config, new Map()).some(
      ({ place, message }) => place === route(config, target).route.place && message.includes('could open'),
    );
  t.strictSame(show(opened.filter((one) => !isWarned(one))), []);
  t.ok(opened.length > 50, `${opened.length} requests were let in`);
});

t.test('a run of last slashes does not cost a match for each', async (t) => {
  const config = load([{ pattern: [{ regex: '/files/(?P<rest>.*)' }], level: 0, readings: 'all' }]);
  const count = (slashes) => route(config, `/files/a${'/'.repeat(slashes)}`).matches.length;
  t.equal(count(200), count(3));
});

t.test('a guarded regex is checked with the parameter that it has without a last slash too', async (t) => {
  const config = load([{ pattern: [{ regex: '/files/(?P<rest>.*)' }], level: 1, readings: 'all' }]);
  const values = route(config, '/files/a/').matches.map(({ params }) => params.rest);
  t.strictSame([...new Set(values)].sort(), ['a', 'a/']);
});

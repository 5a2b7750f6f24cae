import fc from 'fast-check';
import t from 'tap';
import { findShadowed } from '#dist/inspect/shadowing';
import { parse } from '#rig/config';

const SEGMENTS = ['', 'a', 'b', 'ab', 'ba', 'aba'];
const deeper = (paths) => paths.flatMap((path) => SEGMENTS.map((segment) => [...path, segment]));
const PATHS = [deeper([[]]), deeper(deeper([[]])), deeper(deeper(deeper([[]])))].flat();

t.test('no path ever picks a route that is said never to match', async (t) => {
  const part = fc.constantFrom('a', 'ab', '*', 'a*', '*a', 'a*a', '*b*', ':', '**');
  const pattern = fc
    .array(part, { maxLength: 3 })
    .map((parts) => `/${parts.map((text, at) => (text === ':' ? `:p${at}` : text)).join('/')}`);
  let claims = 0;
  fc.assert(
    fc.property(fc.array(pattern, { minLength: 2, maxLength: 6 }), (patterns) => {
      const { table } = parse(`routes: ${JSON.stringify(patterns.map((path) => ({ path })))}`);
      const shadowed = findShadowed(table.routes);
      claims += shadowed.size;
      return PATHS.every((segments) => {
        const [match] = table.match({ reading: { segments, folded: segments }, method: 'GET', host: '' });
        return !shadowed.has(match?.route);
      });
    }),
    { seed: 1, numRuns: 300 },
  );
  t.ok(claims > 100);
});

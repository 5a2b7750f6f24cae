import { validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import t from 'tap';
import { groupsValue, userValue } from '#dist/proxy/identity';

const read = (value) => Buffer.from(value, 'latin1').toString();
const unescape = (text) => text.replace(/(?:%[\dA-F]{2})+/g, decodeURIComponent);

t.test('only what could be misread is escaped', async (t) => {
  for (const [name, expected] of [
    ['alice@example.com', 'alice@example.com'],
    ['Zoë "Z" <b>100%', 'Zoë "Z" <b>100%'],
    [' alice ', '%20alice%20'],
    ['alice\u00a0', 'alice%C2%A0'],
    ['a\r\nX-Admin: 1', 'a%0D%0AX-Admin: 1'],
    ['a,b', 'a%2Cb'],
    ['a%2Cb', 'a%252Cb'],
  ]) {
    t.equal(read(userValue({ name })), expected);
  }
});

t.test('an app that splits, trims and unescapes gets back exactly the groups', async (t) => {
  const unit = fc.constantFrom(...' \t\r\n\0,%2Cc0aé张\u00a0\u0085\u2028\ufeff😀');
  const names = fc.array(fc.string({ unit, minLength: 1 }), { minLength: 1 });
  const roundTrips = fc.property(names, (groups) => {
    const value = groupsValue({ groups });
    validateHeaderValue('groups', value);
    const items = read(value).split(',');
    return JSON.stringify(items.map((item) => unescape(item.trim()))) === JSON.stringify(groups);
  });
  t.doesNotThrow(() => fc.assert(roundTrips, { seed: 1, numRuns: 2000 }));
});

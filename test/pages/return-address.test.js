import fc from 'fast-check';
import t from 'tap';
import { localAddress } from '#dist/pages/return-address';

const returnAddress = (wanted) => localAddress(wanted) ?? '/';

t.test('an address on this origin is kept byte for byte, and any other becomes /', async (t) => {
  for (const address of ['/', '/a/b?c=//d&e=\\', '/%2F/x', '/.//x']) t.equal(returnAddress(address), address);
  for (const address of [
    null,
    '',
    'x',
    '//x',
    '/\\x',
    '\\/x',
    '/\t/x',
    '/\n/x',
    ' /x',
    '/a\r\nb: c',
    'http://x/',
    'javascript:1',
    '/é',
  ])
    t.equal(returnAddress(address), '/', JSON.stringify(address));
});

t.test('no text makes a URL parser leave the origin', async (t) => {
  const unit = fc.constantFrom(
    '/',
    '/',
    '\\',
    '.',
    '..',
    '\t',
    '\n',
    '\0',
    ' ',
    '@',
    ':',
    '?',
    '#',
    '%2f',
    'http:',
    'x',
    '／',
  );
  const staysHere = (text) =>
    new URL(returnAddress(text), 'https://here.test/a').origin === 'https://here.test';
  t.doesNotThrow(() => fc.assert(fc.property(fc.string({ unit }), staysHere), { seed: 5, numRuns: 5000 }));
});

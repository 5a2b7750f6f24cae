import fc from 'fast-check';
import t from 'tap';
import { parseProxyHeader } from '#dist/http/proxy-header';

function binary(command, family, hex = '') {
  const body = hex.replaceAll(' ', '');
  const length = (body.length / 2).toString(16).padStart(4, '0');
  return Buffer.from(`0d0a0d0a000d0a515549540a${command}${family}${length}${body}`, 'hex');
}

const V4 = 'c0000207 c0000201 1000 01bb';
const V6 = `20010db8${'0'.repeat(23)}7 ${'0'.repeat(31)}1 1000 01bb`;
const GOOD = [
  [Buffer.from('PROXY TCP4 192.0.2.7 192.0.2.1 4096 443\r\n'), '192.0.2.7'],
  [Buffer.from('PROXY TCP6 2001:DB8:0::7 ::1 4096 443\r\n'), '2001:db8::7'],
  [Buffer.from('PROXY UNKNOWN\r\n'), 'unknown'],
  [Buffer.from('PROXY UNKNOWN 192.0.2.7 192.0.2.1 1 1\r\n'), 'unknown'],
  [binary('21', '11', V4), '192.0.2.7'],
  [binary('21', '21', V6), '2001:db8::7'],
  [binary('21', '11', `${V4} 04 0002 0000 20 0005 01 00000000`), '192.0.2.7', true],
  [binary('21', '11', `${V4} 20 0005 00 00000000`), '192.0.2.7'],
  [binary('21', '31', '00'.repeat(216)), 'unknown'],
  [binary('21', '00'), 'unknown'],
  [binary('20', '11', V4), 'unknown'],
];

t.test('a header gives its client and its length, and every start of one asks for more', async (t) => {
  for (const [bytes, address, secure = false] of GOOD) {
    const { length } = bytes;
    const header = parseProxyHeader(Buffer.concat([bytes, Buffer.from('GET /\r\n')]));
    t.strictSame(header, { kind: 'header', length, client: { address, secure } });
    const starts = Array.from({ length }, (_, end) => parseProxyHeader(bytes.subarray(0, end)));
    t.ok(starts.every(({ kind, needs }, end) => kind === 'short' && needs > end && needs <= length));
  }
});

t.test('anything else is bad', async (t) => {
  for (const bytes of [
    'GET / HTTP/1.1\r\n',
    'PROXY TCP4 ::1 ::1 1 1\r\n',
    'PROXY TCP4 010.0.0.1 192.0.2.1 1 1\r\n',
    'PROXY TCP4 unix 192.0.2.1 1 1\r\n',
    'PROXY TCP4 192.0.2.7 192.0.2.1 1 65536\r\n',
    'PROXY TCP4 192.0.2.7 192.0.2.1 1 1\n\r\n',
    'PROXY TCP6 fe80::1%lo ::1 1 1\r\n',
    `PROXY UNKNOWN ${'x'.repeat(100)}\r\n`,
    binary('11', '11', V4),
    binary('22', '11', V4),
    binary('21', '12', V4),
    binary('21', '21', V4),
    binary('21', '11', `${V4} 20 00`),
    binary('21', '11', `${V4} 20 0009 01`),
  ]) {
    t.equal(parseProxyHeader(Buffer.from(bytes)).kind, 'bad', JSON.stringify(String(bytes)));
  }
});

t.test('a header with changed bytes never throws, or claims more than there is', async (t) => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
  const property = fc.property(fc.constantFrom(...GOOD), edits, ([original], changes) => {
    const bytes = Buffer.from(original);
    for (const [at, value] of changes) bytes[at % bytes.length] = value;
    return (parseProxyHeader(bytes).length ?? 0) <= bytes.length;
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 3000 }));
});

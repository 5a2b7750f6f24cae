import fc from 'fast-check';
import t from 'tap';
import { challengeFor, credentialsOf, parseBasic } from '#dist/auth/basic';
import { encodingsOf } from '#dist/hashes/verify';
import { basic } from '#rig/client';

t.test('the scheme may have any letter case, and the password any colons', async (t) => {
  for (const scheme of ['Basic', 'basic', 'BASIC  ']) {
    t.same(parseBasic(`${scheme} ${btoa('alice:a:b')}`), { name: 'alice', password: 'a:b' });
  }
});

t.test('the padding may be left out', async (t) => {
  t.same(parseBasic('Basic YWxpY2U6cHc'), { name: 'alice', password: 'pw' });
  t.same(parseBasic('Basic YTpiYw'), { name: 'a', password: 'bc' });
});

t.test('a name is UTF-8 if it can be, and Latin-1 otherwise', async (t) => {
  t.equal(parseBasic(basic('jörg:x')).name, 'jörg');
  t.equal(parseBasic(basic(Buffer.from('jörg:x', 'latin1'))).name, 'jörg');
});

t.test('other schemes are not credentials at all', async (t) => {
  for (const header of [undefined, '', 'Bearer abc', 'Basically x']) t.equal(parseBasic(header), 'absent');
});

t.test('anything doubtful is malformed', async (t) => {
  const logins = ['alice', ':pw', 'alice:p\0w', 'ali\nce:pw', 'alice\t:pw', `alice:${'x'.repeat(1019)}`];
  const headers = [
    'Basic',
    'Basic YTpi YTpi',
    'Basic YTpiYw=',
    'Basic YTpi=',
    'Basic YTpiY',
    'Basic YT-i',
    'Basic YQ==YTpi',
    'Basic YTpi,x',
  ];
  for (const header of [...logins.map(basic), ...headers])
    t.equal(parseBasic(header), 'malformed', header.slice(0, 30));
  t.equal(parseBasic(basic(`alice:${'x'.repeat(1018)}`)).name, 'alice');
  t.equal(credentialsOf('alice:x', 'pw'), 'malformed');
});

t.test('a password is tried in the other of UTF-8 and Latin-1 only if that can spell it', async (t) => {
  const hex = (text, encoding) =>
    encodingsOf(Buffer.from(text, encoding).toString('latin1')).map((b) => b.toString('hex'));
  t.same(hex('a', 'utf8'), ['61']);
  t.same(hex('é', 'utf8'), ['c3a9', 'e9']);
  t.same(hex('é', 'latin1'), ['e9', 'c3a9']);
  t.same(hex('ų', 'utf8'), ['c5b3']);
});

t.test('a title stays text inside the challenge', async (t) => {
  t.equal(
    challengeFor('a "b"\\\r\nSet-Cookie: é'),
    'Basic realm="a \\"b\\"\\\\ Set-Cookie: Ã©", charset="UTF-8"',
  );
});

t.test('what a client encodes is what comes out', async (t) => {
  const name = fc.string({ unit: 'grapheme', minLength: 1 }).filter((text) => !text.includes(':'));
  const password = fc.uint8Array({ min: 1, maxLength: 200 }).map((bytes) => Buffer.from(bytes));
  const property = fc.property(name, password, (name, password) => {
    const parsed = parseBasic(basic(Buffer.concat([Buffer.from(`${name}:`), password])));
    return parsed.name === name && parsed.password === password.toString('latin1');
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 7, numRuns: 1000 }));
});

t.test('no header makes the parser throw or yield a name with a control character', async (t) => {
  const tail = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('base64')),
  );
  const property = fc.property(tail, (text) =>
    [...(parseBasic(`Basic ${text}`).name ?? '')].every((c) => c >= ' '),
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 7, numRuns: 3000 }));
});

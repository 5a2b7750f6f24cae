import fc from 'fast-check';
import t from 'tap';
import { parseUserLine } from '#dist/accounts/files/user-line';
import { inspectHash } from '#dist/hashes/inspect';

const HASH = `$apr1$salt$${'Qz'.repeat(11)}`;
const DIGEST = 'ab'.repeat(16);
const parse = (line, format = 'htpasswd', allowPlaintext = false) =>
  parseUserLine(line, { format, title: 'Staff: all', allowPlaintext });

/** The hash, or why there is none. */
function outcome(...args) {
  const { kind, hash, inspection } = parse(...args);
  return kind === 'entry' ? (inspection.reason ?? hash) : kind;
}

t.test('an htpasswd line is a name, a hash and perhaps more', async (t) => {
  for (const [line, name, third] of [
    [`alice:${HASH}`, 'alice', ''],
    [` \t\ufeffalice: ${HASH} \t`, 'alice', ''],
    [`Zoë O'Neil:${HASH}:a, b:more`, "Zoë O'Neil", 'a, b'],
    [`a#b:${HASH}:${DIGEST}`, 'a#b', DIGEST],
  ]) {
    t.hasStrict(parse(line), { name, hash: HASH, third });
  }
  for (const line of ['', ' \t', `#alice:${HASH}`, '  # note']) t.equal(outcome(line), 'blank');
});

t.test('a line that names nobody is ignored, with the cause and without its text', async (t) => {
  for (const [line, message] of [
    [HASH, /no colon/],
    [`:${HASH}`, /name is empty/],
    [`alice :${HASH}`, /ends with a space/],
    [`al\x1bice:${HASH}`, /control character/],
    ['b\0o\0b\0:\0', /mixes encodings/],
    [`alice:${HASH}:${'x'.repeat(8192)}`, /over 8192/],
  ]) {
    t.match(parse(line), { kind: 'malformed', message });
    t.notMatch(parse(line).message, 'Qz');
  }
});

t.test('allow_plaintext covers only what resembles no hash', async (t) => {
  t.equal(outcome('alice:open sesame'), 'bare');
  for (const [rest, expected] of [
    ['open sesame', '{PLAIN}open sesame'],
    ['', 'empty'],
    [':secret', 'empty'],
    ['!secret', 'locked'],
    ['*', 'locked'],
    [HASH.slice(0, -1), 'malformed'],
    ['$9$secret', 'unsupported'],
    [DIGEST, 'unsupported'],
    ['thirteenchars', 'thirteenchars'],
    [`Staff:${DIGEST}`, 'malformed'],
    [`Staff: all:${DIGEST}`, 'malformed'],
  ]) {
    t.equal(outcome(`alice:${rest}`, 'htpasswd', true), expected, rest);
  }
});

t.test('a plain file holds passwords, and nothing that is a hash', async (t) => {
  for (const [rest, expected] of [
    ['a:b c', '{PLAIN}a:b c'],
    ['$ecret', '{PLAIN}$ecret'],
    ['thirteenchars', '{PLAIN}thirteenchars'],
    ['{PLAIN}!secret', '{PLAIN}!secret'],
    ['!secret', 'locked'],
    ['', 'empty'],
    [HASH, 'malformed'],
    [`${HASH}:admins`, 'malformed'],
    [`Staff:${DIGEST}`, 'malformed'],
  ]) {
    t.equal(outcome(`alice:${rest}`, 'plain'), expected, rest);
  }
});

t.test('an htdigest line counts only in its own realm', async (t) => {
  t.match(parse(`alice:Staff: all:${DIGEST}`, 'htdigest').inspection, { format: 'htdigest', weak: true });
  for (const [rest, expected] of [
    [`staff: all:${DIGEST}`, 'other-realm'],
    [`Staff: all:!${DIGEST}`, 'locked'],
    ['Staff: all:', 'empty'],
    ['Staff: all:{PLAIN}x', 'malformed'],
    [HASH, 'malformed'],
  ]) {
    t.equal(outcome(`alice:${rest}`, 'htdigest'), expected, rest);
  }
});

t.test('any line parses, and its hash is usable exactly when it is said to be', async (t) => {
  const piece = fc.constantFrom(
    ...':::$$!*# \t\0"\\é',
    'alice',
    'Staff: all',
    HASH,
    DIGEST,
    '{PLAIN}',
    '$2y$',
  );
  const line = fc.oneof(
    fc.array(piece, { maxLength: 8 }).map((pieces) => `alice:${pieces.join('')}`),
    fc.string({ unit: 'binary' }),
  );
  const holds = fc.property(
    line,
    fc.constantFrom('htpasswd', 'htdigest', 'plain'),
    fc.boolean(),
    (...args) => {
      const { kind, name, hash, inspection } = parse(...args);
      return kind !== 'entry' || (/^[^\s:#][^:]*$/.test(name) && inspectHash(hash).kind === inspection.kind);
    },
  );
  t.doesNotThrow(() => fc.assert(holds, { seed: 1, numRuns: 5000 }));
});

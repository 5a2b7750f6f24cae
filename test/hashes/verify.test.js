import { readFileSync } from 'node:fs';
import t from 'tap';
import { htdigestHash } from '#dist/hashes/htdigest';
import { decoyOf, inspectHash } from '#dist/hashes/inspect';
import { verifyHash } from '#dist/hashes/verify';

const SAMPLES = JSON.parse(readFileSync(new URL('made-by-others.json', import.meta.url), 'utf8')).map(
  (sample) => ({
    ...sample,
    bytes: sample.latin1 ? Buffer.from(sample.latin1, 'latin1') : Buffer.from(sample.password),
  }),
);

const accepts = (hash, password, options) => verifyHash(hash, Buffer.from(password), options);

t.test('a hash from another program takes its password, and not one with another first byte', async (t) => {
  for (const { hash, bytes, format, madeBy } of SAMPLES) {
    const wrong = Buffer.concat([Buffer.of((bytes[0] ?? 64) ^ 1), bytes.subarray(1)]);
    t.strictSame(
      [inspectHash(hash).format, await accepts(hash, bytes), await accepts(hash, wrong)],
      [format, true, false],
      `${madeBy}, ${bytes.length} bytes`,
    );
  }
});

t.test('no hash is its own password, and none works when cut short or locked', async (t) => {
  for (const { hash, bytes, format } of SAMPLES) {
    const results = [accepts(hash, hash), accepts(hash.slice(0, -3), bytes), accepts(`!${hash}`, bytes)];
    t.strictSame(await Promise.all(results), [false, false, false], format);
  }
});

t.test('a decoy keeps the format and cost of a hash, and takes no password', async (t) => {
  for (const { hash, bytes, format } of SAMPLES) {
    const decoy = decoyOf(hash);
    const cost = (text) => /^\$2.(\$\d\d)|(rounds=\d+)|(m=[^$]+)/.exec(text)?.slice(1);
    t.strictSame(
      [inspectHash(decoy).format, cost(decoy), await accepts(decoy, bytes)],
      [format, cost(hash), false],
    );
  }
  t.notOk(await accepts(decoyOf('{PLAIN}x'), '\0'));
});

t.test('a password with a NUL matches nothing', async (t) => {
  for (const { hash, bytes, format } of SAMPLES) {
    t.notOk(await accepts(hash, Buffer.concat([bytes, Buffer.of(0), bytes])), format);
  }
});

t.test('characters that share their low byte are different passwords', async (t) => {
  const { hash } = SAMPLES.find(({ format }) => format === 'apr1');
  t.strictSame([await accepts(hash, 'open:sesame'), await accepts(hash, '\u016fpen:sesame')], [true, false]);
});

t.test('a password may come as a view into a larger array, as it does in a worker', async (t) => {
  const view = new TextEncoder().encode('..open:sesame..').subarray(2, -2);
  for (const { hash } of SAMPLES.filter(({ password }) => password === 'open:sesame'))
    t.ok(await verifyHash(hash, view));
});

t.test('an htdigest entry takes the password, and never the digest', async (t) => {
  const digest = 'aa0f1670d5ba33a18af0a877325ba0c1';
  const hash = htdigestHash('alice', 'Staff', digest);
  t.ok(await accepts(hash, 'alice-pw'));
  for (const password of [digest, Buffer.from(digest, 'hex'), hash]) t.notOk(await accepts(hash, password));
  t.notOk(await accepts(htdigestHash('bob', 'Staff', digest), 'alice-pw'));
  t.ok(
    await accepts(htdigestHash('jürgen', 'Büro', '8b27eaddc8b634bdfdee560569c97ef6'), 'pw'),
    'made in a Latin-1 terminal',
  );
});

t.test('a plain password must match whole', async (t) => {
  const results = ['pâté', 'pât', 'pâtés', 'PÂTÉ', ''].map((password) => accepts('{PLAIN}pâté', password));
  t.strictSame(await Promise.all(results), [true, false, false, false, false]);
  t.notOk(await accepts('{PLAIN}', ''));
});

t.test('a hash over the cost limit is checked only on request', async (t) => {
  const hash = '$5$rounds=1000001$Euw29EQl1jiyPkl4$uzcAaBuRbsVjHtFFLnTLqP9qDnVcC1NpVJxvduvEM6.';
  t.notOk(await accepts(hash, 'open:sesame'));
  t.ok(await accepts(hash, 'open:sesame', { anyCost: true }));
});

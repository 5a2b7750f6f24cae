import t from 'tap';
import { inspectHash } from '#dist/hashes/inspect';
import { MAKEABLE_FORMATS, makeHash } from '#dist/hashes/make';
import { verifyHash } from '#dist/hashes/verify';

const PASSWORD = Buffer.from('pâté:1');

t.test('the default is $2y$ at cost 10', async (t) => {
  t.match(await makeHash(PASSWORD), /^\$2y\$10\$.{53}$/);
});

t.test('each format takes its password and has a fresh salt', async (t) => {
  for (const format of MAKEABLE_FORMATS) {
    const hashes = await Promise.all([1, 2, 3, 4].map(() => makeHash(PASSWORD, { format, cost: 4 })));
    t.equal(inspectHash(hashes[0]).format, format);
    t.ok(await verifyHash(hashes[0], PASSWORD));
    t.equal(new Set(hashes).size > 1, format !== 'sha1');
  }
});

t.test('rounds are written only when they are given', async (t) => {
  t.match(await makeHash(PASSWORD, { format: 'sha512-crypt', rounds: 1234 }), /^\$6\$rounds=1234\$/);
  t.notMatch(await makeHash(PASSWORD, { format: 'sha512-crypt' }), 'rounds=');
});

t.test('what could never be verified is refused', async (t) => {
  for (const options of [{ cost: 3 }, { cost: 32 }, { cost: 4.5 }, { format: 'sha256-crypt', rounds: 999 }]) {
    await t.rejects(makeHash(PASSWORD, options), RangeError);
  }
  await t.rejects(makeHash(Buffer.from('a\0b')), RangeError);
});

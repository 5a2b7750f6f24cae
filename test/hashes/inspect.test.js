import t from 'tap';
import { coversPassword, cutsPassword, decoyOf, inspectHash } from '#dist/hashes/inspect';

const BODY = 'Qz'.repeat(26) + 'Q';
const BCRYPT = `$2y$10$${BODY}`;
const APR1 = `$apr1$saltsalt$${BODY.slice(0, 22)}`;
const DES = BODY.slice(0, 13);
const sha256 = (rounds) => `$5$rounds=${rounds}$salt$${BODY.slice(0, 43)}`;
const argon2 = (cost) => `$argon2id$v=19$${cost}$${BODY.slice(0, 22)}$${BODY.slice(0, 43)}`;

t.test('a usable hash is weak or not, and slow or not', async (t) => {
  for (const [hash, format, weak, slow] of [
    [BCRYPT, 'bcrypt', false, true],
    [`$2b$15$${BODY}`, 'bcrypt', false, true],
    [sha256(1_000_000), 'sha256-crypt', false, true],
    [argon2('m=262144,t=4,p=1'), 'argon2', false, true],
    [argon2('m=65536,p=4,t=3'), 'argon2', false, true],
    [APR1, 'apr1', true, true],
    [DES, 'des', true, true],
    [`{SHA}${BODY.slice(0, 27)}=`, 'sha1', true, false],
    [`*${'AB'.repeat(20)}`, 'mysql', true, false],
    ['{PLAIN}x', 'plain', true, false],
  ]) {
    t.strictSame(inspectHash(hash), { kind: 'usable', format, weak, slow });
  }
});

t.test('an unusable hash gets its likely cause, and is never quoted', async (t) => {
  for (const [hash, reason, message] of [
    ['', 'empty', /is empty/],
    ['{PLAIN}', 'empty', /is empty/],
    [`!${BCRYPT}`, 'locked', /is locked/],
    ['*', 'locked', /is locked/],
    ['*0', 'locked', /is locked/],
    ['x', 'locked', /is locked/],
    [BCRYPT.replaceAll('$', '$$$$'), 'malformed', /each \$ doubled/],
    [APR1.replaceAll('$', '\\$'), 'malformed', /backslash/],
    [`"${APR1}"`, 'malformed', /in quotes/],
    [`${APR1} # until June`, 'malformed', /text after it/],
    ['$2y$10/QzQz.Qz', 'malformed', /cut short.*write each \$ as \$\$/],
    ['$2y$10', 'malformed', /cut short/],
    ['/QzQz.Qz', 'malformed', /cut short/],
    ['ybash5.QzQz', 'malformed', /cut short/],
    ['y0', 'malformed', /cut short/],
    [`$2y$03$${BODY}`, 'malformed', /no whole bcrypt/],
    [`${BCRYPT}\n`, 'malformed', /text after it/],
    [sha256(999), 'malformed', /no whole sha256-crypt/],
    ['{SHA}QzQz', 'malformed', /no whole sha1/],
    [`*${'AB'.repeat(19)}`, 'malformed', /no whole mysql/],
    [`$y$j9T$salt$${BODY}`, 'unsupported', /yescrypt/],
    [`$2x$10$${BODY}`, 'unsupported', /obsolete/],
    [`pbkdf2_sha256$600000$salt$${BODY}`, 'unsupported', /PBKDF2/],
    [`{MD5}${BODY}`, 'unsupported', /unknown kind/],
    ['ab'.repeat(16), 'unsupported', /hexadecimal/],
    [`${BODY.slice(0, 27)}=`, 'unsupported', /base64/],
    [`$2y$16$${BODY}`, 'too-costly', /cost 16, and the limit is 15/],
    [sha256(1_000_001), 'too-costly', /limit is 1000000/],
    [argon2('m=262145,t=1,p=1'), 'too-costly', /limit is 262144/],
    [argon2('m=65536,t=17,p=1'), 'too-costly', /product is 1048576/],
    ['QzQz horse', 'bare', /is no hash/],
  ]) {
    const inspection = inspectHash(hash);
    t.match(inspection, { kind: 'unusable', message }, JSON.stringify(hash));
    t.equal(inspection.reason, reason);
    t.notMatch(inspection.message, 'Qz');
    t.equal(decoyOf(hash), undefined);
  }
});

t.test('a password that just fills a format can be stored, but a match does not prove it', async (t) => {
  for (const [hash, password, cut, covered] of [
    [DES, '1234567', false, true],
    [DES, '12345678', false, false],
    [DES, '123456789', true, false],
    [DES, 'é', true, false],
    [BCRYPT, 'a'.repeat(71), false, true],
    [BCRYPT, 'é'.repeat(36), false, false],
    [BCRYPT, 'é'.repeat(37), true, false],
    [APR1, 'é'.repeat(200), false, true],
  ]) {
    const bytes = Buffer.from(password);
    t.strictSame(
      [cutsPassword(inspectHash(hash).format, bytes), coversPassword(hash, bytes)],
      [cut, covered],
    );
  }
});

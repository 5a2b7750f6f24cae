// Follows Ulrich Drepper's specification, "Unix crypt using SHA-256 and SHA-512".
import { createHash, hash as digestOf } from 'node:crypto';
import { blankSaltAndDigest, CRYPT_DIGITS, randomSalt } from './crypt-alphabet.js';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

const DEFAULT_ROUNDS = 5000;
const MAX_ROUNDS = 1_000_000;

/** `order`: the digest's byte positions as they are encoded, least significant first in each group of three. */
const VARIANTS = {
  'sha256-crypt': { id: '5', algorithm: 'sha256', digits: 43, order: [...byteOrder(10, 2), 30, 31] },
  'sha512-crypt': { id: '6', algorithm: 'sha512', digits: 86, order: [...byteOrder(21, 1), 63] },
};

type ShaFormat = keyof typeof VARIANTS;

/**
 * The specification writes the digest in groups of three bytes, one from each third of it. The third that comes
 * first moves on by `turn` with each group: SHA-512 begins (0, 21, 42), (22, 43, 1).
 */
function byteOrder(third: number, turn: number): number[] {
  return Array.from({ length: third }, (_, at) =>
    [2, 1, 0].map((place) => at + ((at * turn + place) % 3) * third),
  ).flat();
}

export const sha256Crypt = schemeOf('sha256-crypt');
export const sha512Crypt = schemeOf('sha512-crypt');

function schemeOf(format: ShaFormat): Scheme {
  const { id, digits } = VARIANTS[format];
  return {
    traits: { kind: 'usable', format, weak: false, slow: true },
    prefix: new RegExp(String.raw`^\$${id}(?!\w)`),
    shape: new RegExp(
      String.raw`^\$${id}\$(?:rounds=[1-9]\d{3,8}\$|(?!rounds=))[!-#%-~]{0,16}\$[./A-Za-z\d]{${digits}}$`,
    ),
    excess: (hash) =>
      roundsOf(hash) > MAX_ROUNDS
        ? `has ${roundsOf(hash)} rounds, and the limit is ${MAX_ROUNDS}`
        : undefined,
    decoy: blankSaltAndDigest,
    verify(hash, password) {
      const [salt = '', digest = ''] = hash.split('$').slice(-2);
      return sameSecret(compute(format, password, Buffer.from(salt), roundsOf(hash)), digest);
    },
  };
}

function roundsOf(hash: string): number {
  return Number(/^\$.\$rounds=(\d+)/.exec(hash)?.[1] ?? DEFAULT_ROUNDS);
}

export function makeShaCrypt(format: ShaFormat, password: Buffer, rounds: number | undefined): string {
  const salt = randomSalt(16);
  const digest = compute(format, password, Buffer.from(salt), rounds ?? DEFAULT_ROUNDS);
  return `$${VARIANTS[format].id}$${rounds === undefined ? '' : `rounds=${rounds}$`}${salt}$${digest}`;
}

function compute(format: ShaFormat, password: Buffer, salt: Buffer, rounds: number): string {
  const { algorithm, order } = VARIANTS[format];
  const sum = (...parts: Buffer[]): Buffer => digestOf(algorithm, Buffer.concat(parts), 'buffer');
  const stretched = (source: Buffer, times: number): Buffer =>
    Buffer.alloc(source.length, sum(Buffer.alloc(source.length * times, source)));

  const alternate = sum(password, salt, password);
  const start = createHash(algorithm).update(password).update(salt);
  start.update(Buffer.alloc(password.length, alternate));
  for (let bits = password.length; bits > 0; bits >>= 1) start.update(bits & 1 ? alternate : password);
  const first = start.digest();

  const key = stretched(password, password.length);
  const saltBytes = stretched(salt, 16 + first.readUInt8(0));
  return encode(iterate(algorithm, first, key, saltBytes, rounds), order);
}

/** The layout of a round's input repeats after 42 rounds, so those are built once and only the digest is put in. */
function iterate(algorithm: string, first: Buffer, key: Buffer, saltBytes: Buffer, rounds: number): Buffer {
  const layouts = Array.from({ length: 42 }, (_, round) => {
    const middle = [...(round % 3 ? [saltBytes] : []), ...(round % 7 ? [key] : [])];
    const input = Buffer.concat(round % 2 ? [key, ...middle, first] : [first, ...middle, key]);
    return { input, at: round % 2 ? input.length - first.length : 0 };
  });
  // A string comes back from `hash` several times faster than a Buffer.
  let digest = first.toString('latin1');
  for (let left = rounds; left > 0; left -= layouts.length) {
    for (const { input, at } of layouts.slice(0, left)) {
      input.write(digest, at, 'latin1');
      digest = digestOf(algorithm, input, 'binary');
    }
  }
  return Buffer.from(digest, 'latin1');
}

function encode(digest: Buffer, order: readonly number[]): string {
  let text = '';
  let value = 0;
  let bits = 0;
  for (const at of order) {
    value |= digest.readUInt8(at) << bits;
    for (bits += 8; bits >= 6; bits -= 6, value >>= 6) text += CRYPT_DIGITS.charAt(value & 63);
  }
  return text + CRYPT_DIGITS.charAt(value);
}

import { blankSaltAndDigest } from './crypt-alphabet.js';
import { sameSecret } from './same-secret.js';
import type { Scheme } from './scheme.js';

const MAX_MEMORY_KIB = 256 * 1024;
const MAX_MEMORY_TIMES_PASSES = 1024 * 1024;

// Version 19 is Argon2 1.3, the only one in RFC 9106. The npm package `argon2` may write p before t.
const COUNT = String.raw`[1-9]\d{0,9}`;
const PARAMETERS = `m=${COUNT},(?:t=${COUNT},p=${COUNT}|p=${COUNT},t=${COUNT})`;
const BYTES = String.raw`[A-Za-z\d+/]{11,342}`;

export const argon2: Scheme = {
  traits: { kind: 'usable', format: 'argon2', weak: false, slow: true },
  prefix: /^\$argon2/,
  shape: new RegExp(String.raw`^\$argon2(?:id|i|d)\$v=19\$${PARAMETERS}\$${BYTES}\$${BYTES}$`),
  excess(hash) {
    const { memorySize, iterations } = costOf(hash);
    if (memorySize > MAX_MEMORY_KIB) return `has argon2 m=${memorySize}, and the limit is ${MAX_MEMORY_KIB}`;
    return memorySize * iterations > MAX_MEMORY_TIMES_PASSES
      ? `has argon2 m=${memorySize} and t=${iterations}, and the limit of their product is ${MAX_MEMORY_TIMES_PASSES}`
      : undefined;
  },
  memory: (hash) => costOf(hash).memorySize * 1024,
  decoy: (hash) => blankSaltAndDigest(hash, 'A'),
  async verify(hash, password) {
    const [, variant, , , salt = '', digest = ''] = hash.split('$');
    const cost = costOf(hash);
    // hash-wasm refuses an empty password, and Argon2 itself needs 8 KiB for each lane.
    if (password.length === 0 || cost.memorySize < 8 * cost.parallelism) return false;
    const wasm = await import('hash-wasm');
    const derive =
      variant === 'argon2id' ? wasm.argon2id : variant === 'argon2i' ? wasm.argon2i : wasm.argon2d;
    const expected = Buffer.from(digest, 'base64');
    const computed = await derive({
      ...cost,
      password,
      salt: Buffer.from(salt, 'base64'),
      hashLength: expected.length,
      outputType: 'binary',
    });
    return sameSecret(computed, expected);
  },
};

function costOf(hash: string): { memorySize: number; iterations: number; parallelism: number } {
  const read = (parameter: RegExp): number => Number(parameter.exec(hash)?.[1]);
  return { memorySize: read(/m=(\d+)/), iterations: read(/t=(\d+)/), parallelism: read(/p=(\d+)/) };
}

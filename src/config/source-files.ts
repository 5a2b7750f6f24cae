import { closeSync, openSync, readSync } from 'node:fs';
import { isAbsolute, relative, resolve } from 'node:path';
import { type DecodedText, decodeText } from '../files/text.js';
import { type Compiled, rejected } from '../policy/compiled.js';
import { errorCode } from '../problem.js';
import { accepted } from './values.js';

export const MAX_CONFIG_BYTES = 4 * 1024 * 1024;

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'does not exist. Check the path, and in a container the mount.',
  EACCES: 'may not be read by this user. Check its owner and mode, and those of its folders.',
  EISDIR: 'is a folder. Name a file; Docker makes a folder when the source of a mount is missing.',
};

/** Reads the files that a config draws on, each once, and remembers which they were. */
export class SourceFiles {
  readonly #texts = new Map<string, Compiled<DecodedText>>();

  /** Relative names start from `folder`. */
  constructor(readonly folder: string) {}

  get paths(): string[] {
    return [...this.#texts.keys()];
  }

  read(name: string): Compiled<string> {
    const path = resolve(this.folder, name);
    const text = this.#texts.get(path) ?? readTextFile(path);
    this.#texts.set(path, text);
    return text.ok ? accepted(text.value.text) : rejected(`the file ${text.message}`);
  }

  /** Without the line end that `echo` and editors add. */
  readValue(name: string): Compiled<string> {
    const text = this.read(name);
    if (!text.ok) return text;
    const value = text.value.replace(/(?<![\r\n])[\r\n]+$/, '');
    return value.trim() === '' ? rejected('the file is empty. Put the value in it.') : accepted(value);
  }
}

/** The message leaves out the path, which may be a secret put where a file's name belongs. */
export function readTextFile(path: string): Compiled<DecodedText> {
  try {
    const bytes = readUpTo(path, MAX_CONFIG_BYTES + 1);
    if (bytes.length > MAX_CONFIG_BYTES)
      return rejected('is over the limit of 4 MiB. Keep long lists of users in a user file.');
    return accepted(decodeText(bytes));
  } catch (error) {
    const code = errorCode(error) ?? 'unknown error';
    return rejected(CAUSES[code] ?? `cannot be read (${code}). Check the path.`);
  }
}

/** Reads until the end or the limit. The file's size is no guide, since a pipe or a device has none. */
function readUpTo(path: string, limit: number): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total < limit;) {
      const chunk = Buffer.allocUnsafe(65_536);
      const length = readSync(descriptor, chunk);
      if (length === 0) break;
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    return Buffer.concat(chunks);
  } finally {
    closeSync(descriptor);
  }
}

/** A path as the operator would type it in `cwd`. */
export function shortPath(path: string, cwd: string): string {
  const short = relative(cwd, path);
  return cwd === '/' || short === '' || short.startsWith('..') || isAbsolute(short) ? path : short;
}

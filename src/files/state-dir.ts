import { access, constants, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode, HtgateError } from '../problem.js';
import { Turns } from '../turns.js';
import { readAccountFile, statOf } from './read.js';
import { writeFailure } from './write-failure.js';
import { replaceFile, type WriteGuard } from './write.js';

/** Nothing but this server writes the files, so there is no other writer to look out for. */
const UNGUARDED: WriteGuard = { before: () => undefined, after: () => undefined };

/** Closes a `StateJournal`, so that one that was cut off shows. */
export const JOURNAL_END = '\n"end"\n';

/** One kind of thing that the server remembers. It is stored in an envelope: `{ "format": 1, "data": … }`. */
export interface StateFile<T> {
  readonly name: string;
  /** Raised when a release changes the data in a way that earlier ones cannot read. */
  readonly format: number;
  /** Takes this format or an earlier one, with the entries of a `StateJournal`. Returns undefined, or throws, if it is damaged. */
  readonly parse: (data: unknown, journal: unknown[] | undefined) => T | undefined;
  /** Completes "or delete it, and …", as in "htgate orders a new certificate". */
  readonly ifDeleted: string;
}

/** A file whose content this release cannot use, whoever reads it. */
export class DamagedState extends HtgateError {}

/** The folder `state_dir`. Its files are private to one server. */
export class StateDir {
  readonly #writes = new Turns(1);

  constructor(readonly path: string) {}

  /** Makes the folder if it is missing. Throws an HtgateError unless this process can write there. */
  async create(): Promise<void> {
    try {
      await mkdir(this.path, { recursive: true, mode: 0o700 });
      await access(this.path, constants.R_OK | constants.W_OK | constants.X_OK);
    } catch (error) {
      const code = errorCode(error) ?? 'no code';
      const user = process.getuid?.() ?? 'of this process';
      const message = ['EEXIST', 'ENOTDIR'].includes(code)
        ? '`state_dir` must be a folder, and a file is in its way. Move the file, or name another folder.'
        : `htgate cannot write to this \`state_dir\` (${code}). Make it a writable folder that belongs to user ${user}.`;
      throw new HtgateError('cannot-write', { place: this.path, message });
    }
  }

  /**
   * Undefined if the file does not exist. A damaged one throws an HtgateError: it never passes for a missing one.
   * `onRead` gets the file as it was on the disk.
   */
  async read<T>(file: StateFile<T>, onRead?: (bytes: Buffer) => void): Promise<T | undefined> {
    const { name, format, parse, ifDeleted } = file;
    const place = join(this.path, name);
    if (!(await statOf(place))) return undefined;
    const { bytes } = await readAccountFile(place);
    onRead?.(bytes);
    let fault = 'this file is damaged. Restore it from a backup';
    try {
      const { envelope, lines } = split(bytes.toString());
      const stored = JSON.parse(envelope) as { format?: unknown; data?: unknown };
      if (typeof stored.format === 'number' && stored.format > format)
        fault = `this file has format ${stored.format}, and this htgate reads format ${format}. Run the newer htgate that wrote it`;
      else if (Number.isInteger(stored.format)) {
        const value = parse(
          stored.data,
          lines?.flatMap((line): unknown => JSON.parse(line)),
        );
        if (value !== undefined) return value;
      }
    } catch {
      // The parser's own message would quote the file, which holds secrets.
    }
    throw new DamagedState('bad-file', { place, message: `${fault}, or delete it, and ${ifDeleted}.` });
  }

  write<T>(file: StateFile<T>, data: T): Promise<void> {
    return this.replace(file, [envelopeOf(file, data)]);
  }

  /** Writes happen in the order of the calls. One that fails throws an HtgateError and leaves the old file. */
  replace({ name }: StateFile<unknown>, pieces: readonly Buffer[]): Promise<void> {
    const path = join(this.path, name);
    return this.#writes.run(async () => {
      await this.create();
      await replaceFile(path, pieces, undefined, UNGUARDED, 0o600).catch((error: unknown) => {
        throw writeFailure(path, error);
      });
    });
  }
}

export function envelopeOf({ format }: StateFile<unknown>, data: unknown): Buffer {
  return Buffer.from(`${JSON.stringify({ format, data }, null, 2)}\n`);
}

/** A journal's last line is left out: it has the spaces, and any part of a write that was cut short. */
function split(text: string): { envelope: string; lines?: string[] } {
  if (!text.endsWith(JOURNAL_END)) return { envelope: text };
  const lines = text.slice(0, -JOURNAL_END.length).split('\n');
  const envelope = lines.splice(0, lines.indexOf('}') + 1).join('');
  return { envelope, lines: lines.slice(0, -1) };
}

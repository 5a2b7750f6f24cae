import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { envelopeOf, JOURNAL_END, type StateDir, type StateFile } from './state-dir.js';
import { writeAt } from './write.js';

/** The least room that is left when the file is written anew. It holds about a hundred logouts. */
const RESERVE = 16_384;
const ENTRIES_PER_LINE = 500;

/**
 * A file of `state_dir` to which entries are added at a cost that does not grow with its size. It holds the usual
 * envelope, lines with a list of entries each, spaces, and JOURNAL_END. New lines overwrite the spaces, which a full
 * disk still allows. Before those run out, the file is replaced by one with only the current entries.
 */
export class StateJournal<Entry> {
  readonly #path: string;
  /** Where the spaces begin, and how many there are. */
  #room = { start: 0, size: 0 };

  constructor(
    private readonly dir: StateDir,
    private readonly file: StateFile<unknown>,
    /** What a new file is made of. The entries may change while they are read. */
    private readonly current: () => { readonly data: unknown; readonly entries: Iterable<Entry> },
  ) {
    this.#path = join(dir.path, file.name);
  }

  /** Goes on in a file that was read as `bytes`, unless it has an older format. */
  resume(bytes: Buffer): void {
    const end = bytes.length - JOURNAL_END.length;
    if (bytes.toString('latin1', Math.max(0, end)) !== JOURNAL_END) return;
    const start = bytes.lastIndexOf('\n', end - 1) + 1;
    this.#room = { start, size: end - start };
  }

  /** Resolves once the entries are on the disk, or throws an HtgateError. Calls must not overlap. */
  async add(entries: readonly Entry[]): Promise<void> {
    const { start, size } = this.#room;
    const fits = async (): Promise<boolean> =>
      entries.length === 0 ? size > 0 : this.#overwrite(lineOf(entries)).catch(() => false);
    const roomy = size >= RESERVE + start / 8;
    if (roomy && (await fits())) return;
    await this.#replace().catch(async (error: unknown) => {
      if (roomy || !(await fits())) throw error;
    });
  }

  /** False unless the place holds spaces. It does not after a write that was cut short, or one by another server. */
  async #overwrite(line: Buffer): Promise<boolean> {
    const { start, size } = this.#room;
    if (line.length > size) return false;
    const file = await open(this.#path, 'r+');
    try {
      const { buffer } = await file.read(Buffer.alloc(1 + line.length), 0, 1 + line.length, start - 1);
      if (buffer.toString('latin1') !== `\n${' '.repeat(line.length)}`) return false;
      // A power cut can keep any part of a write. The line feed makes a line count, so it follows on its own.
      await writeAt(file, [line.subarray(0, -1)], start);
      await file.datasync();
      await writeAt(file, [line.subarray(-1)], start + line.length - 1);
      await file.datasync();
    } finally {
      await file.close();
    }
    this.#room = { start: start + line.length, size: size - line.length };
    return true;
  }

  async #replace(): Promise<void> {
    const { data, entries } = this.current();
    const pieces = [envelopeOf(this.file, data)];
    const batch: Entry[] = [];
    for (const entry of entries) {
      if (batch.push(entry) < ENTRIES_PER_LINE) continue;
      pieces.push(lineOf(batch.splice(0)));
      await nextTurn();
    }
    pieces.push(lineOf(batch));
    const start = pieces.reduce((sum, { length }) => sum + length, 0);
    const size = 2 * RESERVE + Math.floor(start / 4);
    await this.dir.replace(this.file, [...pieces, Buffer.alloc(size, ' '), Buffer.from(JOURNAL_END)]);
    this.#room = { start, size };
  }
}

function lineOf(entries: readonly unknown[]): Buffer {
  return Buffer.from(`${JSON.stringify(entries)}\n`);
}

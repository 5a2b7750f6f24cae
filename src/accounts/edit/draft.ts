import type { Stats } from 'node:fs';
import { readStored, realPathOf, whyNotWritable } from '../../files/stored-file.js';
import type { Problem } from '../../problem.js';
import { TextFile } from './text-file.js';

/** A file of an edit. Several paths may lead to it. */
export interface EditedFile {
  readonly realPath: string;
  readonly paths: string[];
  readonly readOnly: Problem | undefined;
}

export interface Step {
  readonly target: EditedFile;
  readonly before: TextFile;
  readonly after: TextFile;
}

interface Slot {
  readonly target: EditedFile;
  readonly stats: Stats | undefined;
  content: TextFile;
}

/** The files of an edit, in memory. Writes in a row to one file are a step, and steps reach the disk in order. */
export class Draft {
  readonly steps: Step[] = [];
  readonly warnings: Problem[] = [];
  readonly #slots = new Map<string, Slot>();

  static async read(targets: readonly EditedFile[]): Promise<Draft> {
    const draft = new Draft();
    for (const target of targets) {
      const [path = target.realPath] = target.paths;
      const { bytes, stats } = await readStored(path);
      const slot = { target, stats, content: new TextFile(path, bytes) };
      for (const alias of target.paths) draft.#slots.set(alias, slot);
    }
    return draft;
  }

  file(path: string): TextFile {
    return this.#slot(path).content;
  }

  /** As it was read. Undefined if the file did not exist. */
  stats(path: string): Stats | undefined {
    return this.#slot(path).stats;
  }

  readOnly(path: string): Problem | undefined {
    return this.#slot(path).target.readOnly;
  }

  write(after: TextFile): void {
    const slot = this.#slot(after.path);
    if (after.bytes.equals(slot.content.bytes)) return;
    const joined = this.steps.at(-1)?.target === slot.target ? this.steps.pop() : undefined;
    this.steps.push({ target: slot.target, before: joined?.before ?? slot.content, after });
    slot.content = after;
  }

  warn(place: string, message: string): void {
    this.warnings.push({ place, message });
  }

  #slot(path: string): Slot {
    const slot = this.#slots.get(path);
    if (!slot) throw new Error(`${path} is not a part of this edit`);
    return slot;
  }
}

/** In one order for every process, so that two edits never wait for each other's locks. */
export async function targetsOf(paths: readonly string[]): Promise<EditedFile[]> {
  const targets = new Map<string, EditedFile>();
  for (const path of paths) {
    const realPath = await realPathOf(path);
    const target = targets.get(realPath) ?? { realPath, paths: [], readOnly: await whyNotWritable(path) };
    target.paths.push(path);
    targets.set(realPath, target);
  }
  return [...targets.values()].sort((a, b) => (a.realPath < b.realPath ? -1 : 1));
}

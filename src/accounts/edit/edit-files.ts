import type { Stats } from 'node:fs';
import { rm } from 'node:fs/promises';
import { type FileLock, lockFile } from '../../files/lock.js';
import { sameVersion, statOf } from '../../files/read.js';
import { writeFailure } from '../../files/write-failure.js';
import { replaceFile, writeInPlace } from '../../files/write.js';
import { HtgateError, type Problem } from '../../problem.js';
import { Draft, type EditedFile, locateFiles, type Step } from './draft.js';

export interface EditResult {
  /** The files that were written. Empty if all was as asked already. */
  readonly changed: readonly string[];
  /** Those of them that are new. */
  readonly created: readonly string[];
  /** What the operator should be told. */
  readonly warnings: readonly Problem[];
}

/** Reads files without locking them. */
export async function readFiles(paths: readonly string[]): Promise<Draft> {
  return Draft.read(await locateFiles(paths));
}

/** Locks and reads the files, lets `plan` draft its changes, and writes them. A failure takes them back. */
export async function editFiles(paths: readonly string[], plan: (draft: Draft) => void): Promise<EditResult> {
  const files = await locateFiles(paths);
  const locks: FileLock[] = [];
  try {
    for (const { realPath, readOnly } of files) {
      if (readOnly) continue;
      locks.push(
        await lockFile(realPath).catch((error: unknown) => {
          throw writeFailure(realPath, error);
        }),
      );
    }
    const draft = await Draft.read(files);
    plan(draft);
    const readOnly = new Set(draft.steps.flatMap(({ file }) => file.readOnly ?? []));
    if (readOnly.size > 0) throw new HtgateError('read-only', [...readOnly]);
    await new Commit(draft, locks).run();
    const changed = [...new Set(draft.steps.map(({ after }) => after.path))];
    return { changed, created: changed.filter((path) => !draft.stats(path)), warnings: draft.warnings };
  } finally {
    for (const lock of locks) await lock.release();
  }
}

class Commit {
  /** What this edit has left on the disk so far. */
  readonly #written = new Map<EditedFile, Stats | undefined>();

  constructor(
    readonly draft: Draft,
    readonly locks: readonly FileLock[],
  ) {}

  async run(): Promise<void> {
    const done: Step[] = [];
    for (const step of this.draft.steps) {
      try {
        await this.#write(step);
      } catch (error) {
        const failure = writeFailure(step.after.path, error);
        const left = await this.#undo(done);
        throw left && failure instanceof HtgateError
          ? new HtgateError(failure.code, [...failure.problems, left])
          : failure;
      }
      done.push(step);
    }
  }

  /** Last step first. The steps are ordered so that stopping between two is safe, and that holds in reverse too. */
  async #undo(done: readonly Step[]): Promise<Problem | undefined> {
    for (const { file, before, after } of done.toReversed()) {
      try {
        if (before.bytes.length === 0 && !this.draft.stats(before.path)) await rm(file.realPath);
        else await this.#write({ file, before: after, after: before });
      } catch {
        return { place: before.path, message: 'holds a part of the edit. Repeat the command to finish it.' };
      }
    }
    return undefined;
  }

  async #write({ file, before, after }: Step): Promise<void> {
    const { realPath } = file;
    const first = !this.#written.has(file);
    const expected = first ? this.draft.stats(before.path) : this.#written.get(file);
    const confirm = async (): Promise<void> => {
      const held = await Promise.all(this.locks.map((lock) => lock.isHeld()));
      // Editors and Apache's htpasswd know nothing of the lock.
      if (sameVersion(expected, await statOf(realPath)) && !held.includes(false)) return;
      throw new HtgateError('cannot-write', {
        place: before.path,
        message: 'another program got in the way of this edit, so the file was left alone. Try again.',
      });
    };
    const obstacle = await replaceFile(realPath, after.bytes, expected, confirm);
    if (obstacle) {
      await confirm();
      await writeInPlace(realPath, before.bytes, after.bytes, before.lineFeed);
      if (first) this.draft.warn(before.path, `was written in place and not replaced, as ${obstacle}.`);
    }
    this.#written.set(file, await statOf(realPath));
  }
}

import type { Stats } from 'node:fs';
import { rm } from 'node:fs/promises';
import { type FileLock, lockFile } from '../../files/lock.js';
import { replaceFile } from '../../files/replace.js';
import { sameVersion, statOf } from '../../files/stored-file.js';
import { writeFailure } from '../../files/write-failure.js';
import { writeInPlace } from '../../files/write-in-place.js';
import { HtgateError, type Problem } from '../../problem.js';
import { Draft, type EditedFile, type Step, targetsOf } from './draft.js';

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
  return Draft.read(await targetsOf(paths));
}

/** Locks and reads the files, lets `plan` draft its changes, and writes them. A failure takes them back. */
export async function editFiles(paths: readonly string[], plan: (draft: Draft) => void): Promise<EditResult> {
  const targets = await targetsOf(paths);
  const locks: FileLock[] = [];
  try {
    for (const { realPath, readOnly } of targets) {
      if (readOnly) continue;
      locks.push(
        await lockFile(realPath).catch((error: unknown) => {
          throw writeFailure(realPath, error);
        }),
      );
    }
    const draft = await Draft.read(targets);
    plan(draft);
    const readOnly = new Set(draft.steps.flatMap(({ target }) => target.readOnly ?? []));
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

  /** Backwards, so that it passes only through states that the edit has passed through. */
  async #undo(done: readonly Step[]): Promise<Problem | undefined> {
    for (const { target, before, after } of done.toReversed()) {
      try {
        if (before.bytes.length === 0 && !this.draft.stats(before.path)) await rm(target.realPath);
        else await this.#write({ target, before: after, after: before });
      } catch {
        return { place: before.path, message: 'holds a part of the edit. Repeat the command to finish it.' };
      }
    }
    return undefined;
  }

  async #write({ target, before, after }: Step): Promise<void> {
    const { realPath } = target;
    const first = !this.#written.has(target);
    const expected = first ? this.draft.stats(before.path) : this.#written.get(target);
    const confirm = async (): Promise<void> => {
      // Editors and Apache's htpasswd know nothing of the lock.
      if (sameVersion(expected, await statOf(realPath)) && !this.locks.some(({ lost }) => lost)) return;
      throw new HtgateError('cannot-write', {
        place: before.path,
        message: 'another program got in the way of this edit, so the file was left alone. Try again.',
      });
    };
    const replacement = await replaceFile(realPath, after.bytes, expected, confirm);
    if (replacement.kind === 'impossible') {
      await confirm();
      await writeInPlace(realPath, before.bytes, after.bytes, before.lineFeed);
      if (first)
        this.draft.warn(before.path, `was written in place and not replaced, as ${replacement.why}.`);
    }
    this.#written.set(target, await statOf(realPath));
  }
}

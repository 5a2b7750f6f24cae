import { fstatSync, rmSync, statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { hasRested, isOwnWrite, PATIENCE_MS, readWhenWhole } from '../../files/finished.js';
import { type FileLock, lockFile } from '../../files/lock.js';
import { REAL_TIMER, type Timer } from '../../files/poll.js';
import { readAccountFile, release, statOf } from '../../files/read.js';
import { QUIET_MS } from '../../files/settling.js';
import { NO_FILE, type Stamp, stampFrom, stampOf } from '../../files/stamp.js';
import { writeFailure } from '../../files/write-failure.js';
import { replaceFile, type WriteGuard, writeInPlace } from '../../files/write.js';
import { HtgateError, type Problem } from '../../problem.js';
import { Draft, type EditedFile, locateFiles, type ReadFile, refusal, type Step } from './draft.js';

export interface EditResult {
  /** The files that were written. Empty if all was as asked already. */
  readonly changed: readonly string[];
  /** Those of them that are new. */
  readonly created: readonly string[];
  /** What the operator should be told. */
  readonly warnings: readonly Problem[];
}

/** The edit was written, but another program wrote straight after it, so it may or may not be in force. */
export class EditInDoubt extends HtgateError {
  constructor(place: string) {
    const message =
      'another program wrote this file just after the edit, and may have undone it. Check, and repeat it.';
    super('cannot-write', { place, message });
  }
}

/** Reads files without locking them, once nobody is writing them. */
export async function readFiles(paths: readonly string[], patience = PATIENCE_MS): Promise<Draft> {
  return new Draft(await readAll(await locateFiles(paths), patience, REAL_TIMER));
}

/**
 * Locks the files, waits until other programs have finished writing them, lets `plan` draft its changes, and writes
 * them. A failed write takes the earlier ones back.
 */
export async function editFiles(
  paths: readonly string[],
  plan: (draft: Draft) => void,
  timer = REAL_TIMER,
): Promise<EditResult> {
  const deadline = timer.now() + PATIENCE_MS;
  const files = await locateFiles(paths);
  if ((await Promise.all(files.map(mayBeRewritten))).includes(true)) await timer.sleep(QUIET_MS);
  const locks: FileLock[] = [];
  let read: ReadFile[] = [];
  try {
    for (const { realPath, readOnly } of files) {
      if (readOnly) continue;
      locks.push(
        await lockFile(realPath).catch((error: unknown) => {
          throw writeFailure(realPath, error);
        }),
      );
    }
    read = await readAll(files, Math.max(deadline - timer.now(), 1.5 * QUIET_MS), timer);
    const draft = new Draft(read);
    plan(draft);
    const readOnly = new Set(draft.steps.flatMap(({ file }) => file.readOnly ?? []));
    if (readOnly.size > 0) throw new HtgateError('read-only', [...readOnly]);
    await new Commit(draft, locks).run(timer);
    const changed = [...new Set(draft.steps.map(({ after }) => after.path))];
    return { changed, created: changed.filter((path) => !draft.existed(path)), warnings: draft.warnings };
  } finally {
    for (const { bytes } of read) release([bytes]);
    for (const lock of locks) await lock.release();
  }
}

/** Editors and scripts remove a file and then write it anew, so one that may have only just gone is not yet missing. */
async function mayBeRewritten({ realPath }: EditedFile): Promise<boolean> {
  return !(await statOf(realPath)) && !hasRested(await stampOf(dirname(realPath)));
}

function readAll(files: readonly EditedFile[], patience: number, timer: Timer): Promise<ReadFile[]> {
  const read = async (file: EditedFile): Promise<ReadFile> => {
    const [path] = file.paths;
    return {
      file,
      ...((await statOf(path)) ? await readAccountFile(path) : { bytes: Buffer.alloc(0), stamp: NO_FILE }),
    };
  };
  const paths = files.map(({ paths: [path] }) => path);
  return readWhenWhole(paths, () => Promise.all(files.map(read)), { patience, timer });
}

/** Writes the steps of a draft. Editors and Apache's htpasswd take no lock, so it watches out for their writes. */
class Commit {
  /** What each file should be on the disk: as it was read, or as this edit last wrote it. */
  readonly #expected: Map<EditedFile, Stamp>;
  /** The steps that have reached the disk. */
  readonly #done: Step[] = [];
  /** Files that a rename has replaced. A program that opened one just before would write into the void. */
  readonly #replaced: { readonly path: string; readonly handle: FileHandle; readonly stamp: Stamp }[] = [];

  constructor(
    readonly draft: Draft,
    readonly locks: readonly FileLock[],
  ) {
    this.#expected = new Map(draft.files.map(({ file, stamp }) => [file, stamp]));
  }

  async run(timer: Timer): Promise<void> {
    try {
      for (const step of this.draft.steps) {
        await this.#writeOrUndo(step);
        await this.#verify(step.file, timer);
      }
      this.#warnOfLostWrites();
    } finally {
      await Promise.allSettled(this.#replaced.map(({ handle }) => handle.close()));
    }
  }

  async #writeOrUndo(step: Step): Promise<void> {
    try {
      // What is written to one file depends on what the others hold, so none may have changed.
      await this.#write(step, [...this.#expected.keys()], () => this.#done.push(step));
    } catch (error) {
      const failure = writeFailure(step.after.path, error);
      const left = await this.#undo();
      throw left && failure instanceof HtgateError
        ? new HtgateError(failure.code, [...failure.problems, left])
        : failure;
    }
  }

  /** Last step first. The steps are ordered so that stopping between two is safe, and that holds in reverse too. */
  async #undo(): Promise<Problem | undefined> {
    for (const { file, before, after } of this.#done.toReversed()) {
      try {
        if (before.size > 0 || this.draft.existed(before.path)) {
          await this.#write({ file, before: after, after: before }, [file]);
          continue;
        }
        this.#demandUntouched([file]);
        rmSync(file.realPath, { force: true });
        this.#expected.set(file, NO_FILE);
      } catch {
        return { place: before.path, message: 'holds a part of the edit. Repeat the command to finish it.' };
      }
    }
    return undefined;
  }

  async #write({ file, before, after }: Step, guarded: EditedFile[], onWritten?: () => void): Promise<void> {
    const { realPath } = file;
    for (const lock of this.locks) if (!(await lock.isHeld())) throw inTheWay(before.path);
    const guard: WriteGuard = {
      before: () => this.#demandUntouched(guarded),
      after: (stamp) => {
        this.#expected.set(file, stamp);
        onWritten?.();
      },
    };
    const first = !this.#done.some((step) => step.file === file);
    const old = await statOf(realPath);
    if (old) this.#replaced.push({ path: before.path, handle: await open(realPath), stamp: stampFrom(old) });
    const obstacle = await replaceFile(realPath, after.pieces, old, guard);
    if (!obstacle) return;
    await this.#replaced.pop()?.handle.close();
    await writeInPlace(realPath, [before.pieces, after.pieces], before.lineFeed, guard);
    if (first) this.draft.warn(before.path, `was written in place and not replaced, as ${obstacle}.`);
  }

  #demandUntouched(files: readonly EditedFile[]): void {
    for (const file of files) if (this.#isTouched(file)) throw inTheWay(file.realPath);
  }

  #isTouched(file: EditedFile): boolean {
    const stats = statSync(file.realPath, { bigint: true, throwIfNoEntry: false });
    const stamp = stats ? stampFrom(stats) : NO_FILE;
    return !stats?.isCharacterDevice() && stamp.content !== this.#expected.get(file)?.content;
  }

  /**
   * htpasswd reads a file and writes it back a moment later, which undoes an edit made in between. This waits for
   * that moment: longer for a file that another program wrote last, and for a large one, which htpasswd is slow to copy.
   */
  async #verify(file: EditedFile, timer: Timer): Promise<void> {
    const read = this.draft.files.find((each) => each.file === file)?.stamp ?? NO_FILE;
    await timer.sleep(isOwnWrite(read) ? 20 : Math.min(50 + read.size / 20_000, QUIET_MS));
    if ((await stampOf(file.realPath)).content !== this.#expected.get(file)?.content)
      throw new EditInDoubt(file.realPath);
  }

  #warnOfLostWrites(): void {
    for (const { path, handle, stamp } of this.#replaced) {
      if (stampFrom(fstatSync(handle.fd, { bigint: true })).content === stamp.content) continue;
      this.draft.warn(
        path,
        'another program wrote this file during the edit, and its change is lost. Repeat that.',
      );
    }
  }
}

function inTheWay(path: string): HtgateError {
  return refusal(
    'cannot-write',
    path,
    'another program got in the way of this edit, so the file was left alone. Try again.',
  );
}

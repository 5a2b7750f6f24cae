import type { Stats } from 'node:fs';
import { readAccountFile, realPathOf, statOf } from '../../files/read.js';
import { whyNotWritable } from '../../files/write-failure.js';
import type { Requirement } from '../../policy/requirement.js';
import { HtgateError, type Problem } from '../../problem.js';
import { type AccountSource, NO_ACCOUNTS } from '../store.js';
import { TextFile } from './text-file.js';

/** A file of an edit. Several paths may lead to it. */
export interface EditedFile {
  readonly realPath: string;
  readonly paths: string[];
  readonly readOnly: Problem | undefined;
}

export interface Step {
  readonly file: EditedFile;
  readonly before: TextFile;
  readonly after: TextFile;
}

interface Slot {
  readonly file: EditedFile;
  readonly stats: Stats | undefined;
  content: TextFile;
}

/** The files of an edit, in memory. Consecutive changes to one file make one step; steps are written in order. */
export class Draft {
  readonly steps: Step[] = [];
  readonly warnings: Problem[] = [];
  readonly #slots = new Map<string, Slot>();

  static async read(files: readonly EditedFile[]): Promise<Draft> {
    const draft = new Draft();
    for (const file of files) {
      const [path = file.realPath] = file.paths;
      const stats = await statOf(path);
      const bytes = stats ? (await readAccountFile(path)).bytes : Buffer.alloc(0);
      const slot = { file, stats, content: new TextFile(path, bytes) };
      for (const alias of file.paths) draft.#slots.set(alias, slot);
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
    return this.#slot(path).file.readOnly;
  }

  write(after: TextFile): void {
    const slot = this.#slot(after.path);
    if (after.bytes.equals(slot.content.bytes)) return;
    const joined = this.steps.at(-1)?.file === slot.file ? this.steps.pop() : undefined;
    this.steps.push({ file: slot.file, before: joined?.before ?? slot.content, after });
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

/** Resolves symlinks. The files are sorted, so that all edits lock them in one order and cannot deadlock. */
export async function locateFiles(paths: readonly string[]): Promise<EditedFile[]> {
  const files = new Map<string, EditedFile>();
  for (const path of paths) {
    const realPath = await realPathOf(path);
    const file = files.get(realPath) ?? { realPath, paths: [], readOnly: await whyNotWritable(path) };
    file.paths.push(path);
    files.set(realPath, file);
  }
  return [...files.values()].sort((a, b) => (a.realPath < b.realPath ? -1 : 1));
}

/** A requirement of the config that is checked against a realm's users. */
export interface NamingRule {
  readonly place: string;
  readonly requirement: Requirement;
}

/** The parts of a config that refer to a realm's users and files. Edits use it only to warn, and to refuse a risky rename. */
export interface Surroundings {
  readonly rules: readonly NamingRule[];
  /** The config's tests that log in. */
  readonly tests?: readonly { readonly place: string; readonly user: string | undefined }[];
  /** Files that another realm reads together with other users or other groups. */
  readonly shared: readonly { readonly path: string; readonly realm: string }[];
}

/** A realm while it is being edited. */
export interface RealmDraft extends Surroundings {
  readonly source: AccountSource;
  readonly draft: Draft;
}

export function pathsOf({ userFiles, groupFiles }: AccountSource): string[] {
  return [...userFiles.map(({ path }) => path), ...groupFiles];
}

/** Names the realm's source of users that edits cannot reach, such as "the database", if it has one. */
export function uneditableSource({ htpasswdDir, directory }: AccountSource): string | undefined {
  if (htpasswdDir !== undefined) return 'the files of `htpasswd_dir`';
  return directory?.label;
}

export function refusal(code: HtgateError['code'], place: string, message: string): HtgateError {
  return new HtgateError(code, { place, message });
}

/** A source that is nothing but these files. */
export function sourceOf(parts: Partial<AccountSource>): AccountSource {
  return { title: '', ...NO_ACCOUNTS, ...parts };
}

import { createHash } from 'node:crypto';
import { realPathOf, type Version } from '../../files/read.js';
import { NO_FILE } from '../../files/stamp.js';
import { whyNotWritable } from '../../files/write-failure.js';
import type { Requirement } from '../../policy/requirement.js';
import { HtgateError, type Problem } from '../../problem.js';
import { type AccountSource, NO_ACCOUNTS } from '../store.js';
import { TextFile } from './text-file.js';

/** A file of an edit. Several paths may lead to it. */
export interface EditedFile {
  readonly realPath: string;
  readonly paths: [string, ...string[]];
  readonly readOnly: Problem | undefined;
}

export interface Step {
  readonly file: EditedFile;
  readonly before: TextFile;
  readonly after: TextFile;
}

/** A file as it was read. One that does not exist has no bytes, and NO_FILE as its stamp. */
export interface ReadFile extends Version {
  readonly file: EditedFile;
}

interface Slot extends ReadFile {
  content: TextFile;
}

/** The files of an edit, in memory. Consecutive changes to one file make one step; steps are written in order. */
export class Draft {
  readonly steps: Step[] = [];
  readonly warnings: Problem[] = [];
  readonly #slots = new Map<string, Slot>();

  constructor(readonly files: readonly ReadFile[]) {
    for (const read of files) {
      const slot = { ...read, content: new TextFile(read.file.paths[0], read.bytes) };
      for (const alias of read.file.paths) this.#slots.set(alias, slot);
    }
  }

  file(path: string): TextFile {
    return this.#slot(path).content;
  }

  existed(path: string): boolean {
    return this.#slot(path).stamp !== NO_FILE;
  }

  readOnly(path: string): Problem | undefined {
    return this.#slot(path).file.readOnly;
  }

  /** Makes the file if it is missing, even if nothing is written to it. */
  create(path: string): void {
    const { file, content } = this.#slot(path);
    if (!this.existed(path)) this.steps.push({ file, before: content, after: content });
  }

  write(after: TextFile): void {
    const slot = this.#slot(after.path);
    if (after.equals(slot.content)) return;
    const joined = this.steps.at(-1)?.file === slot.file ? this.steps.pop() : undefined;
    this.steps.push({ file: slot.file, before: joined?.before ?? slot.content, after });
    slot.content = after;
  }

  /**
   * Drafts an edit that a kill can leave half done in a way that looks like another state, such as a group that is
   * renamed in one file of two. From the first write to the last, a comment at the top of one file names the
   * `command`, and `plan` is told if it is there: then this run is a repeat, which must finish the job.
   */
  resumable(command: readonly string[], plan: (resumed: boolean) => void): void {
    const digest = createHash('sha256').update(JSON.stringify(command)).digest('hex').slice(0, 16);
    const note = `# htgate was cut short in "${command[0] ?? ''}" (${digest}). Repeat that command.`;
    const slots = [...new Set(this.#slots.values())];
    const noted = slots.find(({ content }) => content.lines(note).next().done === false);
    plan(noted !== undefined);
    if (noted) {
      this.write(noted.content.change(Array.from(noted.content.lines(note), (line) => [line, undefined])));
      return;
    }
    const [first, second] = this.steps;
    if (!first || !second) return;
    const final = this.file(first.after.path);
    for (const step of this.steps.splice(0)) {
      const before = step === first ? step.before : step.before.prepend(note);
      this.steps.push(step.file === first.file ? { ...step, before, after: step.after.prepend(note) } : step);
    }
    this.#slot(final.path).content = final.prepend(note);
    this.write(final);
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
    const known = files.get(realPath);
    if (known) known.paths.push(path);
    else files.set(realPath, { realPath, paths: [path], readOnly: await whyNotWritable(path) });
  }
  return [...files.values()].sort((a, b) => (a.realPath < b.realPath ? -1 : 1));
}

/** A requirement of the config that is checked against a realm's users. */
export interface NamingRule {
  readonly place: string;
  readonly requirement: Requirement;
}

/** The parts of a config that refer to a realm's users and files. Edits use it only to warn, and to refuse a risky rename. */
export interface ConfigReferences {
  readonly rules: readonly NamingRule[];
  /** The config's tests that log in. */
  readonly tests?: readonly { readonly place: string; readonly user: string | undefined }[];
  /** Files that another realm reads together with other users, groups or profiles. */
  readonly shared: readonly { readonly path: string; readonly realm: string }[];
}

/** A realm while it is being edited. */
export interface RealmDraft extends ConfigReferences {
  readonly source: AccountSource;
  readonly draft: Draft;
}

export function pathsOf({ userFiles, groupFiles }: AccountSource): string[] {
  return [...userFiles.map(({ path }) => path), ...groupFiles];
}

/** The user and group files that both realms read. */
export function commonPaths(one: AccountSource, other: AccountSource): string[] {
  return pathsOf(one).filter((path) => pathsOf(other).includes(path));
}

/** The profile file too. */
export function allPathsOf(source: AccountSource): string[] {
  return [...pathsOf(source), ...(source.profiles === undefined ? [] : [source.profiles])];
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

import type { Timer } from '../../files/poll.js';
import { readAccountFile, readFailure, type Version } from '../../files/read.js';
import { QUIET_MS, Settling } from '../../files/settling.js';
import { NO_FILE, type Stamp, stampOf } from '../../files/stamp.js';
import { HtgateError, type Problem } from '../../problem.js';
import { FILE_GRACE_MS, Outage, type StoreContext } from '../outage.js';

/** Why a file is checked: at the `start` (throws if unreadable), by the regular `poll`, or `now`, on request. */
export type Occasion = 'start' | 'poll' | 'now';

/** Makes a version that has been read go live. A store runs those of all its files in one step. */
export type Commit = () => void;

export interface FileContext extends StoreContext {
  readonly timer: Timer;
}

export interface FileReader<Table> {
  read(bytes: Buffer): Promise<Table>;
  /** Whether a cut-off file only denies. Not so for groups: a missing `banned` line opens `not: {groups: banned}`. */
  readonly safeInPart: boolean;
}

/** Longer than `htpasswd` takes between emptying a file and filling it, and than a tick of the file system's clock. */
const BRIEF_REST_MS = 30;
/** The rest for a file that looks cut short, when there is no time to let it settle. */
const DOUBTFUL_REST_MS = { start: 250, now: QUIET_MS };
const PATIENCE_MS = 2000;

/** The last whole version of a file, parsed. */
export class LiveFile<Table extends { readonly warnings: readonly Problem[]; release?(): void }> {
  #table: Table | undefined;
  /** The last version that was read, and what was wrong with its content. */
  #last: { readonly stamp: Stamp; readonly problem?: Problem } = { stamp: NO_FILE };
  readonly #settling = new Settling(NO_FILE);
  readonly #outage: Outage;

  constructor(
    readonly path: string,
    private readonly reader: FileReader<Table>,
    private readonly context: FileContext,
  ) {
    this.#outage = new Outage(context, FILE_GRACE_MS);
  }

  /** Undefined until the first version is live, and when the file has been unreadable for too long. */
  get table(): Table | undefined {
    return this.#outage.problem ? undefined : this.#table;
  }

  get warnings(): readonly Problem[] {
    return this.#outage.problem ? [this.#outage.problem] : (this.#table?.warnings ?? []);
  }

  /** True while a change has been seen but not read. */
  get pending(): boolean {
    return this.#settling.pending;
  }

  async check(occasion: Occasion): Promise<Commit | undefined> {
    try {
      return await (occasion === 'poll' ? this.#whenSettled() : this.#atOnce(occasion));
    } catch (error) {
      const failure = readFailure(this.path, error);
      if (occasion === 'start') throw failure;
      return () => failure.problems.forEach((problem) => this.#outage.fail(problem));
    }
  }

  async #whenSettled(): Promise<Commit | undefined> {
    const stamp = await stampOf(this.path);
    const progress = this.#settling.observe(stamp, this.context.timer.now());
    const mayBeInPart = progress === 'busy' || progress === 'growing';
    // Reading a missing file fails, which starts the grace at once.
    if (stamp !== NO_FILE) {
      if (progress === 'changing' || (mayBeInPart && !this.reader.safeInPart)) return undefined;
      if (progress === 'unchanged' && this.#last.problem) return this.#refuse(this.#last.problem);
      if (progress === 'unchanged' && !this.#outage.failing) return undefined;
    }
    const version = await readAccountFile(this.path);
    if (mayBeInPart) {
      if (!endsWithLine(version.bytes)) return undefined;
      await this.#rest(version.stamp, BRIEF_REST_MS);
    } else if (version.stamp.version !== stamp.version) return undefined;
    return (await this.#isCurrent(version.stamp)) ? this.#parse(version, true) : undefined;
  }

  async #atOnce(occasion: 'start' | 'now'): Promise<Commit | undefined> {
    if (this.#table && !this.#outage.failing && (await this.#isCurrent(this.#last.stamp))) return undefined;
    const deadline = this.context.timer.now() + PATIENCE_MS;
    do {
      const version = await readAccountFile(this.path);
      await this.#rest(version.stamp, this.#mayBeCut(version) ? DOUBTFUL_REST_MS[occasion] : BRIEF_REST_MS);
      if (await this.#isCurrent(version.stamp)) return this.#parse(version, occasion === 'now');
    } while (this.context.timer.now() < deadline);
    // The last version stays, and the poll goes on looking.
    if (occasion === 'now') return undefined;
    const message = 'the file keeps changing. Try again when it has been written.';
    throw new HtgateError('bad-file', { place: this.path, message });
  }

  #mayBeCut({ bytes, stamp }: Version): boolean {
    const before = this.#last.stamp;
    const shrankInPlace = stamp.inode === before.inode && stamp.size < before.size;
    return !endsWithLine(bytes) || (shrankInPlace && !this.reader.safeInPart);
  }

  async #isCurrent({ version }: Stamp): Promise<boolean> {
    return (await stampOf(this.path)).version === version;
  }

  async #parse({ bytes, stamp }: Version, isReload: boolean): Promise<Commit> {
    this.#settling.take(stamp);
    this.#last = { stamp };
    const table = await this.reader.read(bytes).catch((error: unknown) => {
      this.#last = { stamp, problem: readFailure(this.path, error).problems[0] };
      throw error;
    });
    return () => {
      this.#table?.release?.();
      this.#table = table;
      this.#outage.end();
      if (isReload) this.context.emit({ kind: 'reloaded', path: this.path, warnings: table.warnings });
    };
  }

  /** Waits until the version is that old, and no longer than that even if the file system's clock is ahead. */
  async #rest({ changedAt }: Stamp, age: number): Promise<void> {
    const left = Math.min(age, changedAt + age - Date.now());
    if (left > 0) await this.context.timer.sleep(left);
  }

  #refuse(problem: Problem): Commit {
    return () => this.#outage.fail(problem);
  }
}

function endsWithLine(bytes: Buffer): boolean {
  return /[\r\n]\0?$/.test(bytes.subarray(-2).toString('latin1'));
}

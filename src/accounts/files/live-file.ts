import { timeSince } from '../../files/age.js';
import { isWhole, PATIENCE_MS } from '../../files/finished.js';
import type { Timer } from '../../files/poll.js';
import { BRIEF_REST_MS, readAccountFile, readFailure, type Version } from '../../files/read.js';
import { QUIET_MS, Settling } from '../../files/settling.js';
import { NO_FILE, type Stamp, stampOf } from '../../files/stamp.js';
import { HtgateError, type Problem } from '../../problem.js';
import { FILE_GRACE_MS, Outage, type StoreContext } from '../outage.js';

/**
 * Why a file is checked. The regular `poll` takes a change once it has watched it rest. `now` also takes one whose
 * stamp shows that it is finished. `start` is like `now`, but throws if the file cannot be read.
 */
export type Occasion = 'start' | 'poll' | 'now';

/**
 * Makes a version that has been read go live. A store runs those of all its files in one step.
 * The version before is freed at once, unless `keepOld` is set.
 */
export type Commit = (keepOld?: boolean) => void;

export interface FileContext extends StoreContext {
  readonly timer: Timer;
}

export interface FileReader<Table> {
  read(bytes: Buffer): Promise<Table>;
  /** Whether a cut-off file only denies. Not so for groups, where a missing `banned` line opens a `not` rule,
   * nor for users if a later source may have an entry that a missing line was hiding. */
  readonly safeIfCutOff: boolean;
  /** The remedy for a missing file. Default: RESTORE_FILE. */
  readonly ifMissing?: string;
}

export const RESTORE_FILE =
  'Restore it from a backup, or correct the path. To start anew, without the bans and locks that it may have held, create it empty.';

/** The last whole version of a file, parsed. */
export class LiveFile<Table extends { readonly warnings: readonly Problem[]; release?(): void }> {
  #table: Table | undefined;
  /** A version that `fetch` has read and `parse` has not yet dealt with. */
  #fetched: Version | undefined;
  /** Why the last `fetch` failed. */
  #unreadable: HtgateError | undefined;
  /** What is wrong with the content of the last version. */
  #refused: HtgateError | undefined;
  readonly #settling = new Settling();
  readonly #openedAt: number;
  readonly #outage: Outage;

  constructor(
    readonly path: string,
    private readonly reader: FileReader<Table>,
    private readonly context: FileContext,
  ) {
    this.#outage = new Outage(context, FILE_GRACE_MS);
    this.#openedAt = context.timer.now();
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

  /** Whether the disk has another version than the one in use: one that is unfinished, missing or refused. */
  get outdated(): boolean {
    return this.pending || this.#refused !== undefined;
  }

  /** True while a change is waiting for its writer to finish. With `first`, only if there is no earlier version. */
  isAwaited(first: boolean): boolean {
    return first ? !this.#table : this.pending && !this.#unreadable;
  }

  /** Reads the file if it has a new version that may be used, and gives that version's stamp. */
  async fetch(occasion: Occasion): Promise<Stamp | undefined> {
    try {
      const version = await this.#readIfFinished(occasion);
      this.#unreadable = undefined;
      if (!version) {
        this.#warnOfDelay();
        return undefined;
      }
      this.#settling.take(version.stamp);
      return (this.#fetched = version).stamp;
    } catch (error) {
      this.#unreadable = readFailure(this.path, error);
      return undefined;
    }
  }

  /** Parses what was fetched. Undefined if there is neither a new version nor a failure to report. */
  async parse(occasion: Occasion): Promise<Commit | undefined> {
    const version = this.#fetched;
    this.#fetched = undefined;
    try {
      if (version) {
        const table = await this.reader.read(version.bytes);
        this.#refused = undefined;
        return (keepOld) => this.#goLive(table, keepOld);
      }
    } catch (error) {
      this.#refused = readFailure(this.path, error);
      // Not a fault of the content, but for example too little memory: read it again.
      if (!(error instanceof HtgateError)) this.#settling.take(NO_FILE);
    }
    const failure = this.#unreadable ?? this.#refused;
    if (failure && occasion === 'start') throw failure;
    return failure && (() => failure.problems.forEach((problem) => this.#outage.fail(problem)));
  }

  async #readIfFinished(occasion: Occasion): Promise<Version | undefined> {
    const { timer } = this.context;
    const stamp = await stampOf(this.path);
    const progress = this.#settling.observe(stamp, timer.now());
    if (stamp === NO_FILE) {
      // This throws the cause, which starts the grace at once.
      await readAccountFile(this.path, this.reader.ifMissing ?? RESTORE_FILE);
      return undefined;
    }
    if (progress === 'unchanged') return undefined;
    // With no older version to keep, a slow writer is given most of the time that a start can wait.
    const overdue = this.#table !== undefined || timer.now() - this.#openedAt > PATIENCE_MS - QUIET_MS;
    const acceptPartialFile = this.reader.safeIfCutOff && overdue;
    const finished = await isWhole(this.path, stamp, progress, {
      readerWaited: this.#settling.waited(timer.now()),
      watchedOnly: occasion === 'poll',
      ignoreWriters: acceptPartialFile,
    });
    if (!finished && (progress === 'changing' || !acceptPartialFile)) return undefined;

    const version = await readAccountFile(this.path);
    if (finished && version.stamp.version !== stamp.version) return undefined;
    if (!finished) {
      if (!endsWithLine(version.bytes)) return undefined;
      await timer.sleep(Math.max(0, BRIEF_REST_MS - Math.max(0, timeSince(version.stamp.changedAt))));
    }
    return (await stampOf(this.path)).version === version.stamp.version ? version : undefined;
  }

  #warnOfDelay(): void {
    // A file that was missing for long has been reported, and is not late when it comes back.
    const message = !this.#outage.problem && this.#settling.warning(this.context.timer.now());
    if (message) this.context.emit({ kind: 'delayed', problem: { place: this.path, message } });
  }

  #goLive(table: Table, keepOld = false): void {
    if (!keepOld) this.#table?.release?.();
    this.#table = table;
    this.#outage.end();
    this.context.emit({ kind: 'reloaded', path: this.path, warnings: table.warnings });
  }
}

function endsWithLine(bytes: Buffer): boolean {
  return /[\r\n]\0?$/.test(bytes.subarray(-2).toString('latin1'));
}

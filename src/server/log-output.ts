import { close, constants, open, openSync, write, writeSync } from 'node:fs';
import { open as openHandle, stat } from 'node:fs/promises';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { errorCode } from '../problem.js';

export interface OutputEvents {
  dropped(count: number, cause: string): void;
  /** The output works. */
  written(): void;
}

const BATCH_INTERVAL = 50;
const BATCH_LENGTH = 60_000;
/** While nothing reads the output, lines wait up to this much. */
const MAX_BACKLOG = 16 * 1024 * 1024;
const FULL_PIPE_PAUSE = 10;
/** How long a stop waits for the last lines to be read. */
const CLOSE_TIME = 1000;
const REOPEN_INTERVAL = 1000;
const LINE_FEED = 0x0a;
const FILE_MODE = 0o640;
const CLOSED = -1;

const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK, O_NOCTTY } = constants;
const writeBytes = promisify(write);

/** Without O_NONBLOCK, opening a named pipe that nothing reads would wait for ever. */
function openFile(path: string): Promise<number> {
  return promisify(open)(path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY, FILE_MODE);
}

/** Whether a file's last line lacks its end, as after a full disk. Undefined for a pipe, or a file that cannot be read. */
async function endsInsideLine(path: string): Promise<boolean | undefined> {
  try {
    const stats = await stat(path);
    if (!stats.isFile()) return undefined;
    if (stats.size === 0) return false;
    const file = await openHandle(path);
    const { buffer } = await file.read(Buffer.alloc(1), 0, 1, stats.size - 1).finally(() => file.close());
    return buffer[0] !== LINE_FEED;
  } catch {
    return undefined;
  }
}

/**
 * Writes log lines to a file or standard output, many at a time, and drops those that cannot be written. pino's
 * own destination would not do: on a full disk or a closed terminal it retries for ever, and blocks the process.
 */
export class LogOutput {
  #descriptor: number;
  #reopening: Promise<unknown> = Promise.resolve();
  #nextReopen: NodeJS.Timeout | undefined;
  #waiting = '';
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> | undefined;
  /** The descriptor that `#writing` uses. */
  #writingTo = CLOSED;
  /** The output ends inside a line, so the next write must begin a new one. */
  #cutShort = false;
  /** No batch has gone to `#descriptor` yet, so how its file ends is not known. */
  #newlyOpened = true;

  /** Rejects with the system's error if `file` cannot be opened. */
  static async open(events: OutputEvents, file: string | undefined): Promise<LogOutput> {
    return new LogOutput(events, file, file === undefined ? openStandardOutput() : await openFile(file));
  }

  private constructor(
    private readonly events: OutputEvents,
    private readonly file: string | undefined,
    descriptor: number,
  ) {
    this.#descriptor = descriptor;
    process.on('exit', this.#writeAtExit);
  }

  /**
   * Moves on to whichever file has the path now. If that cannot be opened, it rejects, keeps the old one and goes on
   * trying: logrotate sends no further signal while the new file is empty.
   */
  async reopen(): Promise<void> {
    const { file } = this;
    if (file === undefined || this.#descriptor === CLOSED) return;
    // In turn, so that the file that was opened last is the one that is kept.
    const turn = this.#reopening.then(async () => this.#switchTo(await openFile(file)));
    this.#reopening = turn.catch(() => {
      clearTimeout(this.#nextReopen);
      this.#nextReopen = setTimeout(() => void this.reopen().catch(() => undefined), REOPEN_INTERVAL).unref();
    });
    await turn;
  }

  write(line: string): void {
    if (this.#waiting.length > MAX_BACKLOG) {
      this.events.dropped(1, 'nothing was reading them');
      return;
    }
    this.#waiting += line;
    this.#schedule();
  }

  /** Starts to write what is waiting. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#writing || this.#waiting === '') return;
    const bytes = Buffer.from(this.#waiting);
    this.#waiting = '';
    this.#writingTo = this.#descriptor;
    this.#writing = this.#writeBatch(this.#descriptor, bytes).then(() => {
      this.#writing = undefined;
      this.#schedule();
    });
  }

  async close(): Promise<void> {
    const deadline = performance.now() + CLOSE_TIME;
    this.flush();
    while (this.#writing && performance.now() < deadline) {
      await pause(1);
      this.flush();
    }
    process.off('exit', this.#writeAtExit);
    if (this.file !== undefined) this.#switchTo(CLOSED);
  }

  /** A batch that is under way ends in the old file, so that no line is split between two. */
  #switchTo(next: number): void {
    this.#newlyOpened = true;
    let unused = next;
    if (this.#descriptor !== CLOSED) [unused, this.#descriptor] = [this.#descriptor, next];
    if (unused === CLOSED) return;
    void Promise.resolve(unused === this.#writingTo ? this.#writing : undefined).then(() => {
      close(unused, () => undefined);
    });
  }

  #schedule(): void {
    if (this.#writing || this.#waiting === '') return;
    if (this.#waiting.length >= BATCH_LENGTH) this.flush();
    else this.#timer ??= setTimeout(() => this.flush(), BATCH_INTERVAL).unref();
  }

  async #writeBatch(descriptor: number, batch: Buffer): Promise<void> {
    if (this.#newlyOpened) {
      this.#newlyOpened = false;
      this.#cutShort = (await endsInsideLine(this.file ?? '/dev/stdout')) ?? this.#cutShort;
    }
    let done = 0;
    while (done < batch.length) {
      try {
        if (this.#cutShort) await writeBytes(descriptor, '\n');
        this.#cutShort = false;
        done += (await writeBytes(descriptor, batch, done)).bytesWritten;
      } catch (error) {
        if (errorCode(error) === 'EAGAIN') await pause(FULL_PIPE_PAUSE, undefined, { ref: false });
        else {
          this.#cutShort ||= done > 0 && batch[done - 1] !== LINE_FEED;
          const lines = batch.toString('latin1', done).split('\n').length - 1;
          this.events.dropped(lines, errorCode(error) ?? 'the write failed');
          return;
        }
      }
    }
    this.events.written();
  }

  /** For a crash or a second signal, which leave no time for `close`. */
  readonly #writeAtExit = (): void => {
    try {
      writeSync(this.#descriptor, (this.#cutShort ? '\n' : '') + this.#waiting);
    } catch {
      // There is nowhere left to report it.
    }
  };
}

/**
 * A write must fail rather than wait, or the process could not exit. Node arranges that for a pipe when
 * `process.stdout` is first used. A terminal, which waits after Ctrl-S, has to be opened again.
 */
function openStandardOutput(): number {
  try {
    return process.stdout.isTTY ? openSync('/dev/stdout', O_WRONLY | O_NONBLOCK | O_NOCTTY) : 1;
  } catch {
    return 1;
  }
}

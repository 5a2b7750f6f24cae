import { type DestinationStream, type Logger, pino } from 'pino';
import type { LogSettings } from '../config/config.js';
import { errorCode, HtgateError } from '../problem.js';
import { LogOutput, type OutputEvents } from './log-output.js';

export interface Log {
  readonly logger: Logger;
  /** How many lines could not be written, since the start. */
  readonly droppedLines: () => number;
  /** Starts to write what is waiting. */
  flush(): void;
  /** Opens `log.file` again, as after a rotation. A failure is logged in the old file, which stays in use meanwhile. */
  reopen(): Promise<void>;
  close(): Promise<void>;
}

const OPEN_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'its folder does not exist. Create the folder',
  EACCES: 'this user may not write there. Change the owner or mode',
  EROFS: 'it is on a read-only file system. Choose a writable folder',
  EISDIR: 'it is a folder. Name a file in it',
  EMFILE: 'too many files are open. Raise `ulimit -n` if that lasts',
  ENXIO: 'it is a socket, or a pipe that nothing reads. Name a file, or start the reader first',
};

/**
 * Logs to `log.file`, else to `stream`, else to standard output. Rejects if the file cannot be opened; after that,
 * no failure reaches the code that logs.
 */
export async function createLog(settings: LogSettings, stream: DestinationStream | undefined): Promise<Log> {
  const losses = { dropped: 0, reported: 0, cause: '' };
  const events: OutputEvents = {
    dropped(count, cause) {
      losses.dropped += count;
      losses.cause = cause;
    },
    written() {
      const count = losses.dropped - losses.reported;
      losses.reported = losses.dropped;
      if (count > 0) logger.error({ dropped: count }, `${count} log lines were dropped: ${losses.cause}`);
    },
  };
  const { file } = settings;
  const cannotOpen = (error: unknown): string => {
    const code = errorCode(error) ?? 'an unknown fault';
    return `cannot open ${file}: ${OPEN_FAILURES[code] ?? `the system reports ${code}. Check the path`}.`;
  };
  const output =
    stream && file === undefined
      ? guarded(stream, events)
      : await LogOutput.open(events, file).catch((error: unknown) => {
          throw new HtgateError('cannot-write', { place: 'log.file', message: cannotOpen(error) });
        });
  const onTerminal = !stream && file === undefined && process.stdout.isTTY;
  const pretty = settings.format ? settings.format === 'pretty' : onTerminal;
  const logger = pino(
    { level: settings.level, base: null, formatters: { level: (level) => ({ level }) } },
    pretty ? (await import('./pretty-log.js')).prettyStream(output, onTerminal) : output,
  );
  return {
    logger,
    droppedLines: () => losses.dropped,
    flush: () => output.flush(),
    reopen: () =>
      output
        .reopen()
        .catch((error: unknown) =>
          logger.error(`log.file: ${cannotOpen(error)} The log goes on in the old file meanwhile.`),
        ),
    close: () => output.close(),
  };
}

/** A library user's stream, which may throw. */
function guarded(
  stream: DestinationStream,
  events: OutputEvents,
): Pick<LogOutput, 'write' | 'flush' | 'reopen' | 'close'> {
  return {
    write(line) {
      try {
        stream.write(line);
        events.written();
      } catch (error) {
        events.dropped(1, errorCode(error) ?? 'the log stream threw');
      }
    },
    flush: () => undefined,
    reopen: () => Promise.resolve(),
    close: () => Promise.resolve(),
  };
}

import { type DestinationStream, type Logger, pino } from 'pino';
import type { LogSettings } from '../config/config.js';
import { errorCode } from '../problem.js';
import { LogOutput, type OutputEvents } from './log-output.js';

export interface Log {
  readonly logger: Logger;
  /** How many lines could not be written, since the start. */
  readonly droppedLines: () => number;
  /** Starts to write what is waiting. */
  flush(): void;
  close(): Promise<void>;
}

/** Logs to `stream`, or else to standard output. No failure of either reaches the code that logs. */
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
  const output = stream ? guarded(stream, events) : new LogOutput(events);
  const pretty = settings.format ? settings.format === 'pretty' : !stream && process.stdout.isTTY;
  const logger = pino(
    { level: settings.level, base: null, formatters: { level: (level) => ({ level }) } },
    pretty ? (await import('./pretty-log.js')).prettyStream(output) : output,
  );
  return {
    logger,
    droppedLines: () => losses.dropped,
    flush: () => output.flush(),
    close: () => output.close(),
  };
}

/** A library user's stream, which may throw. */
function guarded(
  stream: DestinationStream,
  events: OutputEvents,
): Pick<LogOutput, 'write' | 'flush' | 'close'> {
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
    close: () => Promise.resolve(),
  };
}

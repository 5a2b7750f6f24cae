import { destination, type DestinationStream, type Logger, pino } from 'pino';
import type { LogSettings } from '../config/config.js';
import type { RequestEvent } from '../gate/events.js';

export interface Log {
  readonly logger: Logger;
  readonly access: (entry: RequestEvent) => void;
  /** Writes out what is waiting. */
  readonly flush: () => void;
}

const BATCH_INTERVAL = 50;
const BATCH_LENGTH = 60_000;
/** If nothing reads the output, lines are dropped past this much, and requests go on being served. */
const MAX_BACKLOG = 16 * 1024 * 1024;

/** Logs to `stream`, or else to standard output. */
export async function createLog(settings: LogSettings, stream: DestinationStream | undefined): Promise<Log> {
  const pretty = settings.format ? settings.format === 'pretty' : !stream && process.stdout.isTTY;
  const output = stream ? { stream, flush: () => undefined } : batchedOutput();
  const logger = pino(
    { level: settings.level, base: null, formatters: { level: (level) => ({ level }) } },
    pretty ? (await import('./pretty-log.js')).prettyStream(output.stream) : output.stream,
  );
  return { logger, access: (entry) => logger.info(entry, 'request'), flush: output.flush };
}

/** One write for many lines: a write for each would cost more than the rest of the request. */
function batchedOutput(): { stream: DestinationStream; flush: () => void } {
  const stdout = destination({ fd: 1, sync: false, maxLength: MAX_BACKLOG });
  let batch = '';
  const flush = (): void => {
    if (batch !== '') stdout.write(batch);
    batch = '';
  };
  const write = (line: string): void => {
    if (batch === '') setTimeout(flush, BATCH_INTERVAL).unref();
    batch += line;
    if (batch.length >= BATCH_LENGTH) flush();
  };
  // Ahead of pino's own handler, which then writes out all that it holds.
  process.prependListener('exit', flush);
  return { stream: { write }, flush };
}

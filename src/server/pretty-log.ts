import type { DestinationStream } from 'pino';
import { prettyFactory } from 'pino-pretty';
import type { Entry } from '../gate/journal.js';

/** Turns pino's JSON lines into lines for people. */
export function prettyStream(output: DestinationStream): DestinationStream {
  const prettify = prettyFactory({
    colorize: process.stdout.isTTY && !process.env.NO_COLOR,
    translateTime: 'SYS:HH:MM:ss',
    hideObject: true,
    messageFormat: (record) =>
      printable(record.msg === 'request' ? accessLine(record as unknown as Entry) : otherLine(record)),
  });
  return { write: (line) => output.write(prettify(line)) };
}

function accessLine({
  client,
  user,
  method,
  path,
  status,
  decision,
  reason,
  cause,
  route,
  ms,
}: Entry): string {
  const who = user === undefined ? '-' : JSON.stringify(user);
  const why = [reason, cause, route && `route ${route}`].filter(Boolean).join(', ');
  return `${client} ${who} ${method} ${path ?? '-'} ${status} ${decision} (${why}) ${ms} ms`;
}

function otherLine(record: Record<string, unknown>): string {
  const details = Object.entries(record).filter(([key]) => !['level', 'time', 'msg'].includes(key));
  return [String(record.msg), ...details.map(([key, value]) => `${key}=${JSON.stringify(value)}`)].join(' ');
}

/** Users' text must not move the cursor or start a line of its own. */
function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

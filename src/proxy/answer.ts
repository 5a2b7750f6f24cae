import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Answer } from './passage.js';

/** For refusals that come before the gate, or from its failure. */
export function plainAnswer(status: number, explanation: string): Answer {
  return {
    kind: 'answer',
    status,
    headers: {
      'Content-Type': 'text/plain; charset=utf-8',
      'Cache-Control': 'no-store',
      Connection: 'close',
    },
    body: `${status} ${STATUS_CODES[status] ?? ''}: ${explanation}\n`,
  };
}

export function sendAnswer(response: ServerResponse, { status, headers, body }: Answer): void {
  // With a string for a body, Node would write the headers as UTF-8 too.
  const bytes = Buffer.from(body);
  const list = Object.entries(headers).filter(([name]) => name.toLowerCase() !== 'content-length');
  if (status !== 204 && status !== 304) list.push(['Content-Length', String(bytes.length)]);
  response.writeHead(status, STATUS_CODES[status], Object.fromEntries(list)).end(bytes);
}

/** The end of a request that met a bug: 500 if that can still be said. */
export function sendFailure(response: ServerResponse): void {
  if (response.headersSent) response.destroy();
  else sendAnswer(response, plainAnswer(500, 'htgate failed on this request. Its log has the cause.'));
}

/** For a connection that has no response object. */
export function serializeAnswer({ status, headers, body }: Answer): string {
  const lines = Object.entries({ ...headers, 'Content-Length': Buffer.byteLength(body) }).map(
    ([name, value]) => `${name}: ${String(value)}\r\n`,
  );
  return `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${lines.join('')}\r\n${body}`;
}

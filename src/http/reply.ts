import { STATUS_CODES } from 'node:http';

/** A response of htgate's own. Header values have one character a byte. */
export interface Reply {
  readonly kind: 'reply';
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[]>>;
  readonly body: string;
}

/** What a request handler comes to, now or later. Undefined means that something else writes the response. */
export type Handling = Reply | undefined | Promise<Reply | undefined>;

/** The ways in which an allowed request can fail on its way to the app. */
export const FAULT_STATUS = {
  'upstream-failed': 502,
  'upstream-timeout': 504,
  'body-too-large': 413,
  overloaded: 503,
} as const;
export type ForwardFault = keyof typeof FAULT_STATUS;

export const HEALTHY: Reply = {
  kind: 'reply',
  status: 200,
  headers: { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-store' },
  body: 'ok\n',
};

/** The Retry-After of a 503. */
export const RETRY_SOON_SECONDS = 5;

const overloaded = plainReply(503, 'htgate is short of connections or memory. Try again in a moment.');
export const OVERLOADED: Reply = {
  ...overloaded,
  headers: { ...overloaded.headers, 'Retry-After': String(RETRY_SOON_SECONDS) },
};

/** A refusal in plain text, after which the connection closes. */
export function plainReply(status: number, explanation: string): Reply {
  return {
    kind: 'reply',
    status,
    headers: {
      'Content-Type': 'text/plain; charset=utf-8',
      'Cache-Control': 'no-store',
      Connection: 'close',
    },
    body: `${status} ${STATUS_CODES[status] ?? ''}: ${explanation}\n`,
  };
}

/** For a connection that has no response object. */
export function serializeReply({ status, headers, body }: Reply): string {
  const lines = Object.entries({ ...headers, 'Content-Length': Buffer.byteLength(body) }).map(
    ([name, value]) => `${name}: ${String(value)}\r\n`,
  );
  return `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${lines.join('')}\r\n${body}`;
}

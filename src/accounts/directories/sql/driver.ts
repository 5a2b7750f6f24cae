import { errorCode } from '../../../problem.js';
import type { Statement } from './placeholders.js';

export const POOL_SIZE = 4;
/** For getting a connection, and again for a query. */
export const TIMEOUT_MS = 3000;

export interface Rows {
  readonly columns: number;
  readonly rows: readonly (readonly unknown[])[];
}

/** A pool of connections that does not keep the process alive while it is idle. */
export interface Driver {
  /** Binds `name` on the server. Rejects when time is up. */
  run(statement: Statement, name: string): Promise<Rows>;
  /** Whether the error says only that the name does not fit the column's type or character set. */
  isAboutName(error: unknown): boolean;
  close(): Promise<void>;
}

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^(?:ER_(?:DB)?ACCESS_DENIED\w*|28...)$/, 'refused the login. Check the user and password in `url`.'],
  [/^(?:ER_BAD_DB_ERROR|3D000)$/, 'has no database of that name. Check `url`.'],
  [
    /^(?:ER_(?:TABLE|COLUMN)ACCESS_DENIED_ERROR|42501)$/,
    'denied access. Grant SELECT on what the queries read.',
  ],
  [/^(?:ER_NO_SUCH_TABLE|42P01)$/, 'lacks a table that a query names. Check the queries.'],
  [/^(?:ER_BAD_FIELD_ERROR|42703)$/, 'lacks a column that a query names. Check the queries.'],
  [/^(?:ER_PARSE_ERROR|42...)$/, "rejected a query. Try it in the database's own client."],
  [/CERT|SSL|TLS/, 'could not be reached over TLS. Check its certificate and the options in `url`.'],
];

/** Words for a driver's error. Its own message is left out: it may quote the login or the query. */
export function describeFailure(error: unknown): string {
  const code = errorCode(error);
  const advice = ADVICE.find(([pattern]) => pattern.test(code ?? ''))?.[1];
  return `the database${code ? ` (${code})` : ''} ${advice ?? 'gives no answer. Check that it runs, and `url`.'}`;
}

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

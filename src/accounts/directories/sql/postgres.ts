import pg from 'pg';
import { errorCode } from '../../../problem.js';
import { type Driver, POOL_SIZE, TIMEOUT_MS } from './driver.js';

/** SQLSTATEs: a character that the encoding lacks, a string too long, text that is no number or UUID. */
const ABOUT_NAME = new Set(['22021', '22P05', '22001', '22P02', '22003']);

export function openPostgres(url: string): Driver {
  const pool = new pg.Pool({
    connectionString: url,
    max: POOL_SIZE,
    connectionTimeoutMillis: TIMEOUT_MS,
    query_timeout: TIMEOUT_MS,
    allowExitOnIdle: true,
    application_name: 'htgate',
  });
  // An idle connection was cut. The pool drops it, and the next query shows whether the database is down.
  pool.on('error', () => undefined);
  return {
    async run({ text }, name) {
      const { fields, rows } = await pool.query<unknown[]>({ text, values: [name], rowMode: 'array' });
      return { columns: fields.length, rows };
    },
    isAboutName: (error) => ABOUT_NAME.has(errorCode(error) ?? ''),
    close: () => pool.end(),
  };
}

import type { Socket } from 'node:net';
import { createPool, type PoolConnection } from 'mysql2';
import { errorCode } from '../../problem.js';
import { type Driver, POOL_SIZE, type Rows, TIMEOUT_MS } from './driver.js';

const ABOUT_NAME =
  /^ER_(?:CANT_AGGREGATE_.COLLATIONS|IMPOSSIBLE_STRING_CONVERSION|INVALID_CHARACTER_STRING)$/;

export function openMysql(url: string): Driver {
  const pool = createPool({
    uri: url,
    connectionLimit: POOL_SIZE,
    connectTimeout: TIMEOUT_MS,
    charset: 'utf8mb4',
  });
  pool.on('connection', (connection) => (connection as unknown as { stream: Socket }).stream.unref());
  return {
    run: ({ text, values }, name) =>
      new Promise<Rows>((resolve, reject) => {
        let held: PoolConnection | undefined;
        let late = false;
        // mysql2's own timeout covers neither the wait for a connection nor the preparing of a statement.
        const timer = setTimeout(() => {
          late = true;
          held?.destroy();
          reject(Object.assign(new Error('the database took too long'), { code: 'ETIMEDOUT' }));
        }, TIMEOUT_MS);
        const fail = (error: Error): void => {
          clearTimeout(timer);
          reject(error);
        };
        pool.getConnection((error, connection) => {
          if (error) return fail(error);
          if (late) return connection.release();
          held = connection;
          connection.execute(
            { sql: text, rowsAsArray: true },
            Array(values).fill(name),
            (error, rows, fields) => {
              if (!late) connection.release();
              if (error) return fail(error);
              clearTimeout(timer);
              resolve(
                Array.isArray(rows)
                  ? { columns: fields.length, rows: rows as unknown[][] }
                  : { columns: 0, rows: [] },
              );
            },
          );
        });
      }),
    isAboutName: (error) => ABOUT_NAME.test(errorCode(error) ?? ''),
    close: () => new Promise((resolve) => pool.end(() => resolve())),
  };
}

import type { Socket } from 'node:net';
import { createPool, type Pool, type PoolConnection } from 'mysql2/promise';
import { errorCode } from '../../../problem.js';
import { type Driver, POOL_SIZE, type Rows, TIMEOUT_MS } from './driver.js';
import type { Statement } from './placeholders.js';

const ABOUT_NAME =
  /^ER_(?:CANT_AGGREGATE_.COLLATIONS|IMPOSSIBLE_STRING_CONVERSION|INVALID_CHARACTER_STRING)$/;

export function openMysql(url: string): Driver {
  const pool = createPool({
    uri: url,
    connectionLimit: POOL_SIZE,
    connectTimeout: TIMEOUT_MS,
    charset: 'utf8mb4',
  });
  pool.pool.on('connection', (connection) => socketOf(connection).unref());
  return {
    run: (statement, name) => runInTime(pool, statement, name),
    isAboutName: (error) => ABOUT_NAME.test(errorCode(error) ?? ''),
    // `end` rejects if a connection is dead. The timer keeps the process alive for it, as the sockets do not.
    close: () => inTime(pool.end(), () => undefined).catch(() => undefined),
  };
}

/** mysql2's own timeout covers neither the wait for a connection nor the preparing of a statement. */
async function runInTime(pool: Pool, { text, values }: Statement, name: string): Promise<Rows> {
  const connecting = pool.getConnection();
  const connection = await inTime(connecting, () => {
    connecting.then((late) => late.release()).catch(() => undefined);
  });
  try {
    const query = connection.execute({ sql: text, rowsAsArray: true }, Array<string>(values).fill(name));
    const [rows, fields] = await inTime(query, () => cut(connection));
    return Array.isArray(rows)
      ? { columns: fields.length, rows: rows as unknown[][] }
      : { columns: 0, rows: [] };
  } finally {
    connection.release();
  }
}

function inTime<Result>(work: Promise<Result>, giveUp: () => void): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      giveUp();
      reject(Object.assign(new Error('the database took too long'), { code: 'ETIMEDOUT' }));
    }, TIMEOUT_MS);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** `destroy` only half-closes the socket, which a server that hangs would keep open. */
function cut(connection: PoolConnection): void {
  connection.destroy();
  socketOf(connection.connection).destroy();
}

function socketOf(connection: object): Socket {
  return (connection as { stream: Socket }).stream;
}

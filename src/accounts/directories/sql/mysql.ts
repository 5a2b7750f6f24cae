import { connect, isIP, type Socket } from 'node:net';
import mysql from 'mysql2';
import { createPool, type PoolConnection, type PoolOptions, type SslOptions } from 'mysql2/promise';
import { lookup } from '../../../lookup.js';
import { errorCode } from '../../../problem.js';
import { POOL_SIZE, PROBE_NAME } from '../cached-directory.js';
import { inTime } from '../wait-limit.js';
import { CLIENT_TIMEOUT_MS, type Driver, type Rows, TIMEOUT_MS } from './driver.js';
import type { Statement } from './placeholders.js';
import type { TlsOptions } from './tls-options.js';

const ABOUT_CHARSETS =
  /^ER_(?:CANT_AGGREGATE_.COLLATIONS|IMPOSSIBLE_STRING_CONVERSION|INVALID_CHARACTER_STRING)$/;

/**
 * Only MariaDB runs what is in the first comment, and only MySQL the second. MySQL would cut the result of
 * GROUP_CONCAT at 1,024 bytes, and so drop groups.
 */
const SESSION_SETTINGS = `SET SESSION lock_wait_timeout = ${TIMEOUT_MS / 1000}, group_concat_max_len = 1048576
  /*M!100101 , max_statement_time = ${TIMEOUT_MS / 1000} */ /*!50708 , max_execution_time = ${TIMEOUT_MS} */`;

export function openMysql(options: TlsOptions): Driver {
  const pool = createPool({
    uri: options.url,
    ...(options.tls && { ssl: sslOf(options) }),
    ...connectionOptions(options),
    connectionLimit: POOL_SIZE,
    connectTimeout: TIMEOUT_MS,
    charset: 'utf8mb4',
    supportBigNumbers: true,
  });
  pool.pool.on('connection', (connection) => socketOf(connection).unref());
  const setUp = new WeakSet<object>();

  async function execute(
    connection: PoolConnection,
    { text, values }: Statement,
    name: string,
  ): Promise<Rows> {
    if (!setUp.has(connection.connection)) await connection.query(SESSION_SETTINGS);
    setUp.add(connection.connection);
    const [rows, fields] = await connection.execute(
      { sql: text, rowsAsArray: true },
      Array<string>(values).fill(name),
    );
    return Array.isArray(rows)
      ? { columns: fields.length, rows: rows as unknown[][] }
      : { columns: 0, rows: [] };
  }

  /** mysql2's own timeout covers neither the wait for a connection nor the preparing of a statement. */
  async function runInTime(statement: Statement, name: string): Promise<Rows> {
    const connecting = pool.getConnection();
    const connection = await inTime(connecting, CLIENT_TIMEOUT_MS, () => {
      connecting.then((late) => late.release()).catch(() => undefined);
    });
    return inTime(execute(connection, statement, name), CLIENT_TIMEOUT_MS, () => cut(connection)).finally(
      () => connection.release(),
    );
  }

  return {
    run: (statement, name) =>
      runInTime(statement, name).catch(async (error: unknown) => {
        if (!ABOUT_CHARSETS.test(errorCode(error) ?? '')) throw error;
        // A join over two collations gives the same error as an emoji in a Latin-1 column, but for every name.
        await runInTime(statement, PROBE_NAME);
        return undefined;
      }),
    // `end` rejects if a connection is dead. The timer keeps the process alive for it, as the sockets do not.
    close: () => inTime(pool.end(), CLIENT_TIMEOUT_MS).catch(() => undefined),
  };
}

function sslOf({ tls, profile }: TlsOptions): SslOptions {
  const { ConnectionConfig } = mysql as unknown as { ConnectionConfig: mysql.ConnectionConfig };
  return { ...(profile !== undefined && ConnectionConfig.getSSLProfile(profile)), ...tls };
}

/**
 * htgate makes the connection, with its own `lookup`. If the host is an IP address, mysql2 has the certificate compared
 * with `localhost`. Given `10.0.0.5.`, it passes that on as a name, and Node drops the dot and compares the address.
 */
function connectionOptions({ url, tls }: TlsOptions): PoolOptions {
  const address = decodeURIComponent(new URL(url).hostname).replace(/[[\]]/g, '');
  const asName = Boolean(tls) && isIP(address) > 0;
  const stream = ({ config }: { config: PoolOptions }): Socket => {
    const { host, port = 3306, socketPath, enableKeepAlive: keepAlive, keepAliveInitialDelay } = config;
    if (socketPath) return connect(socketPath);
    return connect({
      host: asName ? address : host,
      port,
      lookup,
      noDelay: true,
      keepAlive,
      keepAliveInitialDelay,
    });
  };
  return { stream, ...(asName && { host: `${address}.` }) };
}

/** `destroy` only half-closes the socket, which a server that hangs would keep open. */
function cut(connection: PoolConnection): void {
  connection.destroy();
  socketOf(connection.connection).destroy();
}

function socketOf(connection: object): Socket {
  return (connection as { stream: Socket }).stream;
}

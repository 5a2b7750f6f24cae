import { Socket } from 'node:net';
import pg from 'pg';
import { lookup } from '../../../lookup.js';
import { POOL_SIZE } from '../cached-directory.js';
import { CLIENT_TIMEOUT_MS, type Driver, TIMEOUT_MS, unfit } from './driver.js';
import type { TlsOptions } from './tls-options.js';

type Reader = (cell: unknown) => unknown;

const { TEXT, VARCHAR, BPCHAR } = pg.types.builtins;
/** The library's types list no array types. 1009 is `text[]`. */
const parseArray = (pg.types.getTypeParser as (type: number) => (text: string) => unknown[])(1009);

/** Whether a type is an array, and whether it or its element is text, an enum, a number, JSON or the like. */
const TYPE_QUERY = `SELECT t.typcategory = 'A' AS list,
    e.typcategory IN ('S', 'E', 'N') OR e.typname IN ('json', 'jsonb', 'bytea', 'uuid', 'char') AS readable
  FROM pg_catalog.pg_type t
  JOIN pg_catalog.pg_type e ON e.oid = CASE t.typcategory WHEN 'A' THEN t.typelem ELSE t.oid END
  WHERE t.oid = $1`;

export function openPostgres({ url, tls, profile, direct, channelBinding }: TlsOptions): Driver {
  if (profile !== undefined)
    throw unfit('url', 'the value of `ssl` is unknown. Write `sslmode=verify-full`.');
  if (tls && !tls.verifyIdentity) Object.assign(tls, { checkServerIdentity: () => undefined });
  const pool = new pg.Pool({
    connectionString: url,
    stream: socketWithLookup,
    ssl: tls,
    ...(direct && { sslnegotiation: 'direct' }),
    enableChannelBinding: channelBinding,
    max: POOL_SIZE,
    connectionTimeoutMillis: TIMEOUT_MS,
    query_timeout: CLIENT_TIMEOUT_MS,
    // Not as a startup parameter, which poolers refuse. The pool awaits the promise, though its types do not say so.
    // eslint-disable-next-line @typescript-eslint/no-misused-promises
    onConnect: (client) => client.query(`SET statement_timeout = ${TIMEOUT_MS}`),
    allowExitOnIdle: true,
    application_name: 'htgate',
  });
  // An idle connection was cut. The pool drops it, and the next query shows whether the database is down.
  pool.on('error', () => undefined);

  const readers = new Map<number, Reader>([
    [TEXT, (cell) => cell],
    [VARCHAR, (cell) => cell],
    [BPCHAR, (cell) => (cell as string).replace(/ +$/, '')],
  ]);
  /** pg gives a type that it does not know as text, so a record or an array of enums would pass for a name. */
  async function readerOf(type: number): Promise<Reader> {
    let reader = readers.get(type);
    if (reader) return reader;
    const [about] = (await pool.query<{ list: boolean; readable: boolean }>(TYPE_QUERY, [type])).rows;
    if (!about?.readable) reader = () => undefined;
    else reader = (cell) => (about.list && typeof cell === 'string' ? parseArray(cell) : cell);
    readers.set(type, reader);
    return reader;
  }

  return {
    async run({ text }, name) {
      try {
        const { fields, rows } = await pool.query<unknown[]>({ text, values: [name], rowMode: 'array' });
        for (const [at, { dataTypeID }] of fields.entries()) {
          const read = await readerOf(dataTypeID);
          for (const row of rows) if (row[at] !== null) row[at] = read(row[at]);
        }
        return { columns: fields.length, rows };
      } catch (error) {
        // The code does not tell: a name that is no UUID and a misspelt enum in the query both give 22P02.
        if (error instanceof pg.DatabaseError && isAboutName(error)) return undefined;
        throw error;
      }
    },
    close: () => pool.end(),
  };
}

/** pg takes no `lookup`. It calls `connect` with a path, or with a port and a host. */
function socketWithLookup(): Socket {
  const socket = new Socket();
  const connect = socket.connect.bind(socket);
  return Object.assign(socket, {
    connect: (port: number | string, host?: string) =>
      typeof port === 'string' && host === undefined
        ? connect(port)
        : connect({ port: Number(port), host, lookup }),
  });
}

/** A bad value or a failed constraint, met while the server read the bound parameter. */
function isAboutName({ code = '', where = '' }: pg.DatabaseError): boolean {
  return /^2[23]/.test(code) && where.includes('portal parameter $1');
}

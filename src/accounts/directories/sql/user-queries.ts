import { errorCode, HtgateError, type Problem } from '../../../problem.js';
import type { DirectorySource } from '../../store.js';
import type { Finding } from '../cached-directory.js';
import { groupsIn, textIn } from './cells.js';
import { describeFailure, type Driver, type Rows, unfit } from './driver.js';
import { type Dialect, prepare, type Statement } from './placeholders.js';
import { readTlsOptions, type TlsOptions } from './tls-options.js';

export interface SqlSource extends DirectorySource {
  readonly kind: 'sql';
  readonly url: string;
  readonly passwordQuery: string;
  readonly groupsQuery: string | undefined;
}

type UserRecord = Finding<{ readonly stored: string; readonly groups: readonly string[] }>;

export interface UserQueries {
  /** Names the database in messages, without its credentials or options. */
  readonly place: string;
  readonly warnings: readonly Problem[];
  /** Rejects with an HtgateError if the queries are unfit, and with the driver's error otherwise. */
  fetch(name: string): Promise<UserRecord>;
  close(): Promise<void>;
}

const TWO_COLUMNS =
  'it must give the hash and then the name as stored, or a database that ignores case would let ALICE log in ' +
  'as alice. Write it like: SELECT password, name FROM users WHERE name = ?';

const NOT_TEXT = 'it gives a hash or a name that is not text. Cast both columns to text.';
const NOT_GROUPS =
  'it gives no text, or array of text, that can be read as groups. Select the names of the groups, cast to text.';
const UNVERIFIED =
  'its options turn off a check of the certificate, so another server could pose as the database. ' +
  'Use `sslmode=verify-full`, with `sslrootcert=FILE` for an authority of your own.';

export async function openUserQueries({ url, passwordQuery, groupsQuery }: SqlSource): Promise<UserQueries> {
  const parsed = new URL(url);
  const dialect = parsed.protocol.startsWith('postgres') ? 'postgres' : 'mysql';
  // An unescaped / ? or # in the password ends the host early, and would put the password into messages.
  if (`${parsed.pathname}${parsed.hash}`.includes('@') || /^\?[^=]*@/.test(parsed.search)) {
    throw unfit(
      'url',
      'write it like mysql://USER:PASSWORD@HOST/NAME or postgres://…, with the password percent-encoded.',
    );
  }
  const users = statementOf('password_query', passwordQuery, dialect);
  const groups = groupsQuery === undefined ? undefined : statementOf('groups_query', groupsQuery, dialect);
  const options = readTlsOptions(url);
  const driver = await openDriver(dialect, options);
  const place = `${parsed.protocol}//${parsed.host}${parsed.pathname}`;
  const unverified = options.tls && !(options.tls.rejectUnauthorized && options.tls.verifyIdentity);
  return {
    place,
    warnings: unverified ? [{ place, message: UNVERIFIED }] : [],
    close: () => driver.close(),
    async fetch(name) {
      try {
        const userRows = await driver.run(users, name);
        // Anyone can send a name that the column cannot hold, such as an emoji. That is no failure.
        if (!userRows) return { kind: 'none' };
        // Run for an unknown name too, so that the time taken does not show which users exist.
        return readRecord(name, userRows, groups ? await driver.run(groups, name) : { columns: 1, rows: [] });
      } catch (error) {
        if (!isAboutRow(error)) throw error;
        return { kind: 'unreadable', problem: { place, message: describeFailure(error) } };
      }
    },
  };
}

async function openDriver(dialect: Dialect, options: TlsOptions): Promise<Driver> {
  const open =
    dialect === 'mysql'
      ? (await import('./mysql.js')).openMysql
      : (await import('./postgres.js')).openPostgres;
  try {
    return open(options);
  } catch (error) {
    if (error instanceof HtgateError) throw error;
    throw unfit('url', 'the driver refuses it. Check its options, and that each % starts an escape.');
  }
}

function statementOf(key: string, query: string, dialect: Dialect): Statement {
  const statement = prepare(query, dialect);
  if (statement.values > 0) return statement;
  throw unfit(key, 'it does not use the user name. Write ? where the name goes, outside any quotes.');
}

function readRecord(name: string, users: Rows, groupRows: Rows | undefined): UserRecord {
  if (users.columns < 2) throw unfit('password_query', TWO_COLUMNS);
  const rows = users.rows.map((row) => row.slice(0, 2).map(textIn));
  const row = rows.find(([, stored]) => stored === name);
  if (!row) {
    if (rows.some(([first]) => first === name)) return unreadable('password_query', TWO_COLUMNS);
    return rows.some(([, stored]) => stored === undefined)
      ? unreadable('password_query', NOT_TEXT)
      : { kind: 'none' };
  }
  if (row[0] === undefined) return unreadable('password_query', NOT_TEXT);
  const groups = groupRows && groupsIn(groupRows.rows.map(([cell]) => cell));
  if (!groups) return unreadable('groups_query', NOT_GROUPS);
  return { kind: 'user', user: { stored: row[0].trim(), groups } };
}

/** A failed cast, say, or a subquery with two rows. PostgreSQL gives a `position` if the query's text is at fault. */
function isAboutRow(error: unknown): boolean {
  return (
    /^(?:2[12]...|ER_SUBQUERY_NO_1_ROW)$/.test(errorCode(error) ?? '') &&
    !(error as { position?: string }).position
  );
}

function unreadable(key: string, message: string): UserRecord {
  return { kind: 'unreadable', problem: { place: `sql.${key}`, message } };
}

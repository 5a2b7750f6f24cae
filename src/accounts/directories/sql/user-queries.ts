import { HtgateError } from '../../../problem.js';
import { commaList } from '../../names.js';
import type { DirectorySource } from '../../store.js';
import type { Driver, Rows } from './driver.js';
import { type Dialect, prepare, type Statement } from './placeholders.js';

export interface SqlSource extends DirectorySource {
  readonly kind: 'sql';
  readonly url: string;
  readonly passwordQuery: string;
  readonly groupsQuery: string | undefined;
}

export interface UserRecord {
  /** Undefined if no user has exactly this name. */
  readonly stored: string | undefined;
  readonly groups: readonly string[];
}

export interface UserQueries {
  /** Names the database in messages, without its credentials or options. */
  readonly place: string;
  /** Rejects with an HtgateError if the queries are unfit, and with the driver's error otherwise. */
  fetch(name: string): Promise<UserRecord>;
  close(): Promise<void>;
}

const TWO_COLUMNS =
  'it must give the hash and then the name as stored, or a database that ignores case would let ALICE log in ' +
  'as alice. Write it like: SELECT password, name FROM users WHERE name = ?';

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
  const driver = await openDriver(dialect, url);
  return {
    place: `${parsed.protocol}//${parsed.host}${parsed.pathname}`,
    close: () => driver.close(),
    async fetch(name) {
      let stored: string | undefined;
      try {
        stored = hashIn(await driver.run(users, name), name);
        // Run for an unknown name too, so that the time taken does not show which users exist.
        const rows = groups ? (await driver.run(groups, name)).rows : [];
        return { stored, groups: rows.flatMap(([group]) => commaList(textOf(group))) };
      } catch (error) {
        // Anyone can send a name that the column cannot hold, such as an emoji. That must not count as an outage.
        if (stored === undefined && driver.isAboutName(error)) return { stored, groups: [] };
        throw error;
      }
    },
  };
}

async function openDriver(dialect: Dialect, url: string): Promise<Driver> {
  const open =
    dialect === 'mysql'
      ? (await import('./mysql.js')).openMysql
      : (await import('./postgres.js')).openPostgres;
  try {
    return open(url);
  } catch {
    throw unfit('url', 'the driver refuses it. Check its options, and that each % starts an escape.');
  }
}

function statementOf(key: string, query: string, dialect: Dialect): Statement {
  const statement = prepare(query, dialect);
  if (statement.values > 0) return statement;
  throw unfit(key, 'it does not use the user name. Write ? where the name goes, outside any quotes.');
}

function hashIn({ columns, rows }: Rows, name: string): string | undefined {
  if (columns < 2) throw unfit('password_query', TWO_COLUMNS);
  const row = rows.find(([, stored]) => textOf(stored) === name);
  if (row) return textOf(row[0]).trim();
  if (rows.some(([first]) => textOf(first) === name)) throw unfit('password_query', TWO_COLUMNS);
  return undefined;
}

/** NULL, and whatever else is not text, counts as empty. */
function textOf(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number' || Buffer.isBuffer(value)
    ? value.toString()
    : '';
}

function unfit(key: string, message: string): HtgateError {
  return new HtgateError('bad-config', { place: `sql.${key}`, message });
}

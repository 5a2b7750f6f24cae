import { execFile, execFileSync } from 'node:child_process';
import { chownSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { freePort, SERVER_PATH, startDaemon } from './daemon.js';
import { until } from './until.js';

const POSTGRES = '/usr/lib/postgresql';
export const DATABASE_PASSWORD = 'p@ss/hunter2';

/** Neither server runs as root, so root hands them to `nobody`. */
function unprivileged() {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  return { uid, gid };
}

async function startDatabase(t, scheme, describe) {
  const port = await freePort();
  const user = unprivileged();
  const folder = mkdtempSync(join(tmpdir(), 'htgate-'));
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const { create, serve, tlsFlags, stopSignal, admin, setup } = describe(folder, port);
  const options = { ...user, cwd: folder, env: { PATH: SERVER_PATH } };
  let daemon;
  const start = async (flags = []) => {
    daemon = await startDaemon({ teardown() {} }, port, [...serve, ...flags], options);
    await until('it takes queries', () => admin('SELECT 1').then(Boolean, () => false));
  };
  const stop = () => daemon?.stop(stopSignal);
  /** Restarts the server with this certificate. */
  async function useTls({ cert, key }) {
    const file = join(folder, 'tls.pem');
    writeFileSync(file, cert + key, { mode: 0o600 });
    if (user.uid) chownSync(file, user.uid, user.gid);
    await stop();
    await start(tlsFlags(file));
  }
  t.teardown(async () => {
    await stop();
    rmSync(folder, { recursive: true, force: true });
  });
  await promisify(execFile)(create[0], create.slice(1), options);
  await start();
  await admin(setup);
  const url = `${scheme}://gate:${encodeURIComponent(DATABASE_PASSWORD)}@127.0.0.1:${port}`;
  return { start, stop, useTls, admin, url: `${url}/${scheme === 'mysql' ? 'accounts' : 'postgres'}` };
}

/**
 * Debian's MariaDB on loopback until the test ends. `url` may only read. `admin` runs statements, and keeps its
 * connection, and so its locks, until `meanwhile` is done.
 */
export function startMariadb(t) {
  return startDatabase(t, 'mysql', (folder, port) => {
    const socketPath = join(folder, 'socket');
    const common = ['--no-defaults', `--datadir=${join(folder, 'data')}`, '--innodb-log-file-size=4M'];
    return {
      create: ['mariadb-install-db', ...common, '--auth-root-authentication-method=normal', '--skip-test-db'],
      serve: ['mariadbd', ...common, `--socket=${socketPath}`, `--port=${port}`, '--bind-address=127.0.0.1'],
      tlsFlags: (file) => [`--ssl-cert=${file}`, `--ssl-key=${file}`],
      stopSignal: 'SIGTERM',
      setup: `CREATE DATABASE accounts CHARACTER SET utf8mb4;
        CREATE USER gate@localhost IDENTIFIED BY '${DATABASE_PASSWORD}';
        GRANT SELECT ON accounts.* TO gate@localhost`,
      async admin(sql, meanwhile) {
        const connection = await mysql.createConnection({
          socketPath,
          user: 'root',
          multipleStatements: true,
        });
        // It does not exist until `setup` has run.
        await connection.query('USE accounts').catch(() => undefined);
        return connection
          .query(sql)
          .finally(meanwhile)
          .finally(() => connection.end());
      },
    };
  });
}

/** The same for Debian's PostgreSQL. */
export function startPostgres(t) {
  const bin = join(POSTGRES, String(Math.max(...readdirSync(POSTGRES).map(Number))), 'bin');
  return startDatabase(t, 'postgres', (folder, port) => ({
    create: [
      join(bin, 'initdb'),
      '-D',
      'data',
      '-U',
      'admin',
      '-E',
      'UTF8',
      '-N',
      '--auth-local=trust',
      '--auth-host=scram-sha-256',
    ],
    serve: [join(bin, 'postgres'), '-D', 'data', '-h', '127.0.0.1', '-p', String(port), '-k', folder, '-F'],
    tlsFlags: (file) => ['--ssl=on', `--ssl_cert_file=${file}`, `--ssl_key_file=${file}`],
    // At SIGTERM it would wait for htgate to disconnect.
    stopSignal: 'SIGINT',
    setup: `CREATE USER gate PASSWORD '${DATABASE_PASSWORD}' IN ROLE pg_read_all_data`,
    async admin(sql, meanwhile) {
      const client = new pg.Client({ host: folder, port, user: 'admin', database: 'postgres' });
      await client.connect();
      return client
        .query(sql)
        .finally(meanwhile)
        .finally(() => client.end());
    },
  }));
}

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startMariadb, startPostgres } from '#rig/databases';
import { makeFolder } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { selfSigned } from '#rig/self-signed';
import { cookieOf, isCut, openStream, streamingApp } from '#rig/streams';
import { until } from '#rig/until';

t.setTimeout(600_000);

const USERS = 'SELECT hash, name FROM users WHERE name = ?';
const CROWD = Array.from({ length: 20 }, (_, at) => `user${at}`);
const from = (columns) => `SELECT ${columns} FROM users WHERE name = ?`;

const DATABASES = {
  MariaDB: {
    start: startMariadb,
    prepare: `CREATE TABLE a (name varchar(9) COLLATE utf8mb4_general_ci); CREATE TABLE b (name varchar(9) COLLATE utf8mb4_unicode_ci);
      CREATE TABLE roles (list JSON); INSERT INTO roles VALUES ('["dev", "banned"]')`,
    lists: [
      '(SELECT list FROM roles)',
      "JSON_ARRAY('banned')",
      `JSON_EXTRACT('["banned"]', '$[0]')`,
      "BINARY 'banned'",
    ],
    oddGroups: ["JSON_OBJECT('banned', 1)", 'NOW()', "b'1'", "CAST('banned' AS BINARY(9))"],
    oddUsers: [
      'NOW(), name',
      'hash, NOW()',
      'hash, CAST(name AS BINARY(9))',
      '(SELECT hash FROM users), name',
    ],
    alwaysFails: ['SELECT hash, users.name FROM users, a JOIN b ON a.name = b.name WHERE users.name = ?'],
    slow: `${USERS} AND SLEEP((SELECT seconds FROM delay)) = 0`,
    lock: 'LOCK TABLES users WRITE',
    running:
      "SELECT count(*) AS n FROM information_schema.processlist WHERE user = 'gate' AND command <> 'Sleep'",
    count: ([rows]) => Number(rows[0].n),
    verified: ['ssl-mode=REQUIRED&ssl-ca=CA', 'sslmode=verify-full&sslrootcert=CA', 'ssl={"ca":PEM}'],
  },
  PostgreSQL: {
    start: startPostgres,
    prepare: "CREATE TYPE role AS ENUM ('dev', 'banned'); CREATE TYPE pair AS (a text, b text)",
    lists: [
      "ARRAY['dev', 'banned']",
      `'["banned"]'::jsonb`,
      "'{dev,banned}'::role[]",
      "'{banned}'::name[]",
      "'banned'::role",
    ],
    oddGroups: [
      `'{"banned": true}'::jsonb`,
      'true',
      "('banned', 'x')::pair",
      "ARRAY[('banned', 'x')::pair]",
      "ARRAY['banned']::text",
    ],
    oddUsers: ['ARRAY[hash], name', 'hash, ARRAY[name]', 'true, name', 'hash::int, name'],
    alwaysFails: [`${USERS} AND 'dev'::role = 'misspelt'`, `${USERS} AND 'x'::text::int = 1`],
    slow: 'SELECT hash, name FROM users, pg_sleep((SELECT seconds FROM delay)) WHERE name = ?',
    lock: 'BEGIN; LOCK users',
    running: "SELECT count(*) AS n FROM pg_stat_activity WHERE usename = 'gate' AND state = 'active'",
    count: ({ rows }) => Number(rows[0].n),
    verified: [
      'sslmode=require&sslrootcert=CA&channel_binding=require',
      'ssl-mode=REQUIRED&ssl-ca=CA',
      'ssl={"ca":PEM}',
    ],
  },
};

for (const [product, about] of Object.entries(DATABASES)) {
  t.test(product, { timeout: 300_000 }, async (t) => {
    const database = await about.start(t);
    await database.admin(`${about.prepare};
      CREATE TABLE users (name varchar(64) PRIMARY KEY, hash text);
      CREATE TABLE delay (seconds float); INSERT INTO delay VALUES (0);
      INSERT INTO users VALUES ${['alice', 'zoë', ...CROWD].map((name) => `('${name}', '{PLAIN}pw')`)}`);
    const running = async () => about.count(await database.admin(about.running));
    const delay = (seconds) => database.admin(`UPDATE delay SET seconds = ${seconds}`);

    async function serve(t, sql, realm) {
      const time = { skipped: 0 };
      const gateway = await startGateway(t, {
        app: streamingApp,
        clock: () => Date.now() + time.skipped,
        config: {
          realms: { staff: { ...realm, sql: { url: database.url, password_query: USERS, ...sql } } },
          routes: [{ path: '/**', require: { not: { groups: 'banned' } } }],
        },
      });
      const statusOf = async (name = 'alice') =>
        (await gateway.send('/short', { login: `${name}:pw` })).status;
      const complaints = () =>
        gateway.logs
          .filter(({ level }) => level !== 'info')
          .map(({ msg }) => msg)
          .join('\n');
      return { ...gateway, time, statusOf, complaints };
    }

    await t.test('groups are read from arrays and JSON', async (t) => {
      for (const value of about.lists)
        t.equal(await (await serve(t, { groups_query: from(value) })).statusOf(), 403, value);
    });

    await t.test('a value of any other type gives 503 and a log line', async (t) => {
      for (const sql of [
        ...about.oddGroups.map((value) => ({ groups_query: from(value) })),
        ...about.oddUsers.map((columns) => ({ password_query: from(columns) })),
      ]) {
        const { statusOf, complaints } = await serve(t, sql);
        t.equal(await statusOf(), 503, JSON.stringify(sql));
        t.match(complaints(), /query/);
      }
    });

    await t.test('a name in a column of fixed width logs in', async (t) => {
      t.equal(
        await (await serve(t, { password_query: from('hash, CAST(name AS char(20))') })).statusOf(),
        200,
      );
    });

    await t.test('a query that always fails gives 503 and a log line', async (t) => {
      for (const query of about.alwaysFails) {
        const { statusOf, complaints } = await serve(t, { password_query: query });
        t.strictSame([await statusOf(), await statusOf('zoë')], [503, 503], query);
        t.match(complaints(), /the database \(\w+\) (met a value|cannot compare)/);
      }
    });

    await t.test('the server ends a query that waits for a lock, or runs too long', async (t) => {
      const { statusOf, complaints } = await serve(t, {});
      await database.admin(about.lock, async () => {
        for (let wave = 0; wave < 2; wave++)
          t.strictSame(new Set(await Promise.all(CROWD.map(statusOf))), new Set([503]));
        t.ok((await running()) <= 1, 'only the probe may wait');
      });
      t.match(complaints(), /took over 3 s/);
      await until('she gets in', async () => (await statusOf()) === 200);

      const slow = await serve(t, { password_query: about.slow });
      await delay(20);
      t.strictSame(new Set(await Promise.all(CROWD.map(slow.statusOf))), new Set([503]));
      // The queries would go on for 20 s. One that the server has just ended can still be listed.
      await t.resolves(until('only the probe runs', async () => (await running()) <= 1, 5000));
      await delay(0);
    });

    await t.test(
      'a slow database cuts no rightful stream, keeps room for logins, and delays no other revocation',
      async (t) => {
        const gateway = await serve(
          t,
          { password_query: about.slow },
          { htpasswd: 'staff.htpasswd', session: true },
        );
        const headers = await cookieOf(gateway, 'zoë:pw');
        const lost = [
          await openStream(gateway, '/', { headers }),
          await openStream(gateway, '/', { login: 'bob:bob-pw' }),
        ];
        const streams = await Promise.all(
          CROWD.map((name) => openStream(gateway, '/', { login: `${name}:pw` })),
        );
        await delay(1.2);
        gateway.time.skipped += 5000;
        await until('the recheck asks', async () => (await running()) > 0);

        writeFileSync(join(gateway.folder, 'staff.htpasswd'), htpasswdOf({}));
        await gateway.send('/.htgate/logout', {
          method: 'POST',
          headers: { ...headers, origin: gateway.url },
        });
        await until('those two are closed', () => lost.every(isCut), 10_000);
        t.ok((await running()) <= 2);
        const strangers = Array.from({ length: 12 }, (_, at) => `nobody${at}`);
        t.strictSame(await Promise.all([...strangers, 'user19'].map(gateway.statusOf)), [
          ...strangers.map(() => 401),
          200,
        ]);
        t.strictSame([streams.filter(isCut).length, gateway.complaints()], [0, '']);

        await database.admin("DELETE FROM users WHERE name = 'user0'; UPDATE delay SET seconds = 0");
        await until('the removed one is closed', () => isCut(streams[0]));
        t.equal(streams.filter(isCut).length, 1);
      },
    );

    await t.test('TLS that a URL asks for is used and verified, or the URL is refused', async (t) => {
      async function statusWith(query, { cert }, host = 'localhost') {
        const options = query
          .replace('=CA', `=${join(makeFolder(t, { ca: cert }), 'ca')}`)
          .replace('PEM', encodeURIComponent(JSON.stringify(cert)));
        const url = `${database.url.replace('127.0.0.1', host)}?${options}`;
        return serve(t, { url }).then(
          (gateway) => gateway.statusOf(),
          (error) => error.code,
        );
      }
      const [right, misnamed] = [selfSigned('localhost'), selfSigned('other.test')];
      for (const query of ['ssl-mode=REQUIRED', 'sslmode=require', 'ssl=true', 'ssl={}', 'tls=true'])
        t.equal(await statusWith(query, right), 503, `${query} without TLS`);
      t.equal(await statusWith('gssencmode=require', right), 'bad-config');
      t.equal(await statusWith('useSSL=false', right), 200);
      t.equal(await statusWith('ssl=false', right), 200);

      await database.useTls(right);
      for (const query of about.verified) {
        t.equal(await statusWith(query, right), 200, query);
        t.equal(await statusWith(query, selfSigned('localhost')), 503, 'by another authority');
        t.equal(await statusWith(query, right, '127.0.0.1'), 503, 'by an address that it lacks');
      }
      t.equal(await statusWith('ssl=Amazon%20RDS', right), product === 'MariaDB' ? 503 : 'bad-config');
      const addressed = selfSigned('127.0.0.1');
      await database.useTls(addressed);
      for (const query of about.verified)
        t.equal(await statusWith(query, addressed, '127.0.0.1'), 200, 'by its address');
      await database.useTls(misnamed);
      for (const query of about.verified) t.equal(await statusWith(query, misnamed), 503, 'for another name');
      t.equal(await statusWith('sslrootcert=CA&ssl={"verifyIdentity":false}', misnamed), 200);
      const unverified = await serve(t, { url: `${database.url}?sslmode=no-verify` });
      t.equal(await unverified.statusOf(), 200);
      t.match(unverified.complaints(), /could pose as the database/);
    });
  });
}

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { readTlsOptions } from '#dist/accounts/directories/sql/tls-options';
import { makeFolder } from '#rig/folder';

const read = (query) => readTlsOptions(`mysql://db/a?${query}`);

t.test('every way to ask for TLS verifies, unless it says not to', async (t) => {
  const checks = (rejectUnauthorized, verifyIdentity) => ({ rejectUnauthorized, verifyIdentity });
  for (const [tls, ...queries] of [
    [checks(true, true), 'ssl-mode=REQUIRED', 'sslMode=VERIFY_IDENTITY', 'ssl={}', 'ssl=1'],
    [
      checks(true, true),
      'sslrootcert=system',
      'sslnegotiation=direct',
      'sslmode=require&channel_binding=require',
    ],
    [checks(true, true), 'useSSL=true', 'tls=true', 'sslaccept=strict', 'ssl=true&ssl=true&sslcompression=0'],
    [checks(false, true), 'sslmode=no-verify', 'ssl=no-verify', 'ssl={"rejectUnauthorized":false}'],
    [checks(true, false), 'ssl={"verifyIdentity":false}'],
    [checks(false, false), 'uselibpqcompat=true&sslmode=require'],
    [false, 'sslmode=disable', 'ssl-mode=DISABLED', 'ssl=false', 'ssl=0'],
    [
      undefined,
      '',
      'ssl-mode=PREFERRED',
      'gssencmode=disable',
      'useSSL=false&verifyServerCertificate=false',
      'sslmode=&sslcert=',
    ],
  ]) {
    for (const query of queries) t.strictSame(read(query).tls, tls, query);
  }
  t.strictSame(readTlsOptions('postgres://db/a?sslmode=prefer').tls, checks(true, true));
  for (const query of ['ssl=true', 'useSSL=false'])
    t.equal(read(`${query}&timezone=Z`).url, 'mysql://db/a?timezone=Z');
});

t.test('an option that would not be honoured is refused, and its value is not repeated', async (t) => {
  for (const query of [
    'tls=hunter2',
    'tlsVersions=TLSv1.3',
    'useSSL=true&sslmode=disable',
    'sslpassword=hunter2',
    'sslmode=hunter2',
    'sslmode=require&ssl-mode=DISABLED',
    'ssl=true&sslmode=disable',
    'channel_binding=require',
    'gssencmode=require',
    'ssl={hunter2',
    'ssl={"servername":"hunter2"}',
    'ssl={"rejectUnauthorized":0}',
    'sslrootcert=/absent/hunter2',
  ]) {
    t.throws(() => read(query), { code: 'bad-config', message: /^sql.url: (?!.*hunter2)/ }, query);
  }
});

t.test('a renewed file is read, and one that cannot be read is remembered', async (t) => {
  const path = join(makeFolder(t, { ca: 'first' }), 'ca');
  const { tls } = read(`ssl-ca=${path}`);
  writeFileSync(path, 'second');
  t.equal(tls.ca, 'second');
  rmSync(path);
  t.equal(tls.ca, 'second');
});

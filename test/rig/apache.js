import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, startDaemon } from './daemon.js';
import { makeFolder } from './folder.js';

const MODULES = '/usr/lib/apache2/modules';

/**
 * Debian's Apache httpd on a free loopback port, until the test ends. `modules` are named as in `auth_basic`.
 * In `config`, `${ROOT}` is `folder`, which holds `files` and the document root `www`. Apache may write there.
 */
export async function startApache(
  t,
  { modules = [], config = '', files, folder = makeFolder(t, files) } = {},
) {
  const port = await freePort();
  const asRoot = process.getuid() === 0;
  const lines = [
    `Define ROOT "${folder}"`,
    `ServerRoot "${folder}"`,
    `DefaultRuntimeDir "${folder}"`,
    'PidFile httpd.pid',
    'ErrorLog error.log',
    'ServerName 127.0.0.1',
    `Listen 127.0.0.1:${port}`,
    ...(asRoot ? ['User www-data', 'Group www-data'] : []),
    ...[...new Set(['mpm_event', 'authz_core', ...modules])].map(
      (name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`,
    ),
    `DocumentRoot "${join(folder, 'www')}"`,
    config,
  ];
  const file = join(folder, 'httpd.conf');
  mkdirSync(join(folder, 'www'), { recursive: true });
  writeFileSync(file, `${lines.join('\n')}\n`);
  chmodSync(folder, 0o755);
  if (asRoot) execFileSync('chown', ['-R', 'www-data:www-data', folder]);
  const daemon = await startDaemon(t, port, ['apache2', '-f', file, '-DFOREGROUND']);
  return { ...daemon, port, folder };
}

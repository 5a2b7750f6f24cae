import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { SERVER_PATH, startDaemon } from './daemon.js';
import { makeFolder } from './folder.js';
import { selfSigned } from './self-signed.js';

export const DOMAIN = 'DC=corp,DC=example,DC=com';
export const HOST = 'dc1.corp.example.com';
const ADMIN = { dn: 'Administrator@corp.example.com', password: 'Admin-pw-1' };
const env = { PATH: SERVER_PATH, LDAPNOINIT: '1' };

/** Samba's ports are fixed, so this runs the test file again in a network of its own, which has only loopback. */
export function enterOwnNetwork() {
  if (process.env.IN_OWN_NETWORK) return void execFileSync('ip', ['link', 'set', 'lo', 'up'], { env });
  const flags = process.getuid() === 0 ? ['--net'] : ['--net', '--map-root-user'];
  const { status } = spawnSync('unshare', [...flags, process.execPath, ...process.argv.slice(1)], {
    env: { ...process.env, IN_OWN_NETWORK: '1' },
    stdio: 'inherit',
  });
  process.exit(status ?? 1);
}

/**
 * Samba as the domain controller of corp.example.com, until the test ends. Call `enterOwnNetwork` first. `ca` verifies
 * it as `HOST`. `change` takes LDIF, in which a record without a `changetype` is added.
 */
export async function startSamba(t) {
  let daemon;
  const { cert, key } = selfSigned(HOST, { rsa: true });
  const folder = makeFolder(t, { 'cert.pem': cert, 'key.pem': key });
  t.teardown(() => daemon?.stop('SIGKILL'));
  chmodSync(join(folder, 'key.pem'), 0o600);
  const settings = {
    'server services': 'ldap',
    interfaces: '127.0.0.1',
    'bind interfaces only': 'yes',
    'ldap server require strong auth': 'no',
    'tls certfile': join(folder, 'cert.pem'),
    'tls keyfile': join(folder, 'key.pem'),
    'tls cafile': join(folder, 'cert.pem'),
    'pid directory': folder,
    'ncalrpc dir': join(folder, 'ncalrpc'),
    'log file': join(folder, 'log'),
  };
  const provision = [
    ...['domain', 'provision', `--targetdir=${folder}`, '--server-role=dc'],
    ...['--realm=CORP.EXAMPLE.COM', '--domain=CORP', '--host-name=dc1', `--adminpass=${ADMIN.password}`],
    ...Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`),
  ];
  await promisify(execFile)('samba-tool', provision, { env });
  const config = join(folder, 'etc/smb.conf');
  const options = provision.filter((word) => word.startsWith('--option'));
  daemon = await startDaemon({ teardown() {} }, 636, [
    'samba',
    '-F',
    '-M',
    'single',
    '-s',
    config,
    ...options,
  ]);
  const login = ['-x', '-H', 'ldap://127.0.0.1', '-D', ADMIN.dn, '-w', ADMIN.password];
  return {
    ca: cert,
    change: (input) => execFileSync('ldapmodify', ['-a', ...login], { input, env, stdio: 'pipe' }),
    tool: (...words) => execFileSync('samba-tool', [...words, '-s', config], { env, stdio: 'pipe' }),
  };
}

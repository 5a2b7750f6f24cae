import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { createServer, loadConfig } from 'htgate';
import { open, send } from './client.js';
import { makeFolder } from './folder.js';
import { QUICK_TIMER } from './timer.js';
import { startUpstream } from './upstream.js';

/** An htpasswd file, from name → password, with hashes that cost no time to check. */
export function htpasswdOf(users) {
  const hash = (password) => createHash('sha1').update(password).digest('base64');
  return Object.entries(users)
    .map(([name, password]) => `${name}:{SHA}${hash(password)}\n`)
    .join('');
}

const BASE = {
  listen: '127.0.0.1:0',
  realms: { staff: { htpasswd: 'staff.htpasswd', htgroup: 'staff.htgroup' } },
};

const FILES = {
  'staff.htpasswd': htpasswdOf({ alice: 'alice-pw', bob: 'bob-pw' }),
  'staff.htgroup': 'admins: alice\n',
};

/**
 * htgate in this process, before a fresh upstream that runs `app`. The keys of `config` replace those of
 * BASE; as a string it is the whole file, where `${UPSTREAM}` is that upstream. `logs` fills with log records.
 */
export async function startGateway(t, { config = {}, files, app, env, clock, timer } = {}) {
  const upstream = await startUpstream(t, app);
  const textOf = (keys) =>
    typeof keys === 'string' ? keys : JSON.stringify({ ...BASE, upstream: upstream.url, ...keys }, null, 2);
  const folder = makeFolder(t, { ...FILES, 'htgate.yaml': textOf(config), ...files });
  const logs = [];
  const server = await createServer(
    await loadConfig({ file: join(folder, 'htgate.yaml'), env: { UPSTREAM: upstream.url, ...env } }),
    { clock, timer, logStream: { write: (line) => logs.push(JSON.parse(line)) } },
  );
  t.teardown(() => server.close({ grace: 0 }));
  const urls = await server.listen();
  return {
    server,
    upstream,
    folder,
    logs,
    urls,
    textOf,
    url: urls.proxy,
    send: (target, options) => send(urls.proxy, target, options),
    open: (target, options) => open(urls.proxy, target, options),
  };
}

/** For tests that wait for a poll, a recheck or the delay of a 429. */
export const startQuickGateway = (t, options) => startGateway(t, { timer: QUICK_TIMER, ...options });

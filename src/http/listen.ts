import { once } from 'node:events';
import { lstat, unlink } from 'node:fs/promises';
import { connect, type Server } from 'node:net';
import { errorCode, HtgateError } from '../problem.js';

/** An undefined host means every interface. Port 0 means any free port. */
export type Listen =
  | { readonly kind: 'tcp'; readonly host: string | undefined; readonly port: number }
  | { readonly kind: 'unix'; readonly path: string };

const REMEDIES: Record<string, string> = {
  EADDRINUSE: 'something else is listening there. Stop it, or choose another address',
  EACCES: 'permission denied. Choose a port above 1023, or a socket in a writable folder',
  EADDRNOTAVAIL: 'this machine has no such address. Give a port alone to listen on all of them',
  ENOTFOUND: 'that name does not resolve. Give an address, or a port alone',
  EAI_AGAIN: 'that name does not resolve. Give an address, or a port alone',
};

/** Starts `server` and gives its URL. `key` names the config key, for the error. */
export async function listenOn(server: Server, listen: Listen, key: string, secure = false): Promise<string> {
  try {
    if (listen.kind === 'unix') await removeStaleSocket(listen.path);
    server.listen(
      listen.kind === 'unix'
        ? { path: listen.path }
        : { port: listen.port, host: listen.host, backlog: 4096 },
    );
    await once(server, 'listening');
  } catch (error) {
    const code = errorCode(error) ?? 'failed';
    const where =
      listen.kind === 'unix'
        ? `unix:${listen.path}`
        : `${listen.host ?? 'port'}${listen.host ? ':' : ' '}${listen.port}`;
    const remedy = REMEDIES[code] ?? `${code}. Choose another address`;
    throw new HtgateError('cannot-listen', { place: key, message: `cannot listen on ${where}: ${remedy}.` });
  }
  const bound = server.address();
  if (bound === null || typeof bound === 'string') return `unix:${bound ?? ''}`;
  const host = bound.address === '::' ? '0.0.0.0' : bound.address;
  return `${secure ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${bound.port}`;
}

/** A killed process leaves its socket file behind. One that still answers is left alone. */
async function removeStaleSocket(path: string): Promise<void> {
  const stats = await lstat(path).catch(() => undefined);
  if (!stats?.isSocket()) return;
  const probe = connect(path);
  const refused = await once(probe, 'connect').then(
    () => false,
    (error: unknown) => errorCode(error) === 'ECONNREFUSED',
  );
  probe.destroy();
  if (refused) await unlink(path);
}

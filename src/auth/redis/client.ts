import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { Redis } from 'ioredis';
import { errorCode } from '../../problem.js';

const COMMAND_TIMEOUT = 1000;
const CONNECT_TIMEOUT = 2000;

/**
 * A client for one connection, which never queues or retries. It is not given the URL, since it would let a
 * query override these settings, and throw on a `%` in a password.
 */
export function createClient({ protocol, hostname, port, username, password }: URL): Redis {
  const host = hostname.replace(/^\[|\]$/g, '');
  return new Redis({
    host,
    port: Number(port || 6379),
    username: unescape(username),
    password: unescape(password),
    ...(protocol === 'rediss:' && { tls: isIP(host) === 0 ? { servername: host } : {} }),
    protocol: 2,
    lazyConnect: true,
    enableOfflineQueue: false,
    enableReadyCheck: false,
    retryStrategy: () => null,
    connectTimeout: CONNECT_TIMEOUT,
    commandTimeout: COMMAND_TIMEOUT,
    disconnectTimeout: 0,
  });
}

/** Only the first word of Redis's own errors, as the rest can repeat a command's arguments, a password too. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return 'the connection closed';
  if (error.name === 'ReplyError') return `it answered ${/^[A-Z]+/.exec(error.message)?.[0] ?? 'an error'}`;
  return (
    errorCode(error) ?? (/timed out/i.test(error.message) ? 'no answer in time' : 'the connection closed')
  );
}

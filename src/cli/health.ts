import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { connect, type Socket } from 'node:net';
import type { Command } from 'commander';
import { isTrusted, type TrustedProxies } from '../http/client-address.js';
import type { Listen } from '../http/listen.js';
import { errorCode, HtgateError } from '../problem.js';
import { configOption, examples } from './help.js';

interface Probe {
  readonly listen: Listen;
  readonly secure: boolean;
  /** Under `proxy_protocol`, the peers that must begin with a PROXY header. */
  readonly balancers?: TrustedProxies | undefined;
}

const TIMEOUT = 3000;
const LOOPBACK_OF: Readonly<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

export function define(command: Command): void {
  command
    .description('ask the running server whether it is up')
    .addOption(configOption())
    .addHelpText('after', examples('htgate health', 'htgate health --config /etc/htgate/htgate.yaml'))
    .action(async ({ config }: { config?: string }) => console.log(await ask(await findServer(config))));
}

async function findServer(file: string | undefined): Promise<Probe> {
  const { loadConfig } = await import('../config/load.js');
  try {
    const { listen, forwardAuth, tls, proxyProtocol, trustedProxies } = await loadConfig({ file });
    return {
      listen: (listen ?? forwardAuth?.listen) as Listen,
      secure: tls !== undefined,
      balancers: proxyProtocol ? trustedProxies : undefined,
    };
  } catch (error) {
    if (!(error instanceof HtgateError)) throw error;
    // A running server keeps its old config after a bad edit, so it is still asked, at its likeliest address.
    console.error(error.message);
    const { DEFAULT_LISTEN, parseListen } = await import('../config/listen.js');
    const given = parseListen(process.env['HTGATE_LISTEN'] ?? process.env['PORT'] ?? '', process.cwd());
    return { listen: given.ok ? given.value : DEFAULT_LISTEN, secure: false };
  }
}

async function ask(probe: Probe): Promise<string> {
  const { listen, secure } = probe;
  const written = (listen.kind === 'tcp' && listen.host) || '0.0.0.0';
  const host = LOOPBACK_OF[written] ?? written;
  const place =
    listen.kind === 'unix'
      ? `unix:${listen.path}`
      : `${host.includes(':') ? `[${host}]` : host}:${listen.port}`;
  const unhealthy = (message: string): HtgateError => new HtgateError('not-found', { place, message });
  if (listen.kind === 'tcp' && listen.port === 0)
    throw unhealthy('port 0 is another one at each start. Give `listen` a fixed port.');

  const socket = connect({
    ...(listen.kind === 'unix' ? { path: listen.path } : { host, port: listen.port }),
    signal: AbortSignal.timeout(TIMEOUT),
  });
  const statusCode = await statusOn(socket, probe)
    .catch((error: unknown) => {
      const cause = errorCode(error) === 'ABORT_ERR' ? 'no answer in time' : (errorCode(error) ?? 'failed');
      throw unhealthy(`htgate does not answer (${cause}). See whether it runs, and with this config.`);
    })
    .finally(() => socket.destroy());
  // When the config did not load, it is not known whether the port speaks TLS. One that does says so by a redirect.
  if (statusCode === 308 && !secure) return ask({ ...probe, secure: true });
  if (statusCode !== 200)
    throw unhealthy(`the answer was ${statusCode}. See whether it is htgate that listens there.`);
  return `${place}: ok`;
}

async function statusOn(socket: Socket, { secure, balancers }: Probe): Promise<number> {
  const failure = once(socket, 'close').then(() => Promise.reject(new Error('closed')));
  const request = async (): Promise<number> => {
    await once(socket, 'connect');
    const own = socket.localAddress ?? 'unix';
    if (balancers && isTrusted(own, balancers))
      await new Promise((sent) => socket.write('PROXY UNKNOWN\r\n', sent));
    // The certificate is for the public name, and nothing secret is sent.
    const stream = secure
      ? (await import('node:tls')).connect({ socket, rejectUnauthorized: false })
      : socket;
    const outgoing = get({ path: '/.htgate/health', createConnection: () => stream });
    const [{ statusCode = 0 }] = (await once(outgoing, 'response')) as [IncomingMessage];
    outgoing.destroy();
    return statusCode;
  };
  return Promise.race([request(), failure]);
}

import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Command } from 'commander';
import type { Listen } from '../http/listen.js';
import { errorCode, HtgateError } from '../problem.js';
import { configOption, examples } from './help.js';

interface Probe {
  readonly listen: Listen;
  readonly secure: boolean;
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
    const { listen, forwardAuth, tls } = await loadConfig({ file });
    return { listen: (listen ?? forwardAuth?.listen) as Listen, secure: tls !== undefined };
  } catch (error) {
    if (!(error instanceof HtgateError)) throw error;
    // A running server keeps its old config after a bad edit, so it is still asked, at its likeliest address.
    console.error(error.message);
    const { parseListen } = await import('../config/listen.js');
    const { DEFAULT_LISTEN } = await import('../config/defaults.js');
    const given = parseListen(process.env['HTGATE_LISTEN'] ?? process.env['PORT'] ?? '', process.cwd());
    return { listen: given.ok ? given.value : DEFAULT_LISTEN, secure: false };
  }
}

async function ask({ listen, secure }: Probe): Promise<string> {
  const written = (listen.kind === 'tcp' && listen.host) || '0.0.0.0';
  const host = LOOPBACK_OF[written] ?? written;
  const place =
    listen.kind === 'unix'
      ? `unix:${listen.path}`
      : `${host.includes(':') ? `[${host}]` : host}:${listen.port}`;
  const unhealthy = (message: string): HtgateError => new HtgateError('not-found', { place, message });
  if (listen.kind === 'tcp' && listen.port === 0)
    throw unhealthy('port 0 is another one at each start. Give `listen` a fixed port.');

  const { get } = await (secure ? import('node:https') : import('node:http'));
  const request = get({
    ...(listen.kind === 'unix' ? { socketPath: listen.path } : { host, port: listen.port }),
    path: '/.htgate/health',
    agent: false,
    // The certificate is for the public name, and nothing secret is sent.
    rejectUnauthorized: false,
    signal: AbortSignal.timeout(TIMEOUT),
  });
  const [{ statusCode = 0 }] = (await once(request, 'response').catch((error: unknown) => {
    const cause = errorCode(error) === 'ABORT_ERR' ? 'no answer in time' : (errorCode(error) ?? 'failed');
    throw unhealthy(`htgate does not answer (${cause}). See whether it runs, and with this config.`);
  })) as [IncomingMessage];
  request.destroy();
  if (statusCode !== 200)
    throw unhealthy(`the answer was ${statusCode}. See whether it is htgate that listens there.`);
  return `${place}: ok`;
}

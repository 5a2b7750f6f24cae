import { once } from 'node:events';
import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { createServer as createSocketServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Realm } from '../config/config.js';
import type { ServerUrls } from '../server/server.js';
import type { DemoSecrets } from './demo/users.js';
import { examples } from './help.js';
import { runUntilSignal } from './signals.js';

interface DemoOptions {
  readonly port?: number;
  readonly login: 'form' | 'basic';
}

const EXAMPLE = new URL('../../config/htgate.yaml', import.meta.url);
const LOOPBACK = '127.0.0.1';

export function define(command: Command): void {
  command
    .description('try htgate: a small dashboard behind the example config, on loopback, with fresh passwords')
    .option('-p, --port <port>', 'the port (default: 8080, or a free one if that is taken)', parsePort)
    .addOption(new Option('--login <kind>', 'how browsers log in').choices(['form', 'basic']).default('form'))
    .addHelpText('after', examples('htgate demo', 'htgate demo --port 9000 --login basic'))
    .action(async (options: DemoOptions) => {
      const folder = await mkdtemp(join(tmpdir(), 'htgate-demo-'));
      await runDemo(folder, options).finally(() => rm(folder, { recursive: true, force: true }));
    });
}

async function runDemo(folder: string, { port, login }: DemoOptions): Promise<void> {
  const { loadConfig } = await import('../config/load.js');
  const { createDashboard } = await import('./demo/dashboard.js');
  const { addDemoUsers } = await import('./demo/users.js');
  const { listenOn } = await import('../http/listen.js');
  const { createServer } = await import('../server/server.js');

  const file = join(folder, 'htgate.yaml');
  await copyFile(EXAMPLE, file);
  let urls: ServerUrls = {};
  const dashboard = createDashboard(() => urls.console ?? '').unref();
  const env = {
    APP_URL: await listenOn(dashboard, { kind: 'tcp', host: LOOPBACK, port: 0 }, 'demo'),
    LISTEN: `${LOOPBACK}:${port ?? (await freeOrAny(8080))}`,
    CONSOLE_LISTEN: String(port === undefined ? await freeOrAny(8081) : 0),
    LOGIN: login,
    SECOND_FACTOR: login === 'form' ? 'optional' : 'off',
  };
  const config = await loadConfig({ file, env });
  const secrets = await addDemoUsers(config, config.realms.get('staff') as Realm);
  const server = await createServer(config);
  const stopped = runUntilSignal(server, { grace: 0 });
  urls = await server.listen();
  console.log(welcome(urls, secrets, file));
  await stopped;
  dashboard.closeAllConnections();
}

function welcome(
  { proxy = '', console: admin = '' }: ServerUrls,
  { alice, bob, token, invitation }: DemoSecrets,
  file: string,
): string {
  return `
The demo is running. Stop it with Ctrl-C.

  Dashboard      ${proxy}/
  Admin console  ${admin}/
  Config         ${file}  (edits hold at once; removed when the demo stops)

  alice  ${alice}  (in admins and editors)
  bob    ${bob}  (in no group)
  carol  is invited, as an editor for two weeks. She chooses her password at
         ${proxy}${invitation}

  curl -i -u alice:${alice} ${proxy}/admin/  # 200
  curl -i ${proxy}/admin/  # 401
  curl -i -u bob:${bob} ${proxy}/admin/  # 403
  curl -i -u bob:${token} ${proxy}/  # 200, with a token
`;
}

/** The port if it is free, else 0. */
async function freeOrAny(port: number): Promise<number> {
  const probe = createSocketServer();
  try {
    await once(probe.listen(port, LOOPBACK), 'listening');
    await once(probe.close(), 'close');
    return port;
  } catch {
    return 0;
  }
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a number from 0 to 65535.');
}
